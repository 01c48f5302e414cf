"""Running library calls in the worker processes, with progress, Stop and remembered results."""

import logging
from functools import partial
from typing import Any, TypeVar, cast

import streamlit as st

from leakcore.compute.fingerprint import fingerprint
from leakcore.errors import LeakcoreError
from leakcore.machine.limits import limits
from leakcore.study.model import Record
from leakcore.ui.shell.session import session, worded
from leakcore.ui.shell.settings import write_link
from leakcore.ui.shell.workers import pool
from leakcore.workers.pool import Ticket
from leakcore.workers.warm_up import warm_up

_Result = TypeVar("_Result")
# Each change to a progress bar makes the browser lay out the page and paint its maps again.
_QUIET_S, _UPDATE_S = 1.2, 0.6  # before the bar appears, and between its updates
_LOOK_UP_S = 0.1  # between two looks at the session, at which Streamlit may start a newer run
_ASIDE_PATIENCE_S = 4.0
_MOST_ASIDES = 3  # a page may show maps of this many networks

APOLOGY = (
    "Sorry, Leakcore met a fault of its own here. Your work is safe: change a setting, or save "
    "the study and report the fault with it. The details are in the server's log."
)


@st.cache_resource(show_spinner=False)
def prepare_example() -> Ticket:
    """Compile in the background, once for each server. The cache holds the ticket."""
    return pool().submit(partial(warm_up), long=True)


def run(
    name: str, call: "partial[_Result]", doing: str = "Computing", *, long: bool = False
) -> _Result:
    """The result of `call`, computed again whenever its arguments change.

    If it is stopped or refused, the page says so and ends here. `long` keeps a job that may take
    over ten seconds from holding up other people's quick ones.
    """
    state, key = session(), fingerprint(call)
    with st.container():
        if name in state.records and state.records[name].key == key:
            state.tickets.pop(name, None)
            return cast(_Result, state.records[name].result)
        if not _halted(name, key):
            _start(name, call, key, long)
            _finish(name, doing)
        if _halted(name, key):
            _explain(name)
            st.button("Run again", key=f"{name}-again", on_click=forget, args=(name,))
            write_link()
            st.stop()
    return cast(_Result, state.records[name].result)


def run_on_click(
    name: str,
    call: "partial[_Result]",
    button: str,
    doing: str = "Computing",
    *,
    start: bool = False,
) -> _Result | None:
    """A button for a long job, and its latest result, marked stale if the arguments have changed.

    With `start` it also runs unasked, if there is no result yet; after a preset, use `forget` to
    make it do so again. The job goes on while the visitor moves sliders or looks at other pages.
    """
    state, key = session(), fingerprint(call)
    with st.container():
        fresh = name in state.records and state.records[name].key == key
        clicked = st.button(button, key=f"{name}-run", type="secondary" if fresh else "primary")
        untried = not any(name in seen for seen in (state.records, state.tickets, state.halted))
        if clicked or (start and untried):
            _start(name, call, key, long=True)
        if name in state.tickets:
            _finish(name, doing)
        if _halted(name, key):
            _explain(name)
        if name not in state.records:
            return None
        if state.records[name].key != key:
            st.warning(
                f"Stale: the settings have changed since. Press **{button}** to update it.",
                icon=":material/history:",
            )
    return cast(_Result, state.records[name].result)


def wait_for(call: "partial[_Result]", doing: str) -> _Result:
    """A short job on a user's file, of which nothing is recorded or cached on disk."""
    with st.spinner(f"{doing}…"):
        try:
            return cast(_Result, pool().submit(call, on_disk=False).result())
        except RuntimeError as error:
            logging.getLogger("leakcore").exception("%s failed", doing)
            raise LeakcoreError(APOLOGY) from error


def aside(call: "partial[_Result]") -> _Result | None:
    """A job that a page can do without: None if it fails, or until it has ended. Not recorded."""
    state, key = session(), fingerprint(call)
    try:
        if key not in state.asides:
            ticket = pool().submit(call, on_disk=_on_disk())
            state.asides = dict(list(state.asides.items())[1 - _MOST_ASIDES :]) | {key: ticket}
            ticket.wait(_ASIDE_PATIENCE_S)
        return cast(_Result, state.asides[key].result()) if state.asides[key].wait(0) else None
    except (LeakcoreError, RuntimeError):
        return None


def last_result(name: str) -> Any:
    """The latest result of a job on any page, for this network, or None."""
    record = session().records.get(name)
    return record.result if record else None


def forget(name: str) -> None:
    """Drop a job's result, and stop it if it is running."""
    state = session()
    for held in (state.records, state.tickets, state.halted):
        held.pop(name, None)


def _start(name: str, call: "partial[Any]", key: str, long: bool) -> None:
    state = session()
    state.halted.pop(name, None)
    if name not in state.tickets or state.tickets[name].key != key:
        state.tickets.pop(name, None)
        state.tickets[name] = pool().submit(call, long=long, on_disk=_on_disk())


def _on_disk() -> bool:
    return limits().cache_uploads or not session().has_uploads


def _stop(name: str) -> None:
    if ticket := session().tickets.pop(name, None):
        ticket.cancel()
        session().halted[name] = (ticket.key, "")


def _finish(name: str, doing: str) -> None:
    """Wait for the job, and record its result or why there is none."""
    state = session()
    ticket = state.tickets[name]
    if not _ends_within(ticket, _QUIET_S):
        write_link()
        place = st.empty()
        with place.container(horizontal=True, vertical_alignment="center"):
            bar = st.progress(0.0, f"{doing}…")
            st.button("Stop", key=f"{name}-stop-{ticket.key[:8]}", on_click=_stop, args=(name,))
        while not _ends_within(ticket, _UPDATE_S):
            share, message = ticket.progress
            words = f"{doing}: {worded(message)}" if message else f"{doing}…"
            bar.progress(min(max(share, 0.0), 1.0), words)
        place.empty()
    try:
        state.records[name] = Record(ticket.call, ticket.result())
    except LeakcoreError as error:
        state.halted[name] = (ticket.key, str(error))
    except RuntimeError:
        logging.getLogger("leakcore").exception("Job %s failed", name)
        state.halted[name] = (ticket.key, APOLOGY)
    if state.tickets.get(name) is ticket:
        del state.tickets[name]


def _ends_within(ticket: Ticket, seconds: float) -> bool:
    for _ in range(round(seconds / _LOOK_UP_S)):
        if ticket.wait(_LOOK_UP_S):
            return True
        session()
    return False


def _halted(name: str, key: str) -> bool:
    """Whether these very inputs were stopped or refused, and so should not start again unasked."""
    return session().halted.get(name, ("", ""))[0] == key


def _explain(name: str) -> None:
    if reason := session().halted[name][1]:
        st.error(worded(reason))
    else:
        st.info("Stopped.")
