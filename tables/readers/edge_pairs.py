"""Decides which edges of a parsed topology are the two directions of one link."""

from __future__ import annotations

from collections import Counter, defaultdict

from sidestep.tables.errors import at_line

from .parsed import Edge, ParsedTopology

_Direction = tuple[object, object]


def edges_by_link(parsed: ParsedTopology) -> list[list[Edge]]:
    """Return each link's edge, or its two opposite edges."""
    edges = [edge for edge in parsed.edges if edge.source != edge.target]
    if len(edges) < len(parsed.edges):
        parsed.notices.append(f"ignored {len(parsed.edges) - len(edges)} self-loop(s)")
    if parsed.edges_are_links:
        return [[edge] for edge in edges]

    # Reading the two directions of one link as parallel links would double every guarantee.
    listed = Counter(map(_direction, edges))
    one_way = [x for x in edges if listed[_direction(x)[::-1]] != listed[_direction(x)]]
    if not edges or (one_way and not parsed.directed):
        if 2 * len(one_way) < len(edges):
            first = one_way[0]
            parsed.notices.append(
                f"{at_line(first.line)}most links are listed both ways, but not "
                f"{first.source!r} -- {first.target!r}, so opposite edges are parallel links"
            )
        return [[edge] for edge in edges]
    reason = "the graph is directed" if parsed.directed else "every link is listed both ways"
    parsed.notices.append(f"{reason}, so two opposite edges count as one two-way link")
    by_direction: defaultdict[_Direction, list[list[Edge]]] = defaultdict(list)
    paired: Counter[_Direction] = Counter()
    links = []
    for edge in edges:
        back = _direction(edge)[::-1]
        if paired[back] < len(by_direction.get(back, ())):
            by_direction[back][paired[back]].append(edge)
            paired[back] += 1
        else:
            links.append([edge])
            by_direction[_direction(edge)].append(links[-1])
    return links


def ports_of(link: list[Edge]) -> tuple[int | None, int | None]:
    """Return a link's two ports in the direction of its first edge. Either edge may give them."""
    near, far = link[0].ports
    far_too, near_too = link[1].ports if len(link) == 2 else (None, None)
    return near_too if near is None else near, far_too if far is None else far


def _direction(edge: Edge) -> _Direction:
    if None in edge.ports:
        return edge.source, edge.target
    return (edge.source, edge.ports[0]), (edge.target, edge.ports[1])
