"""Solving one instant in EPANET as exactly as round-off allows, with every status rechecked.

EPANET rechecks pumps, check valves and pressure controls only once it has met its accuracy. Its
usual 0.001 drowns a drop of millimetres, but an accuracy that round-off cannot reach freezes them.
So an instant is first solved at the usual accuracy, and only then refined.
"""

from leakcore.network.toolkit import USUAL_ACCURACY, Option, Project

_FINE_ACCURACY = 1e-7
_TRIALS = 200.0
_REFINING_TRIALS = 8.0  # Newton's method squares the error each time, so more would not help
_FROZEN_TRIALS = 10.0  # after the others, with no status changing, so that flows at least balance
# What the EPANET manual advises where statuses go round in circles: check less often, and damp.
_CALMER = {Option.CHECK_FREQUENCY: 10.0, Option.MOST_CHECKS: 100.0, Option.DAMPING_LIMIT: 0.01}


def balance(project: Project, refine: bool = True) -> int:
    """Solve the project's present instant, and return its time in seconds."""
    project.call("setoption", Option.HEAD_ERROR, 0.0)
    project.call("setoption", Option.FLOW_CHANGE, 0.0)
    time_s = _run(project, USUAL_ACCURACY, _TRIALS, _FROZEN_TRIALS)
    if not project.converged():
        own = {option: project.option(option) for option in _CALMER}
        _set(project, _CALMER)
        _run(project, USUAL_ACCURACY, _TRIALS, _FROZEN_TRIALS)
        _set(project, own)
    if refine and project.converged() and project.error() > _FINE_ACCURACY:
        _run(project, _FINE_ACCURACY, _REFINING_TRIALS, 0.0)
        if not project.converged():
            _run(project, USUAL_ACCURACY, _TRIALS, _FROZEN_TRIALS)
    return time_s


def _run(project: Project, accuracy: float, trials: float, frozen: float) -> int:
    _set(project, {Option.ACCURACY: accuracy, Option.TRIALS: trials, Option.UNBALANCED: frozen})
    return int(project.get("runH", out="l"))


def _set(project: Project, options: dict[Option, float]) -> None:
    for option, value in options.items():
        project.call("setoption", option, value)
