"""The read-only map, and what it asks for."""

from __future__ import annotations

from functools import cache
from itertools import islice

from sidestep.controller.core import Controller
from sidestep.web.bundling import full_screen_page, map_data

from .document import Document, status_of
from .protection import exposed_pairs

_MAX_PAIRS = 200
_MAX_EVENTS = 200


@cache
def map_page() -> bytes:
    scripts = "operator-map.js", "operator.js"
    return full_screen_page("operator.html", scripts, ["operator.css"]).encode()


def map_of(controller: Controller) -> Document:
    network, pairs, exposed = controller.monitor.network, exposed_pairs(controller), None
    if network and pairs is not None:
        index = {switch.dpid: at for at, switch in enumerate(network.switches)}
        known = [(index[a], index[b], why) for a, b, why in pairs if a in index and b in index]
        ends = sorted({source for source, _, _ in known})
        exposed = {"count": len(known), "pairs": known[:_MAX_PAIRS], "switches": ends}
    return {
        "graph": network and map_data(network),
        "status": status_of(controller),
        "events": [x._asdict() for x in islice(reversed(controller.history.events), _MAX_EVENTS)],
        "exposed": exposed,
    }
