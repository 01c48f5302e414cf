"""What to do when EPANET refuses a file: leave out what is harmless, or explain the rest."""

import re

from leakcore.errors import LeakcoreError
from leakcore.network.document import HYDRAULIC, INCIDENTAL, LINKS, NODES, Document, Line, split
from leakcore.network.toolkit import EpanetError

_SHOWN = 3
_VITAL = {  # the settings that heads and flows depend on; any other may be left out
    "OPTIONS": ("UNIT", "HEADL", "PRES", "DEMA", "PATT", "SPEC", "VISC", "EMIT", "MINI", "REQ"),
    "TIMES": ("DURA", "HYDR", "PATT", "STAR", "RULE"),
}
_REMEDIES = {
    201: "Compare the line with its section's columns in the EPANET manual.",
    202: "Give a number; lengths, diameters and roughness must be above zero.",
    203: "Define the node, or correct the ID.",
    204: "Define the link, or correct the ID.",
    205: "Define the pattern in [PATTERNS], or correct the ID.",
    206: "Define the curve in [CURVES], or correct the ID.",
    213: "Give a value that the EPANET manual lists for this option.",
    215: "Rename or delete one of the two.",
    219: "Put a short pipe between the valve and the tank or reservoir.",
    220: "Put a short pipe between the two valves.",
    222: "Give the link two different nodes, or delete it.",
    224: "Add a reservoir or a tank.",
    225: "The initial level must lie between the minimum and the maximum.",
    226: "Give the pump a HEAD curve or a POWER.",
    227: "A pump's head must fall as its flow rises.",
    230: "List the curve's points in rising order.",
}
_NAMED_IN = {225: NODES, 226: LINKS, 227: LINKS, 230: ("CURVES",), 231: ("CURVES",), 234: NODES}


def drop_harmless(document: Document, error: EpanetError) -> bool:
    """Leave out the refused lines that no head or flow depends on. True if there were any."""
    dropped = False
    for _, _, lines in _located(document, error):
        for line in lines:
            if line.words and _is_harmless(line):
                what = f"Lines in [{line.section}] that EPANET refuses and no head depends on"
                document.note(f"{what} were left out", line, " ".join(line.words))
                line.drop()
                dropped = True
    return dropped


def explain(document: Document, error: EpanetError) -> LeakcoreError:
    """The first few problems, each with its line in the user's file, its cause and a remedy."""
    sentences = []
    for code, cause, lines in _located(document, error):
        if code == 215 and lines:
            group = NODES if lines[-1].section in NODES else LINKS
            same = [line for line in document.rows(*group) if line.words[0] == lines[-1].words[0]]
            cause = f"the ID {same[0].words[0]} is already used on line {same[0].number}"
            lines = same[1:] or lines
        where = f"At {document.quote(lines[0])}: " if lines else ""
        remedy = _REMEDIES.get(code, "Correct it, and open the file again.")
        sentences.append(f"{where}{cause.rstrip('. ')} (error {code}). {remedy}")
    sentences = list(dict.fromkeys(sentences)) or [f"{error} Check the file in EPANET."]
    more = f" And {len(sentences) - _SHOWN} more." * (len(sentences) > _SHOWN)
    return LeakcoreError(f"EPANET refuses {document.name}. {' '.join(sentences[:_SHOWN])}{more}")


def _is_harmless(line: Line) -> bool:
    if line.section in _VITAL:
        return not line.words[0].upper().startswith(_VITAL[line.section])
    return line.section in INCIDENTAL


def _located(document: Document, error: EpanetError) -> list[tuple[int, str, list[Line]]]:
    """EPANET's report quotes a line, or names an element, but never gives a line number."""
    by_words: dict[tuple[str, ...], list[Line]] = {}
    for line in document.rows(*HYDRAULIC, *INCIDENTAL):
        by_words.setdefault(tuple(line.words), []).append(line)
    located = []
    for code, cause, quoted in error.problems:
        cause = " ".join(cause.split())
        lines = by_words.get(tuple(split(quoted)), [])
        if section := re.search(r"\[(\w+)\]", cause):
            lines = [line for line in lines if line.section == section[1]] or lines
        if not lines and code in _NAMED_IN:
            name = cause.split()[-1]
            lines = [line for line in document.rows(*_NAMED_IN[code]) if line.words[0] == name]
        located.append((code, cause.replace("following line of ", ""), lines))
    return located
