"""The sidebar that all pages share: network, units, seed and study."""

from dataclasses import replace
from functools import partial
from pathlib import PurePath

import streamlit as st

from leakcore.errors import LeakcoreError
from leakcore.network.model import Network
from leakcore.network.pattern import DAILY_PATTERN_NOTE, with_daily_pattern
from leakcore.network.read import read_network
from leakcore.network.samples import SAMPLES
from leakcore.study.link import VERSION, from_link
from leakcore.study.model import Upload
from leakcore.ui.files import file_drop
from leakcore.ui.jobs import pool
from leakcore.ui.session import UPLOAD, session
from leakcore.ui.widgets import number, radio, toggle


def read_link(sample: str | None) -> None:
    """On a visitor's first page, take the settings from the address bar."""
    state = session()
    if not state.page:
        state.settings = from_link(st.query_params.to_dict())
        state.unchecked = set(state.settings)
        if st.query_params.get("v", VERSION) != VERSION:
            state.notices.append("This link is from a newer Leakcore; some settings may differ.")
    if sample:
        state.settings.setdefault("network", sample)
    key = state.network_key
    if key not in SAMPLES and not (key == UPLOAD and state.uploaded):
        state.switch_network(sample or "hanoi")
        state.notices.append(
            "This link was made on an uploaded network, which links do not carry. "
            "Upload the file again, or open a study that holds it."
            if key == UPLOAD
            else f"The link names no sample that exists. The samples are {', '.join(SAMPLES)}."
        )


def draw(offer_pattern: bool) -> tuple[Network, int]:
    """The network and the seed that the visitor has chosen."""
    _open_waiting_file()
    network = session().network
    with st.sidebar:
        _choose_network()
        with st.expander("Upload a network", icon=":material/upload:"):
            file_drop("EPANET .inp file", "network-file", ["inp", "txt"], _receive)
        with st.expander("Units, seed and study", icon=":material/tune:"):
            radio("Units", "units", ["SI", "US"])
            seed = number("Seed", "seed", 0, 2**31 - 1, 0, help="The same seed repeats a run.")
        if offer_pattern and not network.has_demand_pattern:
            if toggle("Built-in daily pattern", "daily_pattern", True, help=DAILY_PATTERN_NOTE):
                network = replace(with_daily_pattern(network), name=network.name)
    return network, seed


def _choose_network() -> None:
    state = session()
    titles = {key: sample.title for key, sample in SAMPLES.items()}
    if state.uploaded:
        titles[UPLOAD] = f"{state.uploaded.name} (yours)"
    name = f"network-{state.turns.get('network', 0)}"
    st.session_state[name] = state.network_key
    st.selectbox(
        "Network",
        list(titles),
        format_func=titles.__getitem__,
        key=name,
        on_change=lambda: state.switch_network(st.session_state[name]),
    )


def _receive(file: Upload) -> None:
    st.session_state["waiting-file"] = file


def _open_waiting_file() -> None:
    """Read an upload in a worker, since a file may crash the engine. A refusal changes nothing."""
    state = session()
    if not (file := st.session_state.get("waiting-file")):
        return
    with st.spinner("Reading the file…"):
        try:
            call = partial(read_network, file.data, PurePath(file.name).stem)
            state.uploaded = pool().submit(call, on_disk=False).result()
            state.switch_network(UPLOAD)
            state.next_turn("network")
        except LeakcoreError as error:
            state.notices.append(f"{file.name} was not opened. {error}")
        finally:
            del st.session_state["waiting-file"]
