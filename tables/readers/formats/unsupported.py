"""Refuses known formats that are not read by name, so that none is taken for an edge list."""

from __future__ import annotations

import re

from sidestep.tables.errors import InputError

REFUSED_SUFFIXES = {
    ".py": "Python is run only on request: add --custom before it",
    ".adjlist": "adjacency lists are not read; list one link a line",
    ".tgf": "TGF files are not read; save it as GraphML",
    ".gns3": "GNS3 projects are not read; list one link a line, such as 'R1 R2'",
}
# Each format's name, the lines that give it away, and the way forward.
_BY_TEXT = (
    (
        "Rocketfuel .cch maps",
        [r"-?\d+\s+@\S+.{0,60}->|-\d+\s+=\S+\s+r\d"],
        "use the same network's weights.intra or latencies.intra, or list one link a line",
    ),
    (
        "Mini-NDN topologies",
        [r"\[(nodes|switches)\]\s*$", r"\[links\]\s*$"],
        "list the lines under [links] as a table with the header source,target,delay",
    ),
    (
        "Kathará and Netkit labs",
        [r"[\w.-]+\[\d+\] *= *\S"],
        "list one link a line, naming the two devices that share each collision domain",
    ),
    (
        "netlab topologies",
        [r"nodes *:", r"links *:"],
        "run 'netlab create -p clab' and give its clab.yml, or list one link a line",
    ),
    (
        "DIMACS graphs",
        [r"p +(edge|sp|col|max|min) +\d+ +\d+"],
        "list one link a line, without the letter in front",
    ),
    ("ns-2 scripts", [r"\$ns_? +(duplex|simplex)-link"], "list one link a line"),
    ("Mininet scripts", [r"(from|import) mininet\b"], "they are run on request, with --custom"),
)


def refuse_by_text(text: str) -> None:
    """Raise an `InputError` if the text is in one of these formats."""
    for name, patterns, remedy in _BY_TEXT:
        if all(re.search(f"^(?:{each})", text[:200_000], re.M) for each in patterns):
            raise InputError(f"{name} are not read; {remedy}")
