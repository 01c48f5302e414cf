"""The simulated town: against our own engine, conservation of mass, and its stated errors."""

from itertools import islice

import numpy as np
import pytest

from leakcore import LeakcoreError, load_network
from leakcore.hydraulics.snapshot import simulate
from leakcore.network.graph import cut_off
from leakcore.network.read import read_network
from leakcore.town.build import unnoticed_closures
from leakcore.town.mismatch import DAY_S, EXACT, HOUR_S, Mismatch, TownLeak
from leakcore.town.run import run_town


def test_an_exact_town_is_its_model_with_tanks_and_controls():
    net3 = load_network("net3")
    table = run_town(net3, ["15", "219"], days=1, step_s=HOUR_S, mismatch=EXACT).table
    ours = simulate(net3, 48)[24:]
    at, pump = net3.junction_index(["15", "219"]), net3.link_index(["335"])[0]
    assert table.values[:, :2] == pytest.approx(
        np.array([state.pressure_m[at] for state in ours]), abs=0.02
    )
    flow = [1000 * state.flow_m3s[pump] for state in ours]
    assert table["335 flow (L/s)"].values == pytest.approx(flow, abs=0.5)
    assert min(flow) == 0 < max(flow)


def test_leaks_start_grow_and_stop_and_the_inflow_pays_for_them():
    hanoi = load_network("hanoi")
    leaks = [
        TownLeak("20", 40, 0.3, start_s=6 * HOUR_S, end_s=12 * HOUR_S),
        TownLeak("20", 20, 0.8, start_s=0, growth_s=DAY_S),
    ]
    sound, leaking = (
        run_town(hanoi, ["13"], given, step_s=HOUR_S, mismatch=Mismatch(meter=0))
        for given in ((), leaks)
    )
    burst, grown = leaking.leak_lps.T
    assert np.flatnonzero(burst).tolist() == list(range(6, 12))
    assert grown[24:].mean() == pytest.approx(20, rel=0.05)
    assert grown[12] / grown[36] == pytest.approx(0.25, rel=0.1)
    rise = (leaking.table - sound.table)["inflow (L/s)"]
    assert rise.values == pytest.approx(burst + grown, abs=0.02)


def test_a_schedule_of_set_times_repeats():
    table = run_town(load_network("net3"), [], days=1, warm_up_days=8, mismatch=EXACT).table
    running = table["10 flow (L/s)"] > 0
    assert set(table.index[running].hour) == set(range(1, 15))


def test_closed_pipes_cut_nobody_off_and_carry_nothing():
    hanoi = load_network("hanoi")
    net3 = load_network("net3")
    run = run_town(net3, [], days=0.1, meters=net3.link_ids, mismatch=Mismatch(closed_pipes=2))
    assert not cut_off(net3, ~np.isin(net3.link_ids, run.closed)).any()
    assert not run.table[[f"{pipe} flow (L/s)" for pipe in run.closed]].values.any()
    with pytest.raises(LeakcoreError, match="too few loops"):
        run_town(hanoi, [], mismatch=Mismatch(closed_pipes=4))


def test_demand_errors_have_the_stated_size_and_memory():
    mismatch = Mismatch(demand=0, total_daily=0, total_hours=0)
    steps = mismatch.demand_factors(20_000, 0, HOUR_S, np.random.default_rng(0))
    now, _, later = islice(steps, 3)
    assert now.var() == pytest.approx(0.15**2 + 0.1**2 + 0.03**2, rel=0.04)
    assert np.cov(now, later)[0, 1] == pytest.approx(0.1**2 / np.e + 0.03**2, rel=0.15)


def test_heavy_tails_keep_the_spread():
    errors = Mismatch(heavy_tails=True).scatter(200_000, np.random.default_rng(0))
    assert errors.std() == pytest.approx(1, rel=0.05)
    assert (np.abs(errors) > 4).mean() > 0.003


def test_readings_come_as_a_file_would():
    run = run_town(load_network("net1"), ["12", "23"], step_s=HOUR_S)
    readings = run.readings(DAY_S, loggers=["23"])
    assert readings.first_day == "2025-03-05"
    assert readings.channels[0].values.tolist() == run.table["23 pressure (m)"][24:].tolist()


def test_a_pipe_whose_closure_drains_a_tank_stays_open():
    """B has two feeds, but without the main its tank lasts a day and a half."""
    network = read_network(
        b"[JUNCTIONS]\nA 0 1\nB 0 10\n[RESERVOIRS]\nR 50\n[TANKS]\nT 45 4 0 5 20 0\n[PIPES]\n"
        b"feed R A 100 300 100\nmain A B 100 300 100\nriser B T 100 300 100\n[OPTIONS]\nUnits LPS"
    )
    spared, rng = ["feed", "riser"], np.random.default_rng(0)
    assert unnoticed_closures(network, 1, spared, 24, rng) == ("main",)
    with pytest.raises(LeakcoreError, match="too few loops"):
        unnoticed_closures(network, 1, spared, 72, rng)
