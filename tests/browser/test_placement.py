"""The pages on sensors, clicked through."""

import csv
import io

from leakcore.network.graph import distances_m
from leakcore.network.samples import SAMPLES


def click_point(app, chart, trace, index):
    plot = app.page.locator(f".st-key-{chart}")
    point = plot.locator(".scatterlayer .trace").nth(trace).locator(".point").nth(index)

    def centre():
        point.scroll_into_view_if_needed()
        box = point.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    return app.click_at(centre, plot.locator(".hovertext"))


def test_upload_l_town_place_five_sensors_and_locate_a_clicked_leak(app, sample):
    app.open("Placement", noise_m=0).upload("EPANET", SAMPLES["l-town"].path).assert_no_error()
    rows = list(csv.DictReader(io.StringIO(app.download("Download CSV").decode())))
    assert len(rows) == 5
    assert {row["Junction"] for row in rows} < set(sample("l-town").junction_ids)

    app.go_to("Localization test")
    app.click_junction(sample("l-town"), "n640", width=420).assert_no_error()
    clicked, aimed = (
        sample("l-town").junction_index([at]) for at in (app.link["trial_leak"], "n640")
    )
    assert distances_m(sample("l-town"), clicked, aimed) < 150  # junctions are a few pixels apart
    assert float(app.metric("Distance along the pipes").removesuffix(" m")) < 300  # of 43 km


def test_sliders_move_the_sensors_and_the_choice_carries_over(app):
    app.open("Placement", criterion="lss").slide("Sensors", -1).assert_no_error()
    assert "Sensors at 13, 22" in app.text
    assert app.metric("Overlaps") == "2"
    app.go_to("Localization test").assert_no_error()
    method = app.widget("stSelectbox", "Locate by").locator("input")
    assert method.input_value() == "Signature space"
    for view, words in (("Against noise", "better loggers pay"), ("Blind spots", "Not seen")):
        assert words in app.pick("From", view).assert_no_error().text


def test_the_signature_chart_and_the_front_are_linked_to_the_map(app):
    app.open("Placement", criterion="lss", front_most=4)
    assert "Leak at" not in app.text
    click_point(app, "signatures", 1, 11)
    assert (app.link["trial_leak"], "Leak at 13" in app.text) == ("13", True)

    click_point(app.click("Trace the front"), "sensor-front", 0, 0).assert_no_error()
    assert "Sensors at 13, 22\n" in app.text
    app.go_to("Localization test").assert_no_error()
    assert app.widget("stMultiSelect", "Sensors at").inner_text().split()[-2:] == ["13", "22"]


def test_an_impossible_search_is_explained(app):
    [error] = app.open("Placement", count=15, optimizer="exhaustive").errors
    assert "Use the optimizer auto" in error


def test_every_comparison_opens_on_a_result(app):
    assert "Evenly spread" in app.open("Compare_methods", criterion="lss").assert_no_error().text
    for view, words in (
        ("Optimizers", "Genetic algorithm"),
        ("Criterion against accuracy", "The criterion's choice"),
        ("Projection and leak size", "Stress test"),
    ):
        assert words in app.pick("Compare", view).assert_no_error().text
    assert "Stale" in app.slide("Sensors", 1).text


def test_a_lesson_reruns_its_paper_and_opens_it_on_the_sliders(app):
    app.open("Learn", network="net1").assert_no_error()
    for method in ("Signature space", "Bayes classifier", "Projection"):
        app.pick("Method", method).assert_no_error()
    assert "Sensors at 13, 22" in app.click("Explore it with the sliders").assert_no_error().text
