"""How closely the lab's links keep to their delay, bandwidth and loss.

Usage, as root: python -m benchmarks.shaping
"""

from __future__ import annotations

import re

import networkx as nx

import sidestep

from .reference import print_table

# For each link: its shaping, ping's options, and the round trip in ms and the loss that are due.
_LINKS: dict[str, tuple[dict[str, object], str, float, float]] = {
    "plain": ({}, "-c100 -i0.02", 0, 0),
    "5 ms": ({"delay": "5ms"}, "-c100 -i0.02", 10, 0),
    "40 ms": ({"delay": "40ms"}, "-c50 -i0.1", 80, 0),
    "1 Mbit/s": ({"bw": 1}, "-c50 -i0.05 -s1000", 16.7, 0),
    "30% loss": ({"loss": 30}, "-c1000 -i0.002", 0, 51),
}


def main() -> None:
    star = nx.Graph([("hub", name, link[0]) for name, link in _LINKS.items()])
    rows = []
    with sidestep.lab(star, scheme="shortest") as lab:
        for name, (_, options, due_ms, due_loss) in _LINKS.items():
            lab.run("hub", f"ping -c1 -w30 {lab.address(name)}")  # so that ARP is done
            shown = lab.run("hub", f"ping -q -W1 {options} {lab.address(name)}").stdout
            loss, mean = re.findall(r"(?s)([\d.]+)% packet.*= [\d.]+/([\d.]+)/", shown)[0]
            due = {"link": name, "round trip due (ms)": due_ms, "loss due (%)": due_loss}
            rows.append(due | {"round trip (ms)": mean, "loss (%)": loss})
    print_table(rows)


if __name__ == "__main__":
    main()
