"""Changes as few entries as it can, so that a table survives more failures on top of the current.

The table stays one for the whole network and keeps its claims, so any link may return at any time.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from sidestep.tables.graphs.blocks import Block, blocks_toward, crossings
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import UNTAGGED, Entries, Entry, Match, Table, alternatives_in
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Claim

from .encoding import BlockEncoding
from .kernel.arrays import Ints
from .local_search import ENDLESS_PATIENCE, Goal, LocalSearch

_SHARED_EFFORT, _OWN_EFFORT, _LAST_EFFORT = 400_000, 60_000, 1_000_000
_PATIENCE = 16
_Editable = dict[Match, Entry]
_Claims = Mapping[int, Claim]  # by source


def reprotected_entries(
    network: Network, table: Table, claims: _Claims, failed: frozenset[int], further: int
) -> tuple[Entries, set[int]]:
    """Return entries that keep the claims, and survive the `failed` links and `further` more.

    Also return the sources whose claims had to be given up to get round the failed links.
    """
    blocks, tree = blocks_toward(network, table.destination), next_hops(network, table.destination)
    ingresses: defaultdict[Block, dict[int, int]] = defaultdict(dict)
    for source in claims:
        for ingress, block in crossings(blocks, source):
            ingresses[block][source] = ingress
    entries, given_up = dict(table.entries), set()
    for block, ingress_of in ingresses.items():
        if len(links := block.links(network)) > 1 and links & failed:
            encoding = BlockEncoding(network, block, tree)
            reprotector = _BlockReprotector(encoding, table, failed, further)
            reprotector.edit(entries, ingress_of, claims)
            given_up |= reprotector.given_up
    return entries, given_up


@dataclass(frozen=True, eq=False)
class _SourceClass:
    """The sources that enter a block at one switch, and have the same entries there."""

    ingress: int
    order: Ints
    sources: list[int]
    goal: Goal
    ignored: frozenset[int]  # the risks, by their positions, that none is claimed to survive


class _BlockReprotector:
    """Changes one block's shared entries first, and then those of the sources still unserved."""

    def __init__(
        self, encoding: BlockEncoding, table: Table, failed: frozenset[int], further: int
    ) -> None:
        self._encoding, self._table, self._failed, self._further = encoding, table, failed, further
        network, switches = encoding.network, encoding.switches
        risks = [*encoding.groups.values(), *map(network.links_at, switches)]
        # One link's return can undo a detour round the others, so that counts as a risk too.
        returns = [sorted(failed - {link}) for link in sorted(failed)] if len(failed) > 2 else []
        self._returns = frozenset(range(len(risks), len(risks) + len(returns)))
        rng = Random(f"{encoding.block.exit}/{switches[0]}")
        self._search = LocalSearch(encoding, [*risks, *returns], rng, sorted(failed))
        self._planned = self._order_of(None, encoding.natural_order(), switches)
        self.given_up: set[int] = set()

    def edit(self, entries: _Editable, ingress_of: Mapping[int, int], claims: _Claims) -> None:
        """Change the block's part of `entries`, in place."""
        encoding, classes = self._encoding, list(self._classes(ingress_of, claims))
        shared, served = self._shared_order([x for x in classes if x.order is self._planned])
        changed = set(encoding.differing(self._planned, shared).values())
        _replace_entries(entries, [None], changed, encoding.entries_at(shared, changed))
        for unserved in (each for each in classes if each not in served):
            own = self._own_order(unserved, shared)
            if changed or own is not unserved.order:
                new = encoding.differences(shared, own)
                _replace_entries(entries, unserved.sources, set(encoding.switches), new)

    def _order_of(self, source: int | None, start: Ints, switches: Collection[int]) -> Ints:
        """Return `start` with the table's entries at these switches; `start` itself if none."""
        if not switches:
            return start
        encoding, order = self._encoding, start.copy()
        for switch in switches:
            ports = encoding.network.ports[switch]
            for in_port, state in encoding.states_at(switch):
                entry = self._table.lookup(switch, in_port, source, UNTAGGED)
                encoding.prefer(order, state, [ports[each.port] for each in alternatives_in(entry)])
        return order

    def _classes(self, ingress_of: Mapping[int, int], claims: _Claims) -> Iterator[_SourceClass]:
        """Group the sources that one search can serve together."""
        table, inside = self._table, set(self._encoding.switches)
        alike: defaultdict[tuple[int, object], list[int]] = defaultdict(list)
        for source, ingress in ingress_of.items():
            own = (x for x in table.own_entries.get(source, ()) if x[0].switch in inside)
            alike[ingress, frozenset(own)].append(source)
        for (ingress, _), sources in alike.items():
            switches = table.matched_sources.get(sources[0], set()) & inside
            order = self._order_of(sources[0], self._planned, switches)
            failures = max(0, *(claims[source].survives for source in sources))
            ignored = frozenset.intersection(*(self._unclaimed(claims[x]) for x in sources))
            goal = Goal(failures, failures, len(sources))
            yield _SourceClass(ingress, order, sources, goal, ignored)

    def _unclaimed(self, claim: Claim) -> frozenset[int]:
        """Return the positions of the risks that this claim does not cover."""
        groups = self._encoding.groups
        risks = [at for at, name in enumerate(groups) if name in claim.exposed_to]
        if not claim.any_switch:
            risks += range(len(groups), len(groups) + len(self._encoding.switches))
        return frozenset(risks)

    def _shared_order(self, classes: Sequence[_SourceClass]) -> tuple[Ints, set[_SourceClass]]:
        """Return a new shared order, and the classes that it is sure to serve."""
        search, planned, passed = self._search, self._planned, self._encoding.states_passed
        ignored = frozenset[int]().union(*(each.ignored for each in classes))
        traffic = Counter(state for each in classes for state in passed(planned, each.ingress))
        goals = {each.ingress: each.goal for each in classes}
        search.start(planned, goals, traffic, planned, ignored_risks=ignored, further=self._further)
        given_up = search.meet_goals(_SHARED_EFFORT, _PATIENCE)
        search.drop_entries()
        served = {x for x in classes if x.ingress not in given_up and x.ignored == ignored}
        return search.order, served

    def _own_order(self, sources: _SourceClass, shared: Ints) -> Ints:
        """Return an order for one class. Ask for ever less, and at last give up its claims."""
        inherited = self._inherited_order(sources, shared)
        starts = [inherited] if inherited is sources.order else [inherited, sources.order]
        for further in reversed(range(self._further + 1)):
            for start in starts:
                if self._meets_goal(sources, start, shared, further):
                    is_changed = self._encoding.differing(sources.order, self._search.order)
                    return self._search.order if is_changed else sources.order
        rerouted = sources.order.copy()
        tree = next_hops(self._encoding.network, self._encoding.block.exit, self._failed)
        if sources.ingress in tree:
            self._encoding.prefer_route(rerouted, self._encoding.route(sources.ingress, tree))
        without_returns = replace(sources, ignored=sources.ignored | self._returns)
        for start in (sources.order, rerouted):
            if self._meets_goal(without_returns, start, shared, further=0, is_last_resort=True):
                return self._search.order
        self.given_up.update(sources.sources)
        return rerouted

    def _inherited_order(self, sources: _SourceClass, shared: Ints) -> Ints:
        """Return the class's own order, or else the new shared one with the class's old route."""
        if sources.order is not self._planned:
            return sources.order
        encoding, order = self._encoding, shared.copy()
        for state in encoding.states_passed(sources.order, sources.ingress):
            if encoding.entry_in(order, state)[0] != encoding.entry_in(sources.order, state)[0]:
                encoding.entry_in(order, state)[:] = encoding.entry_in(sources.order, state)
        return order

    def _meets_goal(
        self,
        sources: _SourceClass,
        start: Ints,
        shared: Ints,
        further: int,
        is_last_resort: bool = False,
    ) -> bool:
        """Search from `start`. The last resort tries longer, and may change the route."""
        search, goals = self._search, {sources.ingress: sources.goal}
        route = [] if is_last_resort else self._encoding.states_passed(start, sources.ingress)
        search.start(start, goals, dict.fromkeys(route, 1), shared, sources.ignored, further)
        effort = _LAST_EFFORT if is_last_resort else _OWN_EFFORT
        given_up = search.meet_goals(effort, ENDLESS_PATIENCE)
        if not given_up and self._encoding.differing(start, search.order):
            search.drop_entries()
        return not given_up


def _replace_entries(
    entries: _Editable, sources: Sequence[int | None], switches: Collection[int], new: Entries
) -> None:
    """Replace each source's entries at these switches. None stands for the shared entries."""
    for match in [x for x in entries if x.source in sources and x.switch in switches]:
        del entries[match]
    for source in sources:
        entries.update((match._replace(source=source), entry) for match, entry in new.items())
