"""Home."""

from leakcore import ui

with ui.page("Leakcore", "Questions about leaks, answered on an EPANET model."):
    pass
