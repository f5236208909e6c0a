"""Reads a scenario file, as docs/reference/scenarios.md describes it."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sidestep.mininet_topos.traffic.flows import Pair, TrafficFlow
from sidestep.tables import plan_options
from sidestep.tables.errors import error_prefix
from sidestep.tables.files import marked_encoding, read_bytes
from sidestep.tables.model.hosts import address_pairs
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.options import Option, defaults_of
from sidestep.tables.readers import network_of
from sidestep.tables.readers.syntax.decoding import decode
from sidestep.tables.readers.syntax.yaml_tree import (
    choice_of,
    fields_of,
    is_list,
    is_mapping,
    items_of,
    located,
    mapping_of,
    number_of,
    parse_tree,
    refuse,
    text_of,
    truth_of,
    value_of,
    whole_number_of,
)
from sidestep.tables.suggestions import suggestion

from . import lab_options
from .campaigns import EVERY_SWITCH, GROUPS, MAX_SETS, RANDOM, SELF_CONTAINED, WORST, Campaign
from .scenario import Scenario
from .timeline_file import links_of, read_events
from .trials import MAX_SECONDS

_MAX_FLOWS = 100
_LAST_EVENT_SECONDS = 1.0
_TCP_MBITS = 20.0


def _names(node: Any) -> tuple[str, ...]:
    return tuple(map(text_of, items_of(node)))


def _option_value(option: Option[Any], node: Any) -> Any:
    if option.is_repeatable:
        return tuple(value_of(item, option.type.parse) for item in items_of(node))
    return value_of(node, option.type.parse)


_OPTIONS: tuple[Option[Any], ...] = (
    *plan_options.OF_TABLES,
    plan_options.DELAY,
    plan_options.SEED,
    *lab_options.OF_SETUP,
)
_SECTIONS = "traffic", "events", "duration", "campaigns", "pairs"


def is_scenario(argument: str) -> bool:
    """Say whether a command's argument names a scenario file, and not some other YAML."""
    if not argument.lower().endswith((".yaml", ".yml")) or not os.path.isfile(argument):
        return False
    data = read_bytes(Path(argument))
    text = data.decode(marked_encoding(data) or "latin-1", "ignore").replace("\r", "\n")
    # In containerlab's files, `topology` is a mapping with the nodes.
    has_nodes = re.search(r"^[ \t]+nodes[ \t]*:", text, re.M)
    keys = "traffic|events|campaigns" if has_nodes else "traffic|events|campaigns|topology"
    return bool(re.search(rf"^({keys})[ \t]*:", text, re.M | re.I))


def read_scenario(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    """Read a scenario file. `overrides` are options' values that win over the file's."""
    data = read_bytes(path)
    with error_prefix(str(path)):
        text = decode(data, str(path), overrides.get("encoding"))
        root = parse_tree(text)
        top = fields_of(root, "a scenario", ["topology"], [*defaults_of(_OPTIONS), *_SECTIONS])
        own = {x.name: _option_value(x, top[x.name]) for x in _OPTIONS if x.name in top}
        if "risks" in own:
            own["risks"] = path.parent / own["risks"]
        options = {**defaults_of(_OPTIONS), **own, **overrides}
        given = value_of(top["topology"], partial(_topology, path.parent, options))
        for key in defaults_of(plan_options.OF_TABLES):
            if key in top and isinstance(given, Plan):
                refuse(top[key], f"the topology is already a plan, so {key!r} would have no effect")
        network = network_of(given)
        flows = _flows(top.get("traffic"), network, options["ipv6"])
        events = read_events(top.get("events"), network)
        campaigns = [_campaign(node, network) for node in items_of(top.get("campaigns"))]
        if events and not flows:
            refuse(top["events"], "events are measured by their effect on `traffic`, so add some")
        if not flows and not campaigns:
            refuse(root, "a scenario needs `traffic` or `campaigns`")
        pairs, sample = _pairs(top.get("pairs"), network)
        last = events[-1].steps[-1].at if events else 0
        duration = last + _LAST_EVENT_SECONDS if events or not campaigns else 0
        if "duration" in top:
            duration = number_of(top["duration"], round(last + 0.1, 6), MAX_SECONDS)
        return Scenario(given, options, campaigns, pairs, sample, flows, events, duration, text)


def _topology(folder: Path, options: Mapping[str, Any], topology: str) -> Plan | Network:
    """Read the topology or plan that a scenario names. A file beside the scenario comes first."""
    beside = os.path.join(folder, topology)
    return plan_options.read_given(beside if os.path.exists(beside) else topology, options)


def _flows(node: Any, network: Network, ipv6: bool) -> list[TrafficFlow]:
    flows: list[TrafficFlow] = []
    for item in items_of(node):
        keys = fields_of(item, "a flow", ["from", "to"], ["protocol", "mbits"])
        ends = [value_of(keys[key], network.host_named) for key in ("from", "to")]
        is_tcp = "protocol" in keys and choice_of(keys["protocol"], ["udp", "tcp"]) == "tcp"
        if "mbits" in keys and not is_tcp:
            refuse(keys["mbits"], "`mbits` is for `protocol: tcp`; `rate` sets the pace of probes")
        mbits = number_of(keys["mbits"], 0.1, 10_000) if "mbits" in keys else _TCP_MBITS
        flow = TrafficFlow(ends[0], ends[1], mbits if is_tcp else None)
        near, far = (network.hosts[host] for host in ends)
        if near == far or not address_pairs(near, far) or (ipv6 and not (near.ipv6 and far.ipv6)):
            refuse(item, "a flow needs two hosts that share an IP version")
        if flow in flows or len(flows) == _MAX_FLOWS:
            refuse(item, f"there can be {_MAX_FLOWS} flows, and no two may be the same")
        flows.append(flow)
    return flows


def _campaign(node: Any, network: Network) -> Campaign:
    kinds = *SELF_CONTAINED, RANDOM, GROUPS
    if not is_mapping(node):
        kind = text_of(node)
        if kind not in SELF_CONTAINED:
            otherwise = "; write `random: N` or `groups:` with its values"
            hint = suggestion(kind, SELF_CONTAINED, otherwise)
            refuse(node, f"there is no campaign {kind!r}{hint}")
        return Campaign(kind)
    keys = fields_of(node, "a campaign", [], [*kinds, "sets", "silent"])
    named = [kind for kind in kinds if kind in keys]
    if len(named) != 1:
        refuse(node, f"a campaign is one of {', '.join(kinds)}")
    kind, value = named[0], keys[named[0]]
    count = partial(whole_number_of, least=1, most=MAX_SETS)
    settings: dict[str, Any] = {"silent": "silent" in keys and truth_of(keys["silent"])}
    if "sets" in keys and kind != RANDOM:
        refuse(keys["sets"], "only a random campaign has `sets`")
    if kind == RANDOM:
        settings["failures"] = whole_number_of(value, 1, len(network.links))
        settings["sets"] = count(keys["sets"]) if "sets" in keys else Campaign.sets
    elif kind == WORST:
        settings["sets"] = count(value) if text_of(value) else Campaign.sets
    elif kind == GROUPS:
        groups = mapping_of(value, "groups")
        settings["groups"] = {name: links_of(links, network) for name, links in groups.items()}
        if not groups:
            refuse(node, "`groups` needs lines such as `duct: [[A, B], [A, C]]`")
    elif text_of(value) and not truth_of(value):
        refuse(value, "remove the campaign to leave it out")
    if kind == EVERY_SWITCH and settings["silent"]:
        refuse(keys["silent"], "a switch cannot fail silently")
    return Campaign(kind, **settings)


def _pairs(node: Any, network: Network) -> tuple[list[Pair], int | None]:
    """Return the pairs of switches that `pairs` lists, and the number to sample if it is one."""
    if node is None or (not is_list(node) and text_of(node) == "all"):
        return [], None
    if not is_list(node):
        return [], whole_number_of(node, 0)
    pairs = []
    for item in items_of(node):
        if len(names := _names(item)) != 2:
            refuse(item, "`pairs` is `all`, a number, or a list such as [[A, B], [A, C]]")
        near, far = (located(item, partial(network.switch_named, name)) for name in names)
        pairs.append((near, far))
    return pairs, None if pairs else 0
