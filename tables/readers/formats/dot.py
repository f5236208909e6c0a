"""Parses Graphviz's DOT. pydot would take milliseconds a statement, and apply no defaults."""

from __future__ import annotations

import html
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NoReturn

from sidestep.tables import limits
from sidestep.tables.errors import InputError
from sidestep.tables.readers.attributes.numbers import dpid_of, ports_by_name
from sidestep.tables.readers.names import lookalikes, printable
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.words import Token, tokens_of

_WORD = r"(?:[\w.]|[^\s\0-\x7f])"
_TOKEN = re.compile(
    r"(?P<comment>//[^\n]*|#[^\n]*|/\*.*?(?:\*/|\Z))"
    r'|"[^"\\]*(?:\\.[^"\\]*){0,9999}"?'
    r"|<[^<>]*(?:<[^<>]*>[^<>]*){0,9999}>"
    rf"|--|->|-?{_WORD}{{1,9999}}(?:-{_WORD}{{1,9999}}){{0,99}}|\S",
    re.DOTALL,
)
_NAME = re.compile(rf"-?[\d.]+|{_WORD}+")
_END = ""
# Other ports in DOT are places on a node's picture.
_INTERFACE = re.compile(r"(swp|eth|port)?\d+", re.I)
_PORT_KEYS = ("src_port", "sport", "port1", "tailport"), ("dst_port", "dport", "port2", "headport")


def parse_dot(text: str) -> ParsedTopology:
    return _Parser(tokens_of(text, _TOKEN)).graph()


@dataclass
class _Scope:
    """A graph or subgraph: its defaults, and the nodes named in it."""

    depth: int = 0
    node: dict[str, str] = field(default_factory=dict)
    edge: dict[str, str] = field(default_factory=dict)
    members: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, _Scope] = field(default_factory=dict)  # a name opens one again


class _Parser:
    """A recursive-descent parser for one graph."""

    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens, self._next = tokens, next(tokens, Token(1, _END))
        self._word = self._next.text.lower()
        self._topology_of, self._is_strict = ParsedTopology(), False
        self._nodes: dict[str, tuple[int, dict[str, str]]] = {}
        self._positions: dict[tuple[str, str], int] = {}  # of a strict graph's edges
        self._work, self._most_work = 0, 2 * limits.ELEMENTS.most

    def graph(self) -> ParsedTopology:
        parsed = self._topology_of
        self._is_strict, parsed.directed = self._accept("strict"), self._accept("digraph")
        if not parsed.directed:
            self._expect("graph")
        if self._next.text != "{":
            self._name()
        self._body(_Scope())
        self._accept(";")
        if self._next.text != _END:
            self._refuse("the end of the file, after its one graph")
        for name, (line, attributes) in self._nodes.items():
            _add_node(parsed, name, attributes | {"label": _label(name, attributes)}, line)
        parsed.notices += lookalikes((line, name) for name, (line, _) in self._nodes.items())
        shown = [x for x in parsed.edges if "invis" not in str(x.attributes.get("style"))]
        if hidden := len(parsed.edges) - len(shown):
            parsed.notices.append(f"ignored {hidden} invisible edge(s)")
        return replace(parsed, edges=_with_ports(shown))

    def _body(self, scope: _Scope) -> None:
        limits.NESTING.check(scope.depth)
        self._expect("{")
        lone_line = edge_line = 0
        while not self._accept("}"):
            line, edges = self._next.line, len(self._topology_of.edges)
            is_lone = self._statement(scope)
            has_edges = len(self._topology_of.edges) > edges
            if (has_edges and line == lone_line) or (is_lone and line == edge_line):
                self._topology_of.notices.append(
                    f"line {line} has a node beside a link; quote a name that has spaces"
                )
            is_open = not self._accept(";")
            lone_line = line if is_open and is_lone else 0
            edge_line = line if is_open and has_edges else 0

    def _statement(self, scope: _Scope) -> bool:
        """Parse one statement, and say whether it was a node and nothing else."""
        for keyword, defaults in (("node", scope.node), ("edge", scope.edge), ("graph", {})):
            if self._accept(keyword):
                if self._next.text != "[":
                    self._refuse(f"'[' after the keyword {keyword}")
                defaults.update(self._attributes())
                return False
        line, first = self._next.line, None
        if self._word not in ("subgraph", "{"):
            first = self._name()
            if self._accept("="):
                self._name()
                return False
        ends = [self._end(scope, first)]
        while self._next.text in ("--", "->"):
            self._expect("->" if self._topology_of.directed else "--")
            ends.append(self._end(scope))
        attributes = self._attributes()
        for near, far in zip(ends, ends[1:]):
            for (source, tail), (target, head) in product(near, far):
                self._count_work(len(scope.edge) + len(attributes))
                ports = {key: x for key, x in (("tailport", tail), ("headport", head)) if x}
                self._add_edge(Edge(source, target, scope.edge | ports | attributes, line))
        if first is None or len(ends) > 1:
            return False
        for name, _ in ends[0]:
            self._count_work(len(attributes))
            self._nodes[name][1].update(attributes)
        return not attributes

    def _end(self, scope: _Scope, name: str | None = None) -> list[tuple[str, str]]:
        """Return the nodes of a list such as `a:port, b`, or of a subgraph, with their ports."""
        if name is None and self._word in ("subgraph", "{"):
            return [(member, "") for member in self._subgraph(scope)]
        names = []
        while True:
            line, name = self._next.line, printable(self._name() if name is None else name)
            port = self._name() if self._accept(":") else ""
            while self._accept(":"):
                self._name()
            if name not in self._nodes:
                self._count_work(len(scope.node))
                self._nodes[name] = line, dict(scope.node)
                limits.SWITCHES.check(len(self._nodes))
            scope.members[name] = None
            names.append((name, port))
            if not self._accept(","):
                return names
            name = None

    def _subgraph(self, outer: _Scope) -> Collection[str]:
        scope = _Scope(outer.depth + 1, dict(outer.node), dict(outer.edge))
        if self._accept("subgraph") and self._next.text != "{":
            scope = outer.subgraphs.setdefault(self._name(), scope)
        if self._next.text == "{":
            self._body(scope)
        self._count_work(len(scope.node) + len(scope.edge) + len(scope.members))
        outer.members.update(scope.members)
        return scope.members

    def _add_edge(self, edge: Edge) -> None:
        edges, ends = self._topology_of.edges, (edge.source, edge.target)
        if self._is_strict:
            key = ends if self._topology_of.directed else (min(ends), max(ends))
            if (at := self._positions.setdefault(key, len(edges))) < len(edges):
                self._count_work(len(edges[at].attributes))
                merged = {**edges[at].attributes, **edge.attributes}
                edges[at] = replace(edges[at], attributes=merged)
                return
        self._topology_of.add_edge(edge)

    def _count_work(self, copied: int) -> None:
        """Refuse a short file that stands for a huge one by its defaults and subgraphs."""
        self._work += 1 + copied
        if self._work > self._most_work:
            raise limits.ELEMENTS.refusal()

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name().lower()
                attributes[key] = self._name() if self._accept("=") else "true"
                if not self._accept(","):
                    self._accept(";")
        return attributes

    def _name(self) -> str:
        parts = [self._part()]
        while self._accept("+"):
            parts.append(self._part())
        return "".join(parts)

    def _part(self) -> str:
        text = self._next.text
        if text.startswith('"'):
            if not re.sub(r"\\.", "", text[1:], flags=re.DOTALL).endswith('"'):
                raise InputError(f"line {self._next.line}: a quotation mark is never closed")
            text = text[1:-1].replace("\\\n", "").replace('\\"', '"')
        elif text.startswith("<") and len(text) > 1:
            text = re.sub("<[^<>]*>", " ", text[1:-1])
        elif not _NAME.fullmatch(text):
            self._refuse("a name, in quotes if it has more than letters and digits")
        self._advance()
        return text

    def _accept(self, word: str) -> bool:
        if found := self._word == word:
            self._advance()
        return found

    def _expect(self, word: str) -> None:
        if not self._accept(word):
            self._refuse(repr(word))

    def _advance(self) -> None:
        self._next = next(self._tokens, None) or Token(self._next.line, _END)
        self._word = self._next.text.lower()

    def _refuse(self, expected: str) -> NoReturn:
        line, text = self._next
        found = repr(text[:40]) if text else "the end of the file"
        raise InputError(f"line {line}: expected {expected}, found {found}")


def _label(name: str, attributes: dict[str, str]) -> str:
    label = attributes.get("label", "").replace("\\N", name)
    return html.unescape(re.sub(r"\\[nlr]", " ", label))


def _add_node(parsed: ParsedTopology, name: str, attributes: dict[str, str], line: int) -> None:
    kind = attributes.get("type", attributes.get("function", "")).lower()
    if kind in ("host", "server"):
        return parsed.add_host(name, attributes, line)
    dpid = None
    if "dpid" in attributes:
        dpid = dpid_of(attributes["dpid"], line, 16)
    elif kind == "switch" and re.fullmatch(r"[1-9][0-9]{0,18}", attributes.get("id", "")):
        dpid = int(attributes["id"])
    parsed.add_node(name, attributes, line, dpid)


def _with_ports(edges: list[Edge]) -> list[Edge]:
    """Return the edges with the port numbers that their interfaces' names give."""

    def interfaces(edge: Edge) -> Iterator[tuple[str, str]]:
        for node, keys in zip((edge.source, edge.target), _PORT_KEYS):
            yield node, next((str(edge.attributes[x]) for x in keys if x in edge.attributes), "")

    ends = [tuple(interfaces(edge)) for edge in edges]
    ports = ports_by_name(end for both in ends for end in both if _INTERFACE.fullmatch(end[1]))
    return [
        replace(x, ports=(ports.get(near), ports.get(far))) for x, (near, far) in zip(edges, ends)
    ]
