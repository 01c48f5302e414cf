import io
import json

import pandas as pd
import pytest

from leakcore.field.examples import spread_loggers
from leakcore.network.read import load_network, read_network
from leakcore.town.mismatch import DAY_S, TownLeak
from leakcore.town.run import run_town

LEAK = TownLeak("151", 30.0, start_s=DAY_S + 9 * 3600)


def type_id(app, row, text):
    """In the table of series, whose third column holds the IDs."""
    grid = app.page.get_by_test_id("stDataFrame").filter(has_text="Measures").first
    grid.scroll_into_view_if_needed()
    box = grid.bounding_box()
    app.page.mouse.click(box["x"] + 60, box["y"] + 35 * (row + 1.5))
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        app.page.wait_for_timeout(500)
        app.page.keyboard.press(key)
    app.page.locator(".gdg-input").fill(text)
    app.page.keyboard.press("Enter")
    return app.idle(quiet_s=1.5)


def test_the_page_opens_on_an_example_that_says_it_is_one(app):
    app.open("Find_a_leak", network="hanoi").assert_no_error()
    assert app.verdict.startswith("Simulated example") and "evidence of a leak" in app.verdict
    assert f"pipe {app.metric('Likeliest pipe')}" in app.verdict
    assert b"Simulated example" in app.download("Report (HTML)")
    area = json.loads(app.download("Search area"))
    assert area["features"][0]["properties"]["junction"] == app.metric("Likeliest junction")

    assert "readings that the fit did not see" in app.click("Calibrate").assert_no_error().text
    fitted, model = read_network(app.download("Fitted model")), load_network("hanoi")
    assert fitted.link_ids == model.link_ids and (fitted.roughness != model.roughness).any()


def test_a_leak_in_an_uploaded_town_is_detected_and_mapped(app, tmp_path):
    network = load_network("net3")
    town = run_town(network, spread_loggers(network, 8), [LEAK])
    (tmp_path / "town.inp").write_text(network.inp)
    town.table.filter(like="pressure").to_csv(tmp_path / "loggers.csv")
    scada = town.table.filter(regex="level|flow")
    scada.to_csv(tmp_path / "scada.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")

    app.open("Find_a_leak", network="hanoi").upload("EPANET", tmp_path / "town.inp")
    app.upload("Readings", [tmp_path / "loggers.csv", tmp_path / "scada.csv"]).assert_no_error()
    verdict, count = app.verdict, town.table.shape[1]
    assert verdict.startswith("Strong evidence of a leak")
    assert f"{count} of {count} series are used" in app.text
    assert f"about {app.metric('Leak size')}" in verdict
    true_lps = town.leak_lps[town.leak_lps > 0].mean()
    assert float(app.metric("Leak size").removesuffix(" L/s")) == pytest.approx(true_lps, rel=0.25)
    assert "07:00" <= app.metric("Began") <= "11:00"

    pipes = pd.read_csv(io.BytesIO(app.download("Pipes (CSV)")), dtype={"Pipe": str})
    marked = pipes[pipes["In area"]]
    assert LEAK.pipe in set(marked["Pipe"])
    length_m = float(app.metric("Pipe to search").removesuffix(" m").replace(",", ""))
    assert length_m == pytest.approx(marked["Length (m)"].sum(), rel=0.01)
    assert "Probability" in app.tooltip(network, LEAK.pipe, link=True)
    assert app.reload().verdict == verdict


def test_a_doubtful_file_is_asked_about_and_corrected(app, tmp_path):
    times = pd.date_range("2025-05-13", periods=24, freq="h", name="time")
    table = pd.DataFrame({"Mill Lane (m)": 34.5, "22 (m)": 36.2, "Battery": 3.6}, times)
    table.to_csv(tmp_path / "day.csv", date_format="%y/%m/%d %H:%M", encoding="utf-16")
    app.open("Find_a_leak", network="hanoi").upload("Readings", tmp_path / "day.csv")
    assert "25/05/13 may be" in app.verdict and "--dates" not in app.text
    app.click("2025-05-13")
    assert "1 of 2 series are used" in app.text and "Simulated" not in app.text
    assert app.link["readings_dates"] == "year"
    assert "2 of 2 series are used" in type_id(app, 0, "13").text
    assert "none is ruled out" in app.verdict or "no reference period" in app.verdict

    (tmp_path / "day.csv").write_text("time,13\n2024-01-01 00:00,3\nsoon,4\n2024-01-02 00:00,5\n")
    app.upload("Readings", tmp_path / "day.csv")
    assert "row 3" in app.errors[0] and "The file as it is" in app.text
