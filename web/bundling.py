"""Makes one HTML file of a template, its styles and its scripts, so that it needs no network."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable
from importlib.resources import files
from string import Template

from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network

_MAP_SCRIPTS = "d3.min.js", "graph.js", "layout.js", "map.js"


def bundled(template: str, styles: Iterable[str], scripts: Iterable[str], **values: str) -> str:
    """Return a page with its styles and scripts inline, the map's too. `values` must be escaped."""
    licence = f"/*\n{_asset('d3-licence.txt')}*/"
    script = "\n".join([licence, *map(_asset, (*_MAP_SCRIPTS, *scripts))])
    return Template(_asset(template)).substitute(
        values,
        style="".join(map(_asset, ("map.css", *styles))),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def full_screen_page(body: str, scripts: Iterable[str], styles: Iterable[str] = ()) -> str:
    """Return a page that fills the screen, and may fetch updates from its server."""
    return bundled("screen.html", ["screen.css", *styles], scripts, body=_asset(body))


def map_data(network: Network) -> dict[str, list[dict[str, object]]]:
    """Return the switches and links as the map's script takes them."""
    return {
        "switches": [{"name": each.name, "position": each.position} for each in network.switches],
        "links": [
            {
                "name": describe_links(network, [index]),
                "ends": [link.switch, link.peer],
                "ports": [link.port, link.peer_port],
            }
            for index, link in enumerate(network.links)
        ],
    }


def _asset(name: str) -> str:
    return files(f"{__package__}.assets").joinpath(name).read_text("utf-8")
