import io

import numpy as np
import pandas as pd
import pytest

from leakcore.errors import LeakcoreError
from leakcore.files.labels import match_id
from leakcore.files.numbers import parse_numbers
from leakcore.files.readings import read_readings
from leakcore.files.table import read_table
from leakcore.transient.trace_file import read_trace

TIMES = pd.date_range("2024-03-14", periods=60, freq="30min", name="time")
VALUES = np.random.default_rng(0).uniform(30, 50, (60, 3)).round(2)
CLEAN = pd.DataFrame(VALUES, TIMES, ["01", "1e3", "Café"])
LONG = CLEAN.rename_axis(columns="logger").stack().rename("pressure").reset_index()


def xlsx(frame, **options):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"About": ["Notes"]}).to_excel(writer, sheet_name="Notes")
        frame.to_excel(writer, sheet_name="Data", **options)
    return book.getvalue()


def timed(values, name):
    return CLEAN.set_axis(pd.Index(values, name=name)).to_csv()


def split_date_and_time():
    index = pd.MultiIndex.from_arrays([TIMES.strftime("%d/%m/%Y"), TIMES.strftime("%H:%M")])
    return CLEAN.set_axis(index.set_names(["Date", "Time"])).to_csv()


DATES = [
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M:%S %p",
    "%d.%m.%Y %H.%M",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%dT%H:%M:%S+01:00",
    "%d-%b-%Y %H:%M",
    "%a, %B %d, %Y %H:%M",
    "%Y%m%d%H%M%S",
    "%H:%M",
]
SECONDS = 1800 * np.arange(60)
FORMS = {
    **{form: CLEAN.to_csv(date_format=form) for form in DATES},
    **{code: CLEAN.to_csv().encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")},
    "tabs": CLEAN.to_csv(sep="\t"),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(decimal=","),
    "declared separator": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "title": "Zone 4, March 2024\nSerial,1234\n\n" + CLEAN.to_csv() + "\nEnd of export\n",
    "empty rows": CLEAN.to_csv().replace("\n", "\n,,,\n\n"),
    "units row": CLEAN.to_csv().replace("\n", "\n,m,m,m\n", 1),
    "two exports": CLEAN[:40].to_csv() + CLEAN[30:].to_csv(),
    "newest first": CLEAN[::-1].to_csv(),
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(),
    "status column": CLEAN.assign(status="OK").to_csv(),
    "date and time": split_date_and_time(),
    "long": LONG.to_csv(index=False),
    "long by logger": LONG.sort_values("logger").assign(unit="m", battery=3.6).to_csv(),
    "xlsx": xlsx(CLEAN, startrow=2, startcol=1),
    "long xlsx": xlsx(LONG, index=False),
    "minutes": timed(SECONDS // 60, "elapsed_min"),
    "hours": timed(SECONDS / 3600, "Time (h)"),
    "durations": timed(pd.to_timedelta(SECONDS, "s"), "time"),
    "unix": timed(SECONDS + 1710374400, "timestamp"),
    "excel days": timed((SECONDS / 86400 + 45365).round(8), "date"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(form):
    data = FORMS[form]
    readings = read_readings(data if isinstance(data, bytes) else data.encode())
    assert [match_id(c.label, list(CLEAN)) for c in readings.channels] == list(CLEAN)
    for channel, expected in zip(readings.channels, VALUES.T, strict=True):
        assert channel.time_s.tolist() == SECONDS.tolist()
        assert channel.values.tolist() == expected.tolist()


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize("step_s", [600, 3600])
def test_time_runs_on_through_a_clock_change(day, form, step_s):
    local = pd.date_range(day, periods=60, freq=f"{step_s}s", tz="Europe/Berlin", name="time")
    readings = read_readings(CLEAN.set_axis(local).to_csv(date_format=form).encode())
    assert readings.channels[0].time_s.tolist() == (step_s * np.arange(60)).tolist()
    assert readings.channels[0].values.tolist() == VALUES[:, 0].tolist()
    assert day in readings.notes[-1]


def test_gaps_are_left_out_and_odd_cells_are_named():
    readings = read_readings(b"time_s,A\n0,1\n1,\n2,#N/A\n3,-9999\n4,low\n5,2\n")
    assert readings.channels[0].time_s.tolist() == [0, 5]
    assert "row 6" in readings.notes[0]


def test_doubtful_dates_are_asked_about():
    data = b"time,A\n01/02/2024 00:00,1\n08/02/2024 00:00,2\n"
    with pytest.raises(LeakcoreError, match="day/month or month/day"):
        read_readings(data)
    assert read_readings(data, day_first=True).first_day == "2024-02-01"
    assert read_readings(data, day_first=False).first_day == "2024-01-02"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"time,A\n0,1\n5,2\n", "no unit"),
        (b"time_s,A\n0,1\nsoon,2\n2,3\n", "row 3.*soon"),
        (b"time_s,A\n0x,1.5\n1,2.5\n2,3.5\n", "row 2.*0x"),
        (b"time_s,A\nabout 0,1.5\n1,2.5\n2,3.5\n", "row 2.*about"),
        (b"time_s,A\n0,1,5\n1,2,5\n", "more cells than the header"),
        (b"time_s,A,A\n0,1,2\n", "two columns named A"),
        (b'time_s,A\n0,"1\n1,2\n', "quotation mark"),
        (b"0,1\n1,2\n", "needs a header"),
        (b"time_s,A\n", "no rows"),
        (b"PK\x03\x04 broken", "not a readable"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b" \n", "empty"),
    ],
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(LeakcoreError, match=message):
        read_readings(data)


def test_damaged_tables_are_read_or_refused_cleanly():
    rng, read = np.random.default_rng(0), 0
    texts = [CLEAN[:6].to_csv(), LONG[:12].to_csv(index=False, sep=";"), "t_s A\n0 1\n1 2\n"]
    for _ in range(90):
        text = list(texts[rng.integers(3)])
        for _ in range(rng.integers(1, 6)):
            text[rng.integers(len(text))] = rng.choice([*',;"\n\t:-9e', ""])
        try:
            channels = read_readings("".join(text).encode()).channels
        except LeakcoreError:
            continue
        read += 1
        assert all(np.isfinite(c.values).all() and (np.diff(c.time_s) > 0).all() for c in channels)
    assert read > 5


def test_ids_that_look_like_decimals_stay_the_header_under_a_wide_title():
    readings = read_readings(b"Site,North,South\ntime_s,1.1,1.2\n0,4.5,5.5\n1,4.6,5.6\n")
    assert [channel.label for channel in readings.channels] == ["1.1", "1.2"]


def test_numbers_in_every_style():
    cells = pd.Series(["1,234.5", "1.234,5", "1 234,5", "1'234.5", "€1234.5", "+1.2345E3"])
    for decimal in ".,":
        assert parse_numbers(cells, decimal).tolist() == [1234.5] * 6
    assert read_table(b"a;b\n1.234;0,5\n").numbers(0).tolist() == [1234]
    with pytest.raises(LeakcoreError, match="thousands"):
        read_table(b'a,b\n"1,234",5\n').numbers(0)


def test_a_trace_in_bar_becomes_head(sample):
    network = sample("net1")
    trace = read_trace(b"time (ms);11 (bar);12\n0;1;7\n50;2;\n100;3;9\n", network)
    elevation = network.elevation_m[network.junction_index(["11"])[0]]
    assert trace.time_s.tolist() == [0, 0.05, 0.1]
    assert trace.head_m[:, 0] == pytest.approx(elevation + 10.19716 * np.arange(1, 4))
    assert trace.head_m[:, 1].tolist() == [7, 8, 9]
