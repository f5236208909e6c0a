"""Measures the outages of the same cuts under fast failover, repair by the controller, and RSTP."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from random import Random
from statistics import median

from sidestep.mininet_topos.lab.isolation import tell_caller
from sidestep.mininet_topos.lab.running import Lab, run_lab
from sidestep.mininet_topos.session.control_plane import ControlPlane
from sidestep.mininet_topos.session.lab_session import LabSession
from sidestep.mininet_topos.session.settings import Control, RecoveryMethod
from sidestep.mininet_topos.session.spanning_tree import SpanningTree, links_between, tree_of
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.mininet_topos.traffic.flows import TrafficFlow
from sidestep.mininet_topos.traffic.measures import ProbeMeasures
from sidestep.mininet_topos.traffic.probes import Prober
from sidestep.tables.analysis.comparison.intervals import median_interval
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.text.phrases import counted

from .results.folder import ResultFolder, ResultRow
from .results.records import flow_record, lab_versions
from .scenarios.outage_settings import CARRIER, RSTP, SILENT, OutageSettings
from .scenarios.trials import Trial
from .trial_run import TrialResult, run_trial

log = logging.getLogger(__name__)

_MAX_REPEATS = 3
_RSTP_SECONDS = 32  # if its handshake fails, it waits for two timers of 15 s
_TAIL_PER_MILLISECOND = 0.003  # of delay or of BFD's interval
_KEYS = "failure", "method", "control_delay_ms"  # what sets one series of cuts apart


def compare_in_lab(
    plans: Sequence[Plan], settings: OutageSettings, output: Path | None, datapath: str
) -> tuple[list[ResultRow], list[ResultRow]]:
    """Play the same cuts under each method, with a plan for each of the settings' schemes.

    Return a summary for each kind of failure, method and delay, and a row for each cut.
    """
    network, seed, setup = plans[-1].network, plans[-1].settings.seed, settings.setup
    for plan in plans:
        if any(table.draws for table in plan.tables.values()):
            raise InputError(f"the scheme {plan.settings.scheme} has no fixed route to cut")
    cuts = _choose_cuts(plans, settings, Random(seed))
    recorded = {
        "network": network.name,
        "cuts": settings.cuts,
        "at_once": settings.at_once,
        "seed": seed,
        "rate": setup.rate,
        "daemons": setup.daemons,
        "bfd_interval_ms": setup.bfd_interval_ms,
        "plans": [asdict(plan.settings) for plan in plans[:-1]],
    }
    folder = ResultFolder(output, recorded)
    by_method: dict[tuple[object, ...], list[ResultRow]] = {}

    def experiment(lab: Lab) -> None:
        tell_caller(lab_versions(lab))
        session = LabSession(lab)
        for method in _methods_to_compare(plans, settings):
            failure, delay = _failure_of(method), method.setup.control_delay_ms
            log.info(f"{counted(len(cuts), 'cut')}: {failure}, {method.name}, delay {delay:g} ms")
            kind = SpanningTree if method.name == RSTP else ControlPlane
            session.install(method.plan, method.setup, kind)
            for number, cut in enumerate(cuts, start=1):
                head = dict(zip(_KEYS, (failure, method.name, delay)), cut=number)
                tell_caller(head | _cut_record(network, *_play_cut(session, method, cut)))
            session.change_to(State())

    def on_report(record: ResultRow) -> None:
        if "cut" in record:
            by_method.setdefault(tuple(record[key] for key in _KEYS), []).append(record)
            folder.add({"outages": [record]})
        else:
            folder.versions.update(record)

    log.info(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    run_lab(network, experiment, datapath, on_report=on_report, own_daemons=setup.has_own_daemons)
    summary = list(map(_summary, by_method.values()))
    if output:
        from .results.plots import outage_plots

        folder.add({"summary": summary}, outage_plots(network.name, list(by_method.values())))
        folder.finish()
    return summary, folder.tables["outages"]


@dataclass(frozen=True)
class _RouteCut:
    """A flow, and the links of its route that fail together."""

    flow: TrafficFlow
    links: frozenset[int]


def _choose_cuts(plans: Sequence[Plan], settings: OutageSettings, rng: Random) -> list[_RouteCut]:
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
            cuts.append(_RouteCut(TrafficFlow(*pair), frozenset(links)))
        if len(cuts) == settings.cuts:
            break
    if not cuts:
        many = f" after {settings.at_once} cuts" if settings.at_once > 1 else ""
        raise InputError(
            f"no two hosts of {network.name} have a route to cut and a spare path{many}"
        )
    return [cuts[index % len(cuts)] for index in range(settings.cuts)]


def _methods_to_compare(
    plans: Sequence[Plan], settings: OutageSettings
) -> Iterator[RecoveryMethod]:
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


def _failure_of(method: RecoveryMethod) -> str:
    """Return how links fail under this method: silently if it has BFD."""
    return SILENT if method.setup.bfd else CARRIER


def _play_cut(
    session: LabSession, method: RecoveryMethod, cut: _RouteCut
) -> tuple[TrialResult, int]:
    """Play one cut on the installed method. Return its result, and how often it was repeated.

    It is repeated after a false alarm of BFD, when other links counted as failed too, and if RSTP
    needs more time.
    """
    is_rstp, setup = method.name == RSTP, method.setup
    state = State().with_failed(cut.links, silently=setup.bfd)
    trial = Trial.of_failure(session.network, _failure_of(method), state, [cut.flow])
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


def _cut_record(network: Network, result: TrialResult, repeats: int) -> ResultRow:
    """Return a cut's row: the flow after the cut, and the machine's noise before it."""
    before, after = (flow_record(network, each) for each in result.flows)
    del after["protocol"], after["mbits"]
    return after | {
        "unlike_model": before["unlike_model"] + after["unlike_model"],
        "idle_gap_ms": before["outage_ms"],
        "repeats": repeats,
        "bfd_false_alarms": len(result.false_alarms),
    }


def _summary(records: Sequence[ResultRow]) -> ResultRow:
    """Sum up one method's cuts. A flow that never recovers has no outage, and is only counted."""
    recovered = [each for each in records if each["delivering"]]
    outages = [each["outage_ms"] for each in recovered]
    low, high = median_interval(outages) or (None, None)
    return {key: records[0][key] for key in _KEYS} | {
        "cuts": len(records),
        "recovered": len(recovered),
        "median_ms": _median_of(recovered, "outage_ms"),
        "median_low_ms": low,
        "median_high_ms": high,
        "worst_ms": max(outages, default=None),
        "median_lost": median(each["lost"] for each in recovered) if recovered else None,
        "idle_gap_ms": _median_of(records, "idle_gap_ms"),
        "repeats": sum(each["repeats"] for each in records),
        "disturbed": sum(each["bfd_false_alarms"] > 0 for each in records),
        "unlike_model": sum(each["unlike_model"] for each in records),
        "median_latency_before_ms": _median_of(recovered, "latency_before_ms"),
        "median_latency_ms": _median_of(recovered, "latency_ms"),
    }


def _median_of(records: Sequence[ResultRow], key: str) -> float | None:
    values = [each[key] for each in records if each[key] is not None]
    return round(median(values), 2) if values else None


def all_recovered(summary: Sequence[ResultRow]) -> bool:
    """Say whether every flow recovered as the model says. RSTP does not count."""
    ours = (each for each in summary if each["method"] != RSTP)
    return all(x["recovered"] == x["cuts"] and not x["unlike_model"] for x in ours)
