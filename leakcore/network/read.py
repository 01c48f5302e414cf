"""From a path, bytes, a sample's name or a wntr model to a `Network`."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

from leakcore.errors import LeakcoreError
from leakcore.network.extract import extract
from leakcore.network.model import Network
from leakcore.network.samples import SAMPLES, find_sample
from leakcore.network.toolkit import EpanetError


def load_network(source: str | PathLike[str] | Network | Any) -> Network:
    """Open an `.inp` path, a sample's name or a wntr `WaterNetworkModel`."""
    if isinstance(source, Network):
        return source
    if not isinstance(source, str | PathLike):
        return _from_wntr(source)
    path = Path(source)
    if not path.is_file() and (sample := find_sample(str(source))):
        return read_network(sample.path.read_bytes(), sample.title)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise LeakcoreError(
            f"Cannot read {source}: {error.strerror}. Give the path of an .inp file, "
            f"or one of the samples: {', '.join(SAMPLES)}."
        ) from error
    return read_network(data, path.stem)


def read_network(data: bytes, name: str = "network") -> Network:
    """Open the content of an `.inp` file."""
    try:
        return extract(data.decode("utf-8", "replace"), name)
    except EpanetError as error:
        raise LeakcoreError(f"{error} {error.problems}") from error


def _from_wntr(model: Any) -> Network:
    import wntr

    if not isinstance(model, wntr.network.WaterNetworkModel):
        raise LeakcoreError(
            f"A {type(model).__name__} is not a network. "
            "Give an .inp path, a sample's name or a wntr WaterNetworkModel."
        )
    with tempfile.TemporaryDirectory(prefix="leakcore-") as folder:
        path = Path(folder) / "model.inp"
        wntr.network.write_inpfile(model, str(path))
        return read_network(path.read_bytes(), Path(model.name or "wntr model").stem)
