"""Plays one trial on a lab session: its events under traffic, and then a probe for each pair."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from sidestep.mininet_topos.session.control_plane import ExpectedState
from sidestep.mininet_topos.session.lab_session import QUIET_SECONDS, LabSession
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic import measures
from sidestep.mininet_topos.traffic.capture import Capture, capturing
from sidestep.mininet_topos.traffic.comparison import Observation
from sidestep.mininet_topos.traffic.flows import Pair, TrafficFlow
from sidestep.mininet_topos.traffic.measures import FLIGHT_SECONDS, ProbeMeasures, Span, TcpMeasures
from sidestep.mininet_topos.traffic.probes import Probe, Prober
from sidestep.mininet_topos.traffic.stream import stream
from sidestep.mininet_topos.traffic.tcp import transferring

from .scenarios.trials import Trial


@dataclass(frozen=True)
class FlowResult:
    """What one flow went through, from one event until the next."""

    flow: TrafficFlow
    event: str
    at: float
    measures: ProbeMeasures | TcpMeasures
    compared: int = 0  # packets sent while nothing was changing
    problems: Sequence[Observation] = ()  # those of them that were lost or unlike the model


@dataclass
class TrialResult:
    """All that was seen in one trial."""

    trial: Trial
    observations: list[Observation] = field(default_factory=list)
    broadcasts: list[Observation] = field(default_factory=list)  # one for each receiving host
    flows: list[FlowResult] = field(default_factory=list)
    throughput: list[tuple[TrafficFlow, list[float]]] = field(default_factory=list)
    capture: Capture | None = None
    false_alarms: Sequence[int] = ()  # working links that BFD took for failed

    @property
    def problems(self) -> list[Observation]:
        """The packets that were lost with a path left, or were unlike the model."""
        probed = [each for each in (*self.observations, *self.broadcasts) if each.is_problem]
        return probed + [each for flow in self.flows for each in flow.problems]


@dataclass(frozen=True)
class _Steady:
    """A span in which the switches had caught up with a state, so that the model applies."""

    span: Span
    state: State
    expected: Sequence[ExpectedState]


@dataclass
class _Period:
    """The time from one event until the next."""

    event: str
    start: float
    steady: list[_Steady] = field(default_factory=list)


def run_trial(session: LabSession, trial: Trial, pairs: Sequence[Pair]) -> TrialResult:
    """Play the trial, and then probe these pairs of hosts by unicast and by broadcast."""
    lab, network, result = session.lab, session.network, TrialResult(trial)
    if trial.flows:
        session.change_to(State())
    states = [session.state, *(step.state for event in trial.events for step in event.steps)]
    flaps = lab.bfd_flaps()
    with ExitStack() as stack:
        if session.setup.capture:
            result.capture = stack.enter_context(capturing(network))
        if trial.flows:
            _run_traffic(session, trial, result)
        if pairs:
            session.change_to(trial.final_state)
            result.observations = session.probe(pairs)
            result.broadcasts = session.probe(pairs, as_broadcast=True)
    failed = {link for state in states for link in state.failed_links(network)}
    flapped = (link for link, count in enumerate(lab.bfd_flaps()) if count != flaps[link])
    result.false_alarms = [link for link in flapped if link not in failed]
    if result.false_alarms:
        lab.wait_for_ports(range(len(network.switches)))
    return result


def _run_traffic(session: LabSession, trial: Trial, result: TrialResult) -> None:
    """Play the events while the trial's flows run, and add each flow's measures to the result."""
    lab, setup = session.lab, session.setup
    udp = [flow for flow in trial.flows if not flow.tcp_mbits]
    pairs = [(flow.source, flow.destination) for flow in udp]
    periods: list[_Period] = []
    with Prober(lab, setup.ipv6) as prober:
        prober.settle([prober.send(*pair) for pair in pairs])  # fills the datapath's cache
        with ExitStack() as transfers:
            received = {
                flow: transfers.enter_context(transferring(lab, flow, setup.ipv6))
                for flow in trial.flows
                if flow.tcp_mbits
            }
            rate = setup.rate * len(pairs)
            probes = stream(prober, pairs, rate, lambda: periods.extend(_play(session, trial)))
        prober.listen(2 * session.flight_seconds)
        prober.settle(probes[-len(pairs) :], session.plan.branches)

    spans = [Span(one.start, following.start) for one, following in zip(periods, periods[1:])]
    whole = Span(spans[0].start, spans[-1].end)
    for flow in trial.flows:
        measured: Sequence[ProbeMeasures | TcpMeasures]
        if flow.tcp_mbits:
            own, measured = [], [measures.measure_tcp(received[flow], span) for span in spans]
            result.throughput.append((flow, measures.throughput(received[flow], whole)))
        else:
            own = probes[udp.index(flow) :: len(udp)]
            measured = measures.measure_probes(own, spans, 1 / setup.rate, session.flight_seconds)
        timed = list(zip(measures.departure_times(own), own))
        for number, period in enumerate(periods[:-1]):
            seen = list(_compare_steady(session, timed, period))
            problems = [x for x in seen if x.is_problem and not x.may_be_dropped]
            at = period.start - whole.start
            result.flows.append(
                FlowResult(flow, period.event, at, measured[number], len(seen), problems)
            )
    result.flows.sort(key=lambda each: each.at)


def _play(session: LabSession, trial: Trial) -> list[_Period]:
    """Make each change at its time. Return a period for each event, and a last one for the end."""
    control_plane, flight = session.control_plane, session.flight_seconds
    time.sleep(flight)
    start = time.time()
    periods = [_Period("start", start)]
    steady_since: float | None = start
    unsure: set[int] = set()  # switches that may not have noticed a change yet

    def wait_for_next_change(at: float) -> float:
        time.sleep(max(0, start + at - time.time()))
        now = time.time()
        if steady_since is not None and control_plane.expected:
            span = Span(steady_since, now - flight)
            periods[-1].steady.append(_Steady(span, session.state, control_plane.expected))
        return now

    steps = [(event, step) for event in trial.events for step in event.steps]
    ends = [*(step.at for _, step in steps[1:]), trial.duration]
    for (event, step), end in zip(steps, ends):
        now = wait_for_next_change(step.at)
        if step is event.steps[0]:
            periods.append(_Period(event.name, now))
        control_plane.follow(step.state)
        unsure |= session.change_links(step.state)
        steady_since = _wait_until_steady(session, unsure, start + end - FLIGHT_SECONDS - flight)
    periods.append(_Period("end", wait_for_next_change(trial.duration)))
    time.sleep(flight)
    return periods


def _wait_until_steady(session: LabSession, unsure: set[int], deadline: float) -> float | None:
    """Return the time from which the model applies again, or None if the deadline comes first.

    Each switch that has noticed the change is removed from `unsure`.
    """
    pause = QUIET_SECONDS
    while time.time() + pause < deadline:
        time.sleep(pause)
        unsure -= {switch for switch in unsure if session.lab.has_noticed(switch)}
        if not unsure and session.control_plane.has_caught_up():
            return time.time() + FLIGHT_SECONDS + session.control_plane.repair_seconds
        pause = FLIGHT_SECONDS if unsure else QUIET_SECONDS
    return None


def _compare_steady(
    session: LabSession, timed: Sequence[tuple[float, Probe]], period: _Period
) -> Iterator[Observation]:
    """Compare with the model those probes that left while nothing was changing."""
    for steady in period.steady:
        probes = (probe for left_at, probe in timed if steady.span.contains(left_at))
        yield from session.compare(probes, steady.state, steady.expected)
