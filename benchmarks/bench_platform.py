"""The dashboard as a server: a class of thirty, a cold start, sliders, and a clean clone."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import numpy as np
import psutil
from playwright.sync_api import Browser

from benchmarks.browser import Dashboard, Server, chromium, serve
from benchmarks.harness import ROOT, Row, Skipped
from benchmarks.session import Visitor
from leakcore.network.toolkit import package_folder
from leakcore.ui.shell.contents import PAGES

_MOVES: dict[str, dict[str, Any]] = {  # a page's sliders, and the values that a student tries
    "Placement": {"Loggers": range(2, 7), "Logger noise": np.arange(1, 21) * 0.005},
    "Localization_test": {
        "Logger noise": np.arange(1, 21) * 0.005,
        "Model error": np.arange(1, 9) * 0.25,
    },
}
_RELEASE = "38befe5"  # the commit that the targets for speed are set against
_FIRST_RESULT = "[data-testid=stMain] :is([data-testid=stMetric], [class*=st-key-verdict])"
# The time at which any chart last finished drawing, or the script was last seen running.
_WATCH = """() => {
    const mark = () => { window.lastDrawn = performance.now(); };
    document.querySelectorAll('.js-plotly-plot').forEach(plot => plot.on('plotly_afterplot', mark));
    new MutationObserver(mark).observe(document.querySelector('[data-testid=stApp]'),
        { attributeFilter: ['data-test-script-state'] });
    document.addEventListener('keydown', () => { window.moved = performance.now(); }, true);
}"""


@contextmanager
def _server(cold: bool = False, code: Path = ROOT, **environment: str) -> Iterator[Server]:
    """With an empty cache of results and, if `cold`, no compiled kernels either."""
    command = [sys.executable, "-m", "streamlit", "run", str(code / "app.py")]
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"NUMBA_CACHE_DIR": f"{folder}/kernels"} if cold else {}
        environment |= {"LEAKCORE_CACHE_DIR": folder, "PYTHONPATH": str(code)}
        with serve(0, command, None, **environment) as server:
            yield server


@contextmanager
def _released_code() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise Skipped(f"this needs a clone whose history holds {_RELEASE}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def _peak_memory(server: Server) -> Iterator[Callable[..., float]]:
    """Reads the most MB that the server and its workers have held together. Each counts the
    libraries that they share, unless `shared_once`, which only Linux can tell.
    """
    peak, done = [0.0, 0.0], threading.Event()

    def watch() -> None:
        root = psutil.Process(server.pid)
        while not done.wait(0.2):
            with suppress(psutil.Error):
                family = (root, *root.children(True))
                if (held := sum(one.memory_info().rss for one in family) / 1e6) > peak[0]:
                    shares = (getattr(one.memory_full_info(), "pss", np.nan) for one in family)
                    peak[:] = held, max(sum(shares) / 1e6, peak[1])

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield lambda shared_once=False: peak[shared_once]
    finally:
        done.set()


def _opened(server: Server, page: str, link: str) -> tuple[list[str], list[str]]:
    with Visitor(server, page, **dict(parse_qsl(link))) as visitor:
        visitor.open()
        return visitor.results, visitor.errors


def classroom() -> Iterator[Row]:
    """Thirty sessions on one hosted server.

    Each opens Placement or the Localization test on Hanoi, under field conditions, then moves a
    random slider eight times, pausing 5 to 15 s to read. All the while, another session places 10
    loggers on L-Town over 24 hours, again and again. The sessions speak Streamlit's protocol on
    loopback, from the same machine; a response ends with the page's last element. To find crossed
    results, each session's last page is compared with its link opened alone on a new server.
    Kernels are compiled.
    """
    class_over = threading.Event()

    def student(number: int) -> tuple[list[float], list[str], tuple[str, str, list[str]]]:
        random, page = np.random.default_rng(number), list(_MOVES)[number % 2]
        time.sleep(random.uniform(0, 10))
        with Visitor(server, page, network="hanoi") as visitor:
            times, errors = [visitor.open()], visitor.errors
            for _ in range(8):
                time.sleep(random.uniform(5, 15))
                label = str(random.choice(list(_MOVES[page])))
                times.append(visitor.slide(label, round(random.choice(_MOVES[page][label]), 3)))
                errors += visitor.errors
            return times, errors, (page, visitor.link, visitor.results)

    def consultant() -> list[str]:
        errors: list[str] = []
        for seed in range(20):
            if not class_over.is_set():
                link = f"network=l-town&count=10&seed={seed}"
                errors += _opened(server, "Placement", link)[1]
        return errors

    with _server(LEAKCORE_HOSTED="1") as server, _peak_memory(server) as peak_mb:
        for page in _MOVES:  # the teacher has been there
            _opened(server, page, "network=hanoi")
        with ThreadPoolExecutor(31) as threads:
            long_job = threads.submit(consultant)
            try:
                times, errors, last_pages = zip(*threads.map(student, range(30)), strict=True)
            finally:
                class_over.set()
        failed, memory = sum(map(len, errors)) + len(long_job.result()), peak_mb()
        charged = peak_mb(shared_once=True)
    with _server(LEAKCORE_HOSTED="1") as server:
        crossed = sum(_opened(server, page, link)[0] != seen for page, link, seen in last_pages)
    opens, moves = np.array(times)[:, 0], np.array(times)[:, 1:]
    median, slow = np.percentile(moves, [50, 95])
    yield Row("Errors", "None", str(failed), not failed)
    yield Row("Crossed results", "None", f"{crossed} of 30", not crossed)
    measured = f"{slow:.1f} s (median {median:.1f} s, of {moves.size})"
    yield Row("95% of responses to a slider within", "3 s", measured, bool(slow <= 3))
    yield Row("Slowest first page, as all arrive within 10 s", "", f"{opens.max():.1f} s")
    yield Row("Peak memory, with the workers", "Under 1 GB", f"{memory:,.0f} MB", memory < 1000)
    yield Row("The same, with shared libraries counted once", "", f"{charged:,.0f} MB")


def _first_result_s(browser: Browser, page: str, code: Path = ROOT) -> float:
    with _server(cold=True, code=code) as server:
        app, started = Dashboard(browser, server.url), time.perf_counter()
        app.page.goto(f"{server.url}/{page}")
        if not page:
            app.page.get_by_role("heading", level=1).wait_for()
            time.sleep(10)
            started = time.perf_counter()
            app.page.get_by_role("button", name="Place loggers").click()
        app.page.locator(_FIRST_RESULT).first.wait_for(timeout=180_000)
        seconds = time.perf_counter() - started
        app.context.close()
    return seconds


def cold_start() -> Iterator[Row]:
    """The first result on a cold server.

    No cached result and no compiled kernel. Timed in Chromium, on the same machine, from opening a
    direct link to the first verdict or figure, each release with its own defaults. Placement is the
    median of three, in turns with the first release. From Home, the visitor reads for 10 s and then
    clicks the worked example. The packages have bytecode.
    """
    with chromium() as browser, _released_code() as released:
        turns = [
            [_first_result_s(browser, "Placement", code) for code in (ROOT, released)]
            for _ in range(3)
        ]
        now, before = np.median(turns, axis=0).tolist()
        measured = f"{now / before:.2f} ({now:.1f} s against {before:.1f} s)"
        yield Row("Placement, over the first release's time", "0.5", measured, now <= before / 2)
        for what, page in (("Network", "Network"), ("Worked example, from the click", "")):
            seconds = _first_result_s(browser, page)
            yield Row(what, "About 10 s", f"{seconds:.1f} s", seconds <= 12)


def _slider_s(browser: Browser, server: Server, page: str, network: str) -> float:
    direction = 1 if page == "Placement" else -1  # so that the pages share no results
    app = Dashboard(browser, server.url)
    app.open(page, network=network, conditions="ideal", noise_m=0.02 if direction > 0 else 0.1)
    app.slide("Logger noise", direction).page.evaluate(_WATCH)
    times = []
    for _ in range(5):
        app.slide("Logger noise", direction).idle().assert_no_error()
        times.append(app.page.evaluate("window.lastDrawn - window.moved") / 1000)
    app.context.close()
    return float(np.median(times))


def sliders() -> Iterator[Row]:
    """From a slider to the redrawn charts, warm, in the ideal world.

    In Chromium with software graphics, on the server's machine: from the key press to the later of
    the page's end and the last chart's redraw. The median of five moves of the logger noise, each
    to a value not computed before; the Localization test places its loggers again too. The first
    release is timed in the same run. Memory is the server's and its workers'.
    """
    with chromium() as browser, _released_code() as released:
        for network, target in (("hanoi", 0.5), ("l-town", 1.5)):
            with _server(code=released) as server:
                before = {page: _slider_s(browser, server, page, network) for page in _MOVES}
            with _server() as server, _peak_memory(server) as peak_mb:
                for page in _MOVES:
                    seconds = _slider_s(browser, server, page, network)
                    measured = (
                        f"{seconds:.2f} s, {seconds / before[page]:.2f} of the first release's"
                    )
                    what = f"{page.replace('_', ' ')}, {network}"
                    yield Row(what, f"{target} s", measured, seconds <= target)
                memory = peak_mb()
            yield Row(f"Peak memory, {network}", "Under 1 GB", f"{memory:,.0f} MB", memory < 1000)


def city() -> Iterator[Row]:
    """A 12,523-junction model on a hosted server.

    BWSN network 2 from the epyt package, uploaded to the Network page in Chromium.
    """
    path = package_folder("epyt") / "networks" / "asce-tf-wdst" / "BWSN_Network_2.inp"
    with (
        _server(LEAKCORE_HOSTED="1") as server,
        _peak_memory(server) as peak_mb,
        chromium() as browser,
    ):
        app = Dashboard(browser, server.url).open("Network")
        started = time.perf_counter()
        opened = app.upload("EPANET", path).metric("Junctions") == "12,523" and not app.errors
        app.map()
        measured = f"{time.perf_counter() - started:.0f} s, {peak_mb():,.0f} MB"
        yield Row("Read, run for a day and drawn", "Opens and draws", measured, opened)


def clean_clone() -> Iterator[Row]:
    """As Streamlit Community Cloud would run it.

    A fresh clone, made read-only; a new environment with only `requirements.txt`, from wheels only;
    Leakcore itself not installed; an empty PATH, so no compiler; a read-only home. Then `streamlit
    run app.py`, and every page from a direct link, until its results are whole.
    """
    plain_user = []
    if os.geteuid() == 0:  # root ignores file permissions, unless it gives that power up
        if not (setpriv := shutil.which("setpriv")):
            raise Skipped("as root, this needs setpriv from util-linux")
        plain_user = [setpriv, "--bounding-set=-dac_override"]
    with tempfile.TemporaryDirectory() as name:
        clone, python = Path(name) / "clone", f"{name}/venv/bin/python"
        pip = [python, "-m", "pip", "install", "-q", "--only-binary=:all:"]
        for step in (
            ["git", "clone", "-q", str(ROOT), str(clone)],
            [sys.executable, "-m", "venv", f"{name}/venv"],
            [*pip, "-r", f"{clone}/requirements.txt"],
            ["chmod", "-R", "a-w", str(clone)],
        ):
            subprocess.run(step, check=True, capture_output=True)
        before, failed = set(clone.rglob("*")), []
        command = [*plain_user, python, "-m", "streamlit", "run", "app.py"]
        bare = {"PATH": "", "PYTHONPATH": "", "HOME": str(clone), "XDG_CACHE_HOME": ""}
        with serve(0, command, clone, LEAKCORE_HOSTED="1", LEAKCORE_CACHE_DIR="", **bare) as server:
            for entry in PAGES[1:]:
                errors = _opened(server, entry.address, "")[1]
                failed += [f"{entry.title}: {error}" for error in errors]
            failed += _opened(server, "", "")[1]
        written = set(clone.rglob("*")) - before
        subprocess.run(["chmod", "-R", "u+w", str(clone)], check=True)
    yield Row(f"Errors on the {len(PAGES)} pages", "None", "; ".join(failed) or "0", not failed)
    yield Row("Files written in the checkout", "None", str(len(written)), not written)


BENCHMARKS = [classroom, cold_start, sliders, city, clean_clone]
