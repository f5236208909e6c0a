"""Compares what the switches did with a probe with what the model predicts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, takewhile

from sidestep.tables.model.hops import Outcome, Walk
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .probes import Probe


@dataclass(frozen=True)
class Observation:
    """One real probe, beside the model's prediction for it."""

    probe: Probe
    predicted: Walk
    connected: bool  # whether any path was left
    agrees: bool  # whether the packet took the model's hops, to the model's end
    may_be_dropped: bool = False  # it kept to those hops up to a link that loses frames by design

    @property
    def lost(self) -> bool:
        """Whether it did not arrive although a path was left."""
        return self.connected and not self.probe.arrivals

    @property
    def is_problem(self) -> bool:
        return self.lost or not self.agrees


def compare(
    plan: Plan,
    failed: frozenset[int],
    probes: Iterable[Probe],
    unnoticed: frozenset[int] = frozenset(),
) -> list[Observation]:
    """Compare each probe with the model's walk on this plan, under these failed links.

    The `unnoticed` ones among them fail silently: the switches still send packets into them.
    """
    network, noticed = plan.network, failed - unnoticed
    reaching = cache(lambda destination: plan.tables[destination].reaching(network, failed))
    observations = []
    for probe in probes:
        source, destination = (network.hosts[at].switch for at in (probe.source, probe.destination))
        table = plan.tables[destination]
        # A draw cannot be foreseen, so the model only says whether it was a possible one.
        draws = probe.arcs
        if unnoticed and table.draws:  # the last draw may have led into such a link, unseen
            last = probe.arcs[-1].head if probe.arcs else source
            ways = (arc for arc in network.arcs_from(last) if arc.link in unnoticed)
            draws = [*draws, *islice(ways, 1)]
        predicted = complete = walk(network, table, source, noticed, draws=draws)
        # The model stops where a loop closes, but a real packet goes on until the loop guard acts.
        if any(copy.outcome is Outcome.LOOPED for copy in (predicted, *predicted.others)):
            complete = walk(network, table, source, noticed, laps=True, draws=draws)
        if unnoticed:
            predicted, complete = _ended_at(predicted, unnoticed), _ended_at(complete, unnoticed)
        if complete.others:  # copies overtake each other
            same_hops = Counter(probe.arcs) == Counter(complete.crossings)
        else:
            same_hops = probe.arcs == list(complete.crossings)
        agrees = probe.entered and same_hops and probe.arrivals == complete.arrivals
        may_be_dropped = not agrees and _may_be_dropped(network, probe, complete)
        agrees = agrees and not probe.has_echo
        connected = source in reaching(destination)
        observations.append(Observation(probe, predicted, connected, agrees, may_be_dropped))
    return observations


def _may_be_dropped(network: Network, probe: Probe, predicted: Walk) -> bool:
    """Say whether the probe followed the model up to a cable that is set to lose frames."""
    seen, wanted = Counter(probe.arcs), Counter(predicted.crossings)
    if seen - wanted or probe.arrivals > predicted.arrivals:
        return False
    if not probe.entered:
        return network.hosts[probe.source].shaping.may_drop
    next_hop = predicted.crossings[len(probe.arcs) :][:1]
    missing = list(wanted - seen) if predicted.others else next_hop
    cables = [network.links[arc.link].shaping for arc in missing]
    return any(x.may_drop for x in cables or [network.hosts[probe.destination].shaping])


def _ended_at(packet: Walk, links: frozenset[int]) -> Walk:
    """End each copy before the first of these links."""

    def shortened(copy: Walk) -> Walk:
        hops = tuple(takewhile(lambda hop: hop.arc.link not in links, copy.hops))
        outcome = copy.outcome if hops == copy.hops else Outcome.BLACKHOLED
        return Walk(copy.source, hops, outcome, copy.shared)

    copies = sorted(map(shortened, (packet, *packet.others)), key=lambda copy: not copy.delivered)
    return replace(copies[0], others=tuple(copies[1:]))
