"""Write a design into a model's text, and change nothing else."""

import re
from collections.abc import Mapping

from leakcore.errors import LeakcoreError, listed
from leakcore.network.model import Network

_TOKEN = re.compile(r'"[^"]*"|[^ \t\r]+')
_DIAMETER = 4  # ID, first node, second node, length, diameter


def inp_with_diameters(network: Network, diameter_m: Mapping[str, float]) -> str:
    """The model's text with these pipes' diameters, in the file's own unit."""
    waiting = dict(diameter_m)
    lines, in_pipes = network.inp.split("\n"), False
    for number, line in enumerate(lines):
        tokens = list(_TOKEN.finditer(line.partition(";")[0]))
        name = tokens[0][0].strip('"') if tokens else ""
        if tokens and tokens[0][0].startswith("["):
            in_pipes = name.upper().startswith("[PIPES")
        elif in_pipes and name in waiting:
            value = f"{waiting.pop(name) / network.units.diameter_m:.10g}"
            if len(tokens) > _DIAMETER:
                start, end = tokens[_DIAMETER].span()
                value = value.ljust(end - start)
            else:  # a short row, whose length and diameter EPANET supplies
                start = end = tokens[-1].end()
                length = network.length_m[network.link_index([name])[0]] / network.units.length_m
                value = f" {value}" if len(tokens) == _DIAMETER else f" {length:.10g} {value}"
            lines[number] = line[:start] + value + line[end:]
    if waiting:
        raise LeakcoreError(f"{network.name} has no pipe {listed(waiting)}. Check the IDs.")
    return "\n".join(lines)
