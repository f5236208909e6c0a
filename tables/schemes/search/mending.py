"""Changes as few lists as it can, so that a table survives further failures on top of today's.

The table stays one for the whole network and keeps its claims, so any link may return at any time.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from random import Random

from sidestep.tables.graphs.blocks import Block, blocks_toward
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import UNTAGGED, Entries, Entry, Match, Table, alternatives_in
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Claim

from .draft import Draft
from .kernel.arrays import Ints
from .repair import Goal, Repair

_SHARED_EFFORT, _OWN_EFFORT, _LAST_EFFORT = 400_000, 60_000, 1_000_000
_PATIENCE, _ENDLESS_PATIENCE = 16, 1 << 40


def mended_entries(
    network: Network,
    table: Table,
    claims: Mapping[int, Claim],
    failed: frozenset[int],
    further: int,
) -> tuple[Entries, set[int]]:
    """Return the entries, and the sources whose claims had to give way to the `failed` links."""
    blocks = blocks_toward(network, table.destination)
    ingresses: defaultdict[Block, dict[int, int]] = defaultdict(dict)
    for source in claims:
        ingress = source
        while ingress != table.destination:
            ingresses[blocks[ingress]][source] = ingress
            ingress = blocks[ingress].exit
    entries, given_up = dict(table.entries), set()
    for block, ingress_of in ingresses.items():
        if len(links := block.links(network)) > 1 and links & failed:
            mender = _Mender(network, table, block, failed, further)
            mender.mend(entries, ingress_of, claims)
            given_up |= mender.given_up
    return entries, given_up


@dataclass(eq=False)
class _Stream:
    """The sources that enter a block at one switch, and have the same lists there."""

    ingress: int
    order: Ints
    sources: list[int]
    failures: int
    ignored: frozenset[int]  # the hazards, by their positions, that none is claimed to survive

    @property
    def goal(self) -> Goal:
        return Goal(self.failures, self.failures, len(self.sources))


class _Mender:
    def __init__(
        self, network: Network, table: Table, block: Block, failed: frozenset[int], further: int
    ) -> None:
        self._table, self._failed, self._further = table, failed, further
        self._draft = draft = Draft(network, block, next_hops(network, block.exit))
        self._groups = [name for name, links in network.groups.items() if draft.has_any_of(links)]
        # One link's return can undo a detour round the others.
        returns = [failed - {link} for link in sorted(failed) if len(failed) > 2]
        hazards = [*map(network.links_in, self._groups), *map(network.links_at, draft.switches)]
        self._returns = frozenset(range(len(hazards), len(hazards) + len(returns)))
        rng = Random(f"{block.exit}/{draft.switches[0]}")
        self._repair = Repair(draft, [*hazards, *map(sorted, returns)], rng, sorted(failed))
        self._first = self._order_of(None, draft.natural_order(), draft.switches)
        self.given_up: set[int] = set()

    def mend(
        self,
        entries: dict[Match, Entry],
        ingress_of: Mapping[int, int],
        claims: Mapping[int, Claim],
    ) -> None:
        draft, streams = self._draft, list(self._streams(ingress_of, claims))
        shared, served = self._shared_order([x for x in streams if x.order is self._first])
        changed = set(draft.differing(self._first, shared).values())
        _replace(entries, [None], changed, draft.entries_at(shared, changed))
        for stream in (each for each in streams if each not in served):
            own = self._own_order(stream, shared)
            if changed or own is not stream.order:
                _replace(
                    entries, stream.sources, set(draft.switches), draft.differences(shared, own)
                )

    def _order_of(self, source: int | None, start: Ints, switches: Collection[int]) -> Ints:
        draft, order = self._draft, start.copy() if switches else start
        for switch in switches:
            ports = draft.network.ports[switch]
            for in_port, state in draft.states_at(switch):
                entry = self._table.lookup(switch, in_port, source, UNTAGGED)
                draft.prefer(order, state, [ports[each.port] for each in alternatives_in(entry)])
        return order

    def _streams(
        self, ingress_of: Mapping[int, int], claims: Mapping[int, Claim]
    ) -> Iterator[_Stream]:
        table, inside = self._table, set(self._draft.switches)
        alike: defaultdict[tuple[int, object], list[int]] = defaultdict(list)
        for source, ingress in ingress_of.items():
            own = (x for x in table.own_entries.get(source, ()) if x[0].switch in inside)
            alike[ingress, frozenset(own)].append(source)
        for (ingress, _), sources in alike.items():
            switches = table.matched_sources.get(sources[0], set()) & inside
            yield _Stream(
                ingress,
                self._order_of(sources[0], self._first, switches),
                sources,
                max(0, *(claims[source].survives for source in sources)),
                frozenset.intersection(*(self._unclaimed(claims[x]) for x in sources)),
            )

    def _unclaimed(self, claim: Claim) -> frozenset[int]:
        groups = (at for at, name in enumerate(self._groups) if name in claim.exposed_to)
        switches = range(0 if claim.any_switch else len(self._draft.switches))
        return frozenset((*groups, *(len(self._groups) + at for at in switches)))

    def _shared_order(self, streams: Sequence[_Stream]) -> tuple[Ints, set[_Stream]]:
        """Return it with the streams that it is sure to serve."""
        repair, first = self._repair, self._first
        ignored = frozenset[int]().union(*(each.ignored for each in streams))
        traffic = Counter(at for x in streams for at in self._draft.states_passed(first, x.ingress))
        goals = {each.ingress: each.goal for each in streams}
        repair.start(first, goals, traffic, first, ignored, self._further)
        left_over = repair.secure(_SHARED_EFFORT, _PATIENCE)
        repair.tidy()
        served = {x for x in streams if x.ingress not in left_over and x.ignored == ignored}
        return repair.order, served

    def _own_order(self, stream: _Stream, shared: Ints) -> Ints:
        """Ask for less and less on top of today's failures, and last of all give up the claims."""
        inherited = self._on_its_route(stream, shared)
        for further in range(self._further, -1, -1):
            for start in [inherited] if inherited is stream.order else [inherited, stream.order]:
                if self._secures(stream, start, shared, further, stream.ignored, _OWN_EFFORT):
                    return stream.order if self._is_unchanged(stream) else self._repair.order
        ignored, detoured = stream.ignored | self._returns, self._round_the_failures(stream)
        for start in (stream.order, detoured):
            if self._secures(stream, start, shared, 0, ignored, _LAST_EFFORT, keeps_route=False):
                return self._repair.order
        self.given_up.update(stream.sources)
        return detoured

    def _on_its_route(self, stream: _Stream, shared: Ints) -> Ints:
        """The shared lists may have left the route of a stream that they do not serve."""
        if stream.order is not self._first:
            return stream.order
        draft, order = self._draft, shared.copy()
        for state in draft.states_passed(stream.order, stream.ingress):
            if draft.list_in(order, state)[0] != draft.list_in(stream.order, state)[0]:
                draft.list_in(order, state)[:] = draft.list_in(stream.order, state)
        return order

    def _is_unchanged(self, stream: _Stream) -> bool:
        return not self._draft.differing(stream.order, self._repair.order)

    def _secures(
        self,
        stream: _Stream,
        start: Ints,
        shared: Ints,
        further: int,
        ignored: frozenset[int],
        effort: int,
        keeps_route: bool = True,
    ) -> bool:
        repair = self._repair
        route = self._draft.states_passed(start, stream.ingress) if keeps_route else ()
        goals = {stream.ingress: stream.goal}
        repair.start(start, goals, dict.fromkeys(route, 1), shared, ignored, further)
        if repair.secure(effort, _ENDLESS_PATIENCE):
            return False
        if self._draft.differing(start, repair.order):
            repair.tidy()
        return True

    def _round_the_failures(self, stream: _Stream) -> Ints:
        draft, order = self._draft, stream.order.copy()
        tree = next_hops(draft.network, draft.block.exit, self._failed)
        route = draft.route(stream.ingress, tree) if stream.ingress in tree else []
        for state, arc in zip(draft.states_on(route) if route else (), route):
            draft.prefer(order, state, [arc])
        return order


def _replace(
    entries: dict[Match, Entry],
    sources: Sequence[int | None],
    switches: Collection[int],
    new: Entries,
) -> None:
    for match in [x for x in entries if x.source in sources and x.switch in switches]:
        del entries[match]
    entries.update(
        (x._replace(source=source), entry) for source in sources for x, entry in new.items()
    )
