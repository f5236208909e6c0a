"""The outage of the same cuts under fast failover, repair by the controller, and RSTP."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from random import Random

from sidestep.mininet_topos.session.lab_session import LabSession
from sidestep.mininet_topos.session.settings import Control, RecoveryMethod
from sidestep.mininet_topos.session.spanning_tree import links_between, tree_of
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.mininet_topos.traffic.flows import TrafficFlow
from sidestep.mininet_topos.traffic.measures import ProbeMeasures
from sidestep.mininet_topos.traffic.probes import Prober
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .scenarios.outage_settings import CARRIER, RSTP, SILENT, OutageSettings
from .scenarios.trials import Trial
from .trial_run import TrialResult, run_trial

_MAX_REPEATS = 3
_RSTP_SECONDS = 32  # if its handshake fails, it waits for two timers of 15 s
_TAIL_PER_MILLISECOND = 0.003  # of delay or of BFD's interval


@dataclass(frozen=True)
class RouteCut:
    """A flow, and the links of its route that fail together."""

    flow: TrafficFlow
    links: frozenset[int]


def choose_cuts(plans: Sequence[Plan], settings: OutageSettings, rng: Random) -> list[RouteCut]:
    """Choose cuts that hit their flow's route under every method, and leave the flow a path.

    A pair of hosts is used again only when all that can be used have been.
    """
    network, pairs, cuts = plans[0].network, list(host_pairs(plans[0])), []
    tree = tree_of(network) if set(settings.rstp_failures) & set(settings.failures) else None
    for pair in rng.sample(pairs, len(pairs)):
        source, destination = (network.hosts[host].switch for host in pair)
        tables = [plan.tables[destination] for plan in plans]
        routes = [{arc.link for arc in walk(network, each, source).arcs} for each in tables]
        if tree:
            routes.append(links_between(tree, source, destination))
        # The first link is on every route. Each further one is on the first plan's detour.
        candidates, links = set.intersection(*routes), list[int]()
        while len(links) < settings.at_once:
            spare = [x for x in candidates if source in tables[0].reaching(network, [*links, x])]
            if not spare:
                break
            links.append(rng.choice(sorted(spare)))
            candidates = {arc.link for arc in walk(network, tables[0], source, links).arcs}
        if len(links) == settings.at_once:
            cuts.append(RouteCut(TrafficFlow(*pair), frozenset(links)))
        if len(cuts) == settings.cuts:
            break
    if not cuts:
        many = f" after {settings.at_once} cuts" if settings.at_once > 1 else ""
        raise InputError(
            f"no two hosts of {network.name} have a route to cut and a spare path{many}"
        )
    return [cuts[index % len(cuts)] for index in range(settings.cuts)]


def methods_to_compare(plans: Sequence[Plan], settings: OutageSettings) -> Iterator[RecoveryMethod]:
    """Yield each method, set up for each kind of failure and each delay of the control channel.

    Lost carriers come first, because BFD stays on once it is enabled.
    """
    *protected, baseline = plans
    delays = sorted({0, settings.setup.control_delay_ms})
    for failure, delay in product(sorted(set(settings.failures)), delays):
        setup = replace(
            settings.setup, controller=Control.KEEP, control_delay_ms=delay, bfd=failure == SILENT
        )
        yield from (RecoveryMethod(plan.settings.scheme, plan, setup) for plan in protected)
        yield RecoveryMethod("controller", baseline, replace(setup, controller=Control.REPAIR))
        if failure in settings.rstp_failures and not delay:
            yield RecoveryMethod(RSTP, baseline, setup)


def failure_of(method: RecoveryMethod) -> str:
    """Return how links fail under this method: silently if it has BFD."""
    return SILENT if method.setup.bfd else CARRIER


def play_cut(session: LabSession, method: RecoveryMethod, cut: RouteCut) -> tuple[TrialResult, int]:
    """Play one cut on the installed method. Return its result, and how often it was repeated.

    It is repeated after a false alarm of BFD, when other links counted as failed too, and if RSTP
    needs more time.
    """
    is_rstp, setup = method.name == RSTP, method.setup
    state = State().with_failed(cut.links, silently=setup.bfd)
    trial = Trial.of_failure(session.network, failure_of(method), state, [cut.flow])
    waits_ms = setup.control_delay_ms + (setup.bfd_interval_ms if setup.bfd else 0)
    duration, repeats = trial.duration + _TAIL_PER_MILLISECOND * waits_ms, 0
    while True:
        if is_rstp:
            session.change_to(State())
            with Prober(
                session.lab, setup.ipv6
            ) as prober:  # so that the bridges learn the receiver
                prober.settle([prober.send(cut.flow.destination, cut.flow.source)])
        result = run_trial(session, replace(trial, duration=duration), [])
        is_too_short = is_rstp and not _is_delivering(result) and duration < _RSTP_SECONDS
        if not (result.false_alarms or is_too_short) or repeats == _MAX_REPEATS:
            return result, repeats
        repeats += 1
        if is_too_short:
            duration *= 6


def _is_delivering(result: TrialResult) -> bool:
    measures = result.flows[-1].measures
    return isinstance(measures, ProbeMeasures) and measures.last_arrived
