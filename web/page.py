"""Builds the report: one HTML file with a plan's rules, its certificate, and a simulator."""

from __future__ import annotations

import base64
import gzip
import html
import json
from dataclasses import asdict

from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import SwitchRules, compile_plan
from sidestep.tables.openflow.flooding import is_flooding
from sidestep.tables.openflow.ofctl import flow_text, group_text
from sidestep.tables.openflow.pipeline import TableId, switch_numbers
from sidestep.tables.text.certificates import certificate_text, proof_text

from .bundling import bundled, map_data

_SCRIPTS = "switch.js", "walk.js", "breaking.js", "hops.js", "main.js"
_ROUTING_TABLES = TableId.READ_TAG, TableId.TTL, TableId.PRIMARY, TableId.FAILOVER, TableId.LABEL


def page_of(plan: Plan) -> str:
    """Return the report on a plan."""
    data = json.dumps(_data(plan), separators=(",", ":")).encode()
    return bundled(
        "page.html",
        ["page.css"],
        _SCRIPTS,
        title=html.escape(plan.network.name),
        scheme=html.escape(plan.settings.scheme),
        certificate=html.escape(certificate_text(plan)),
        data=base64.b64encode(gzip.compress(data, 6, mtime=0)).decode(),
    )


def _data(plan: Plan) -> dict[str, object]:
    network, graph = plan.network, map_data(plan.network)
    switches = zip(graph["switches"], switch_numbers(network), compile_plan(plan))
    return {
        "switches": [
            {**each, "number": number, **_rules(rules)} for each, number, rules in switches
        ],
        "links": graph["links"],
        "groups": list(network.groups.items()),
        "tables": {root: _table(plan, table) for root, table in plan.tables.items()},
    }


def _rules(rules: SwitchRules) -> dict[str, str]:
    """Return the exported lines that choose a route. The page runs these, and not the model."""
    flows = [flow for flow in rules.flows if flow.table in _ROUTING_TABLES]
    groups = (each for each in rules.groups.items() if not is_flooding(each[1]))
    return {
        "flows": "\n".join(flow_text(flow).partition(",")[2] for flow in flows),  # less the cookie
        "groups": "\n".join(group_text(*each) for each in groups),
    }


def _table(plan: Plan, table: Table) -> dict[str, object]:
    certificate = plan.certificates[table.destination]
    claims = {  # as `claimOf` in walk.js reads them
        source: [x.connectivity, x.survives, proof_text(x.method), x.any_switch, x.exposed_to]
        for source, x in certificate.claims.items()
    }
    return {
        "claims": None if plan.edited else claims,
        "deliveryBound": asdict(certificate.delivery_bound) if certificate.delivery_bound else None,
        "trees": table.trees,
        "waypoints": table.waypoints,
        "draws": table.draws,
    }
