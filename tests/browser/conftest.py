"""Browser tests: `pytest -m browser`. Use the `app` fixture, a `benchmarks.browser.Dashboard`."""

from pathlib import Path

import pytest

from benchmarks.browser import Dashboard, chromium, serve


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="session")
def server():
    with serve() as started:
        yield started


@pytest.fixture(scope="session")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visitor(browser, server):
    """Make visitors, each with a session of their own; takes `size` and `scheme`."""
    made = []

    def arrive(**options):
        made.append(Dashboard(browser, server.url, **options))
        return made[-1]

    logged = len(server.log.read_text())
    yield arrive
    for dashboard in made:
        dashboard.context.close()
    assert "Traceback" not in server.log.read_text()[logged:], server.log.read_text()[logged:]


@pytest.fixture
def app(visitor):
    return visitor()
