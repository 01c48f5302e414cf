"""What every page has: a title, the sidebar, the link, and a net under its errors."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import streamlit as st

from leakcore.errors import LeakcoreError
from leakcore.network.model import Network
from leakcore.text import escape_markdown
from leakcore.ui import sidebar
from leakcore.ui.jobs import APOLOGY, pool
from leakcore.ui.session import session, units
from leakcore.ui.settings import write_link
from leakcore.units import UnitSystem


@dataclass(frozen=True)
class Page:
    network: Network
    units: UnitSystem
    seed: int


@contextmanager
def guard() -> Iterator[None]:
    """Turn an error in this block into a message, and go on below it."""
    try:
        yield
    except LeakcoreError as error:
        st.error(escape_markdown(error))
    except Exception:
        logging.getLogger("leakcore").exception("A page failed")
        st.error(APOLOGY)


@contextmanager
def page(
    title: str, intro: str = "", *, sample: str = "hanoi", daily_pattern: bool = True
) -> Iterator[Page]:
    """Open a page. Put all of it inside this block.

    `sample` is the network for a visitor who has none yet. With `daily_pattern` off, the page gets
    the network exactly as it was read, and the built-in pattern is not offered.
    """
    st.set_page_config(f"{title} · Leakcore", ":material/water_drop:", layout="wide")
    st.title(title, anchor=False)
    if intro:
        st.markdown(intro)
    pool()  # a worker warms up while the visitor reads
    state, opened = session(), None
    with guard():
        sidebar.read_link(sample)
        state.page = title
        with st.container():
            network, seed = sidebar.draw(daily_pattern)
            while state.notices:
                st.error(escape_markdown(state.notices.pop(0)))
        write_link()
        opened = Page(network, units(), seed)
    if opened is None:
        st.stop()
    with guard():
        yield opened
    write_link()
