import json
import re

from leakcore.field.examples import as_csv, simulate_example
from leakcore.network.read import load_network


def test_the_page_opens_on_a_simulated_example(app):
    app.open("Find_a_leak").assert_no_error()
    assert "Simulated example" in app.text and "evidence of a leak: the readings" in app.text
    best = app.metric("Likeliest junction")
    assert best.encode() in app.download("Report (HTML)")
    assert json.loads(app.download("Search area"))["features"][0]["properties"]["junction"] == best


def test_a_users_files_are_mapped_and_searched(app, tmp_path):
    example = simulate_example(load_network("hanoi"), seed=1)
    logger = example.suspect.channels[0].label
    for name, readings in (("suspect", example.suspect), ("reference", example.reference)):
        text = as_csv(readings).decode().replace(",", ";").replace(".", ",")
        (tmp_path / f"{name}.csv").write_text(f"Export\n\n{text}", "utf-16")
    app.page.route(re.compile("carto"), lambda request: request.abort())
    app.open("Find_a_leak", network="hanoi", units="US", epsg="3857")
    app.upload("Readings", tmp_path / "suspect.csv").assert_no_error()
    assert "no reference period" in app.text and "Simulated example" not in app.text
    app.upload("Leak-free reference", tmp_path / "reference.csv").assert_no_error()
    assert example.junction in app.download("Junctions (CSV)").decode()[:400]
    assert app.metric("Leak size").endswith("gpm") and "Latitude" in app.text

    (tmp_path / "bad.csv").write_text(f"time,{logger}\n2024-01-01 00:00,3\nsoon,4\n2024-01-02,5\n")
    app.upload("Readings", tmp_path / "bad.csv")
    assert "row 3" in app.errors[0]
