"""Sends probes from switch to switch through the real tables, and finds pairs that keep failing."""

from __future__ import annotations

import logging
import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field

from sidestep.controller.clock import Clock
from sidestep.controller.observe.links.states import LinkMonitor
from sidestep.controller.observe.packet_in_flows import PacketInLimiter
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.wire.messages import PacketOut
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import CONTROLLER, TABLE

from .frames import ProbeBody, probe_fields, probe_frame
from .pairs import Pair, PairChooser, ProbeRoute

log = logging.getLogger(__name__)

_SWEEP_SECONDS = 2  # the least between two probes of a pair that works
_TIMEOUT_SECONDS = 0.3  # besides the links' known delays
_RETRY_SECONDS, _LOST_RETRY_SECONDS = 0.4, 1
_MISSES_TO_AUDIT, _MISSES_TO_LOST = 3, 8
_MAX_SUSPECTS = 12  # at once, so that their retries fit the rate; the next sweep finds others
_REPORT_SECONDS = 5  # for so long, a standby believes that a pair is lost
_FORGET_SECONDS = 30  # a probe that is late still counts until then
_PAIRS_SHOWN = 10


@dataclass
class _Probe:
    """One probe that has not arrived."""

    pair: Pair
    route: ProbeRoute
    plan: CompiledPlan
    requested_at: float
    due_at: float | None = None  # set once its source has sent it
    is_judged: bool = False
    seen_at: list[int] = field(default_factory=list)  # dpids, if it is traced


@dataclass
class _FailingPair:
    """A pair whose last probes were lost."""

    route: ProbeRoute
    last_switch: int
    misses: int = 0
    retry_at: float = 0
    control_at: float = math.inf

    @property
    def is_lost(self) -> bool:
        return self.misses >= _MISSES_TO_LOST


class EndToEndProber:
    """Probes each pair in turn. After a loss it sends traced probes, until one arrives."""

    def __init__(
        self,
        registry: SwitchRegistry,
        links: LinkMonitor,
        chooser: PairChooser,
        limiter: PacketInLimiter,
        clock: Clock,
        rate: int,
    ) -> None:
        self._registry, self._links, self._chooser = registry, links, chooser
        self._limiter, self._clock, self._rate = limiter, clock, rate
        self._probes: dict[int, _Probe] = {}  # by token
        self._failing: dict[Pair, _FailingPair] = {}
        self._reported: dict[Pair, tuple[int, float]] = {}  # by the master: last switch, and when
        self._credit = self._sweep_credit = self._last_at = 0.0
        self.sent = self.lost = 0

    def probe(self, network: Network, plan: CompiledPlan | None) -> None:
        """Judge the overdue probes, and send those that are due.

        `plan` is None unless we are the master and all switches hold it, so that probes must pass.
        """
        now = self._clock.now
        seconds, self._last_at = now - self._last_at, now
        self._chooser.follow(network)
        self._judge_overdue(plan, network.longest_delay)
        if plan:
            sweep_rate = min(self._rate, self._chooser.pair_count / _SWEEP_SECONDS)
            self._credit = min(self._credit + self._rate * seconds, 1 + self._rate / 10)
            self._sweep_credit = min(self._sweep_credit + sweep_rate * seconds, 1 + sweep_rate / 10)
            self._send_due(plan)
            self._send_controls()

    def stand_by(self) -> None:
        """Leave the probing to the master, whose reports count from now on."""
        self._probes, self._failing = {}, {}

    def on_probe(self, dpid: int, table: int, body: ProbeBody) -> bool:
        """Take a probe that a switch has reported or caught, and say whether we sent it."""
        if not (probe := self._probes.get(body.token)):
            return False
        if table == TableId.ADMIT:
            probe.seen_at.append(dpid)
        elif table == TableId.DESTINATION and dpid == probe.pair[1]:
            del self._probes[body.token]
            if failing := self._failing.pop(probe.pair, None):
                # The others that are still awaited no longer speak against the pair.
                self._probes = {key: x for key, x in self._probes.items() if x.pair != probe.pair}
                if failing.is_lost:
                    log.info(f"probes from {self._pair_name(probe.pair)} arrive again")
        return True

    def on_report(self, body: ProbeBody) -> None:
        """Take the master's word that a pair is lost."""
        self._reported[body.source, body.destination] = body.last_switch, self._clock.now

    def lost_pairs(self) -> dict[Pair, int]:
        """Return the pairs whose probes keep failing, each with the last switch that they reach."""
        oldest = self._clock.now - _REPORT_SECONDS
        self._reported = {pair: x for pair, x in self._reported.items() if x[1] > oldest}
        lost = {pair: last for pair, (last, _) in self._reported.items()}
        lost.update((pair, x.last_switch) for pair, x in self._failing.items() if x.is_lost)
        return dict(sorted(lost.items()))

    def problems(self) -> Iterator[str]:
        lost = list(self.lost_pairs().items())
        for pair, last in lost[:_PAIRS_SHOWN]:
            yield (
                f"probes from {self._pair_name(pair)} do not arrive; the last switch that they "
                f"are seen to reach is {self._registry.name(last)}"
            )
        if more := len(lost[_PAIRS_SHOWN:]):
            yield f"probes do not arrive for {more:,} more pair(s)"

    def _send_due(self, plan: CompiledPlan) -> None:
        """Spend the credit. Retries come first, but leave each fourth probe to the sweep."""
        due = [(x.retry_at, pair) for pair, x in self._failing.items()]
        retries = [pair for when, pair in sorted(due, reverse=True) if when <= self._clock.now]
        while self._credit >= 1:
            if (
                self._sweep_credit >= 1
                and self._chooser.pair_count
                and (not retries or self.sent % 4 == 0)
            ):
                self._sweep_credit -= 1
                if (pair := self._chooser.next_pair()) not in self._failing:
                    self._send(pair, plan)
            elif retries:
                self._send(retries.pop(), plan)
            else:
                return

    def _send_controls(self) -> None:
        """Send LLDP probes along failing routes. If congestion is the cause, it loses those too.

        They go between two retries, or they would take a queue's last place from the retry.
        """
        for failing in self._failing.values():
            if self._clock.now >= failing.control_at:
                failing.control_at = math.inf
                for sender in (at for ends in failing.route.links for at in ends):
                    self._links.liveness.probe_now(sender)

    def _send(self, pair: Pair, plan: CompiledPlan) -> None:
        now, failing = self._clock.now, self._failing.get(pair)
        self._credit -= 1
        if not (route := self._chooser.route(pair, plan, failing.route if failing else None)):
            self._failing.pop(pair, None)
            return
        body = ProbeBody(secrets.randbits(64), *pair)
        fields = probe_fields(route.sender, route.receiver, is_traced=failing is not None)
        requests = [PacketOut(probe_frame(fields, body), (TABLE,), route.sender.port)]
        if failing and failing.is_lost:
            # The switch hands this to all its controllers, so that the standbys know.
            report = probe_frame(fields, body._replace(last_switch=failing.last_switch))
            requests.append(PacketOut(report, (CONTROLLER,)))
            failing.retry_at = now + _LOST_RETRY_SECONDS
        elif failing:
            failing.retry_at, failing.control_at = now + _RETRY_SECONDS, now + _RETRY_SECONDS / 2
        self._registry.sessions[pair[0]].send_as_master(requests)
        self._probes[body.token] = _Probe(pair, route, plan, now)
        self.sent += 1

    def _judge_overdue(self, plan: CompiledPlan | None, delay: float) -> None:
        now, registry = self._clock.now, self._registry
        for token, probe in list(self._probes.items()):
            if now > probe.requested_at + _FORGET_SECONDS:
                del self._probes[token]
            elif probe.is_judged:
                continue
            elif probe.plan is not plan:  # the rules were changing, so its fate shows nothing
                probe.is_judged = True
            elif probe.due_at is None:
                if registry.are_caught_up(probe.route.arrivals[:1], probe.requested_at):
                    probe.due_at = now + _TIMEOUT_SECONDS + delay
            elif registry.are_caught_up(probe.route.arrivals, probe.due_at):
                probe.is_judged = True
                self._count_miss(probe)

    def _count_miss(self, probe: _Probe) -> None:
        self.lost += 1
        failing = self._failing.get(probe.pair)
        if self._is_explained(probe.route):
            if failing and not failing.is_lost:
                del self._failing[probe.pair]
            return
        if not failing:
            if sum(not x.is_lost for x in self._failing.values()) >= _MAX_SUSPECTS:
                return
            failing = self._failing[probe.pair] = _FailingPair(probe.route, probe.pair[0])
        failing.misses += 1
        failing.route, failing.last_switch = probe.route, _last_reached(probe)
        if failing.misses == _MISSES_TO_AUDIT:  # somebody may have edited our rules there
            self._registry.audit_first(failing.last_switch)

    def _is_explained(self, route: ProbeRoute) -> bool:
        """Say whether a link on the way has failed or loses LLDP too, or its last port is muted."""
        links = self._links
        for ends in route.links:
            if ends not in links.by_ends or links.by_ends[ends].status.is_bad:
                return True
            if any(map(links.liveness.loses_probes, ends)):
                return True
        return self._limiter.is_noisy(route.arrivals[-1])

    def _pair_name(self, pair: Pair) -> str:
        return " to ".join(map(self._registry.name, pair))


def _last_reached(probe: _Probe) -> int:
    """Return the furthest switch that reported a probe. Their reports may come in any order."""
    way = [at.dpid for at in probe.route.arrivals]
    off_the_way = [dpid for dpid in probe.seen_at if dpid not in way]
    if off_the_way:
        return off_the_way[-1]
    hops = len(probe.seen_at)
    if sorted(probe.seen_at) == sorted(way[1 : hops + 1]):  # also right if it passes one twice
        return way[hops]
    return max(probe.seen_at, key=way.index)
