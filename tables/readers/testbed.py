"""The testbed file: a network with its real dpids, ports and addresses, in YAML.

It is read as a tree of text, because YAML would take a MAC or a dpid for a number, and a switch
called `no` for false. The tree also knows its line numbers.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection
from typing import Any, NoReturn, TypeVar

import yaml

from ..errors import InputError
from ..hosts import Host, address_of, is_unicast, is_unicast_mac, prefix_of
from ..network import MAX_PORT, Link, Network, Switch
from .sketch import weight_of

Value = TypeVar("Value")


def looks_like_testbed(text: str) -> bool:
    return bool(re.search(r"^switches[ \t]*:([ \t]|$)", text, re.MULTILINE))


def parse_testbed(name: str, text: str, weight: str | None) -> Network:
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: this is not YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("this is not YAML: it has control characters or nests too deep") from None
    if root is None:
        raise InputError("the file is empty")
    top = _fields(root, "a testbed", ["switches"], ["name", "links", "hosts"])
    switches = [_switch(*each) for each in _mapping(top["switches"], "switches").items()]
    ends = _Ends(switches)
    links = [_link(node, ends, weight) for node in _items(top.get("links"))]
    hosts = [_host(*each, ends) for each in _mapping(top.get("hosts"), "hosts").items()]
    name = _text(top["name"]) if "name" in top else name
    return Network(name, tuple(switches), tuple(links), tuple(hosts))


def testbed_text(network: Network) -> str:
    """Return the file that reads back as this network, without its weights."""

    def end(switch: int, port: int) -> str:
        return f"{network.name_of(switch)}:{port}"

    hosts: dict[str, dict[str, object]] = {}
    for host in network.hosts:
        fields = hosts[host.name] = {"at": end(host.switch, host.port), "mac": host.mac}
        fields["addresses"] = list(host.addresses)
        if host.prefixes:
            fields["prefixes"] = list(host.prefixes)
    document = {
        "name": network.name,
        "switches": {switch.name: {"dpid": switch.hex_dpid} for switch in network.switches},
        "links": [[end(x.switch, x.port), end(x.peer, x.peer_port)] for x in network.links],
        "hosts": hosts,
    }
    return yaml.safe_dump(document, default_flow_style=None, sort_keys=False, allow_unicode=True)


class _Ends:
    """Reads `SWITCH:PORT`, and lets a link have a port to itself."""

    def __init__(self, switches: list[Switch]) -> None:
        self._index = {switch.name: index for index, switch in enumerate(switches)}
        self._link_lines: dict[tuple[int, int], int] = {}

    def read(self, node: Any, for_link: bool) -> tuple[int, int]:
        name, _, port = (part.strip() for part in _text(node).rpartition(":"))
        if not name or not re.fullmatch(r"[0-9]{1,5}", port) or not 1 <= int(port) <= MAX_PORT:
            _refuse(node, f"{_text(node)!r} is not SWITCH:PORT, with a port from 1 to {MAX_PORT}")
        if name not in self._index:
            _refuse(node, f"there is no switch {name!r}{_suggestion(name, self._index)}")
        end = self._index[name], int(port)
        if end in self._link_lines:
            _refuse(node, f"{name}:{port} already has the link of line {self._link_lines[end]}")
        if for_link:
            self._link_lines[end] = node.start_mark.line + 1
        return end


def _switch(name: str, node: Any) -> Switch:
    dpid = _fields(node, f"switch {name}", ["dpid"], [])["dpid"]
    digits = _text(dpid).lower().replace(":", "")
    if re.fullmatch(r"[0-9a-f]{16}|0x[0-9a-f]{1,16}", digits):
        return Switch(name, int(digits, 16))
    # With a leading zero it may be hex digits, of which one is missing.
    if not re.fullmatch(r"[1-9][0-9]{0,9}", _text(dpid)):
        _refuse(dpid, f"the dpid of {name} must be 16 hex digits, 0x and fewer, or a small number")
    return Switch(name, int(digits))


def _link(node: Any, ends: _Ends, weight: str | None) -> Link:
    attributes = _mapping(node, "a link") if isinstance(node, yaml.MappingNode) else {"ends": node}
    pair = _items(attributes.pop("ends", None))
    if len(pair) != 2:
        _refuse(node, "a link is [A:PORT, B:PORT], or a mapping with such `ends`")
    near, far = (ends.read(end, for_link=True) for end in pair)
    if weight is None:
        return Link(*near, *far)
    values = {key: _text(value) for key, value in attributes.items()}
    named = " -- ".join(map(_text, pair))
    return Link(*near, *far, _located(node, lambda: weight_of(values, weight, named)))


def _host(name: str, node: Any, ends: _Ends) -> Host:
    fields = _fields(node, f"host {name}", ["at", "mac", "addresses"], ["prefixes"])
    mac = _text(fields["mac"]).lower().replace("-", ":")
    if not is_unicast_mac(mac):
        _refuse(fields["mac"], f"{_text(fields['mac'])!r} is no unicast MAC")
    addresses = _each(fields["addresses"], _own_address)
    prefixes = _each(fields.get("prefixes"), prefix_of)
    end = ends.read(fields["at"], for_link=False)
    return _located(node, lambda: Host(name, *end, mac, addresses, prefixes))


def _own_address(text: str) -> str:
    # 10.0.0.1/24 is how `ip address` shows one. The length is the host's own affair.
    address = address_of(re.sub(r"/[0-9]{1,3}\Z", "", text))
    if not is_unicast(address):
        raise InputError(f"{address} cannot be a host's address")
    return address


def _each(node: Any, read: Callable[[str], str]) -> tuple[str, ...]:
    def one(item: Any) -> str:
        text = _text(item)
        return _located(item, lambda: read(text))

    return tuple(map(one, _items(node)))


def _fields(node: Any, what: str, required: list[str], optional: list[str]) -> dict[str, Any]:
    fields = _mapping(node, what)
    for key, _ in node.value or ():
        if key.value not in required + optional:
            hint = _suggestion(key.value, required + optional)
            _refuse(key, f"{what} cannot have {key.value!r}{hint}")
    for key in required:
        if key not in fields:
            _refuse(node, f"{what} has no {key!r}")
    return fields


def _mapping(node: Any, what: str) -> dict[str, Any]:
    if node is None or node.value == "":
        return {}
    if not isinstance(node, yaml.MappingNode):
        _refuse(node, f"{what} must be a mapping, with lines of the form `key: value`")
    mapping = {}
    for key, value in node.value:
        if _text(key) in mapping:
            _refuse(key, f"{key.value!r} appears twice in {what}")
        mapping[key.value] = value
    return mapping


def _items(node: Any) -> list[Any]:
    """A single value counts as a list of one."""
    if node is None or node.value == "":
        return []
    return list(node.value) if isinstance(node, yaml.SequenceNode) else [node]


def _text(node: Any) -> str:
    if not isinstance(node, yaml.ScalarNode):
        _refuse(node, "a single value is needed here; put it in quotes if it has a colon")
    return str(node.value)


def _suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _located(node: Any, read: Callable[[], Value]) -> Value:
    try:
        return read()
    except InputError as error:
        _refuse(node, str(error))


def _refuse(node: Any, problem: str) -> NoReturn:
    raise InputError(f"line {node.start_mark.line + 1}: {problem}") from None
