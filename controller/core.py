"""The controller's logic. It is given events and the time, and knows no sockets and no threads."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain

from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT, Network
from sidestep.tables.openflow.flooding import METER_IDS
from sidestep.tables.openflow.pipeline import Drop, Stage
from sidestep.tables.planner import settings_used

from .choices import Choices, load
from .clock import Clock
from .fabric.described import Described
from .fabric.discovery import Discovery
from .fabric.drops import Drops
from .fabric.frame_sizes import FrameSizes
from .fabric.hosts.learning import LearntHosts
from .fabric.hosts.ports import Ports
from .fabric.inventory import Inventory
from .fabric.links import Health, Links
from .fabric.neighbours import ROUND_SECONDS, Neighbours
from .fabric.punts import FloodGuard
from .fabric.reception import Reception
from .planning.replanner import Misfit, Order, Replanner, Worker
from .planning.tables import Tables
from .rollout.steps import Rollout
from .rollout.target import Target
from .switches.roster import Roster
from .switches.session import Session
from .wire.messages import Channel, Port, Reply
from .wire.sightings import End

log = logging.getLogger(__name__)

_REVIEW_SECONDS = 0.05


class Controller:
    """Its methods must be called from one thread, and `tick` about every 10 ms."""

    def __init__(
        self,
        choices: Choices,
        given: Tables | Network | None,
        worker: Worker,
        on_review: Callable[[Controller], None] = lambda _: None,
    ) -> None:
        self.choices, self._worker, self._on_review = choices, worker, on_review
        self.clock = clock = Clock()
        self.roster = Roster(clock)
        self.neighbours = Neighbours()
        self.links = Links(self.roster, self.neighbours, clock, choices.hold_down)
        self.guard = FloodGuard()
        self.ports = Ports(self.roster, self.neighbours, clock)
        self.drops = Drops(self.roster, clock)
        self.sizes = FrameSizes(self.roster, self.links, self.neighbours.beacons, choices.host_mtu)
        self._reception = Reception(self.roster, self.ports, self.drops, clock)
        self._learnt = LearntHosts(self.roster, clock) if choices.learn_hosts else None
        self.rollout = Rollout(self.roster, clock)
        self.replanner = Replanner(worker, clock, choices.jobs)
        self.inventory: Inventory = Discovery(self.roster, self.neighbours, self.links, clock)
        self.network: Network | None = None
        self.tables: Tables | None = given if isinstance(given, Tables) else None
        self.target: Target | None = None
        self.awaited: list[int] = []  # dpids that hold up every new plan
        self.is_planning = True
        self.misfit: str | None = None  # why the tables are for another network than today's
        self.bad_file: str | None = None
        self._settings = choices.settings
        self._destinations: frozenset[int] | None = None
        self._last_order: tuple[Network, tuple[int, ...], Order] | None = None
        self._must_call_out = False
        if given:
            self._take(given)
        self._follow_inventory()

    def connected(self, channel: Channel, dpid: int, ports: Iterable[Port], tables: int) -> None:
        session = self.roster.connected(channel, dpid, ports, tables)
        self.inventory.connected(session)
        self._follow_inventory()
        self.roster.read_newcomers()

    def disconnected(self, channel: Channel) -> None:
        if session := self.roster.on(channel):
            self._drop(session, "disconnected")

    def answered(self, channel: Channel, xid: int, reply: Reply) -> None:
        if session := self.roster.on(channel):
            mirror, was_changing = session.mirror, session.changing
            session.answered(xid, reply)
            if session.mirror is not mirror and session.dpid not in self.roster.met:
                self.roster.met.add(session.dpid)
                self.inventory.first_read(session)
            # Until now it may not have passed LLDP on.
            if session.mirror is not mirror or (was_changing and not session.changing):
                self._must_call_out = True

    def port_changed(self, channel: Channel, port: Port, is_deleted: bool) -> None:
        if session := self.roster.on(channel):
            session.update_port(port)
            if is_deleted:
                del session.ports[port.number]
            if not session.is_live(port.number):
                self.neighbours.forget(End(session.dpid, port.number))
            self.roster.ports_changed()
            self.ports.changed(End(session.dpid, port.number))
            self._must_call_out = True
            self.links.update()  # now, or a short flap would go uncounted

    def frame_received(self, channel: Channel, port: int, table: int, frame: bytes) -> None:
        session = self.roster.on(channel)
        if not session or session is not self.roster.working(session.dpid):
            return
        if port not in session.ports or MAX_PORT < port != LOCAL_PORT:
            return
        end = End(session.dpid, port)
        if not self.guard.admits(session, port, table):
            if table != Stage.LEARN:  # those are copies
                self.drops.count(end, Drop.CONTROLLER_BUSY)
        elif not (beacon := self.neighbours.beacons.read(frame)):
            session.heard_on(port)
            self._reception.take(self.inventory, end, table, frame)
        elif beacon.is_loop_probe:
            self.ports.hear(end, beacon.sender)
        elif port != LOCAL_PORT:
            self.neighbours.hear(end, beacon.sender)
            self.inventory.heard(end, beacon.sender)
            self.sizes.heard(beacon.sender, len(frame))

    def reload(self) -> None:
        if self.choices.source is None:
            log.warning("there is no file to reload: the network is discovered")
        else:
            self._worker.submit(partial(load, self.choices), self._reloaded)

    def tick(self, real_time: float) -> None:
        clock = self.clock
        clock.advance_to(real_time)
        if clock.is_due("LLDP", ROUND_SECONDS):
            self.neighbours.next_round()
            self._call_out()
            self.guard.next_second()
            self.drops.follow_switches()
            if self.tables:
                self.sizes.next_round(self.tables.plan)
        if clock.is_due("review", _REVIEW_SECONDS):
            self._review()
        self.rollout.advance()

    @property
    def rules_are_current(self) -> bool:
        """Say whether every working switch has confirmed the target."""
        target = self.target
        if not target or target.network is not self.inventory.network() or self.ports.are_settling:
            return False
        return all(self.rollout.has_reached(x.dpid, target) for x in self.roster.all_working())

    @property
    def is_static(self) -> bool:
        """A move cannot both keep waypoints and lose nothing, so those plans stay as they are."""
        return self.choices.static or bool(self._settings.via)

    def problems(self) -> list[str]:
        """Return what the operator should put right."""
        parts = self.inventory.differences(), self.ports.problems(), self.sizes.problems()
        unmetered = (
            f"{session.label} has no meters, so nothing limits its hosts' broadcasts"
            for session in self.roster.all_working()
            if self.choices.flood_rate and session.highest_meter < METER_IDS[0]
        )
        return list(chain(*parts, unmetered, self.drops.problems()))

    def failed_in(self, tables: Tables | None) -> frozenset[int]:
        bad = (health for health in Health if health.is_bad)
        return self.links.in_health(tables.plan.network, *bad) if tables else frozenset()

    def _review(self) -> None:
        roster, rollout = self.roster, self.rollout
        for session in [each for each in roster.sessions.values() if each.is_overdue]:
            self._drop(session, "does not answer, so it is disconnected")
        self._reception.release(self.inventory)
        self.inventory.tidy()
        self._follow_inventory()
        roster.read_newcomers()
        rollout.follow_roster()
        self.links.update()
        if self._must_call_out and not rollout.move and self.clock.is_due("call out", 0.2):
            self._must_call_out = False
            self._call_out()
        if rollout.move:
            rollout.abandon_outdated_move(self.failed_in(rollout.move.tables))
        if self.network:
            rollout.ports_changed(self.ports.update(self.network, self.inventory.learns))
            is_decided = self._choose_tables(self.network)
            if is_decided and not self.ports.are_settling:
                rollout.adopt_all()
            rollout.update(
                self._target_for(self.network), self.failed_in(self.tables), may_move=is_decided
            )
        self._on_review(self)
        if not rollout.move:
            roster.audit()

    def _call_out(self) -> None:
        self.neighbours.call_out(self.roster.all_working())
        self.ports.call_out(self.roster.all_working())

    def _target_for(self, network: Network) -> Target:
        last = self.target
        if (
            not last
            or last.network is not network
            or last.tables is not self.tables
            or last.flooded != self.ports.flooded_switches
        ):
            rate = self.choices.flood_rate
            last = self.target = Target(network, self.tables, self.inventory, self.ports, rate)
        return last

    def _choose_tables(self, network: Network) -> bool:
        """Say whether `tables` are the best there are for the network as it is."""
        roster, static = self.roster, self.is_static
        # After a restart, a plan for half the network would undo a good one.
        linked = self.links.connected_switches()
        self.awaited = [
            dpid
            for dpid in (switch.dpid for switch in network.switches)
            if roster.is_awaited(dpid) and (dpid in linked or dpid not in roster.met)
        ]
        if self.awaited or (self.links.await_a_verdict and not static):
            return False
        used = tuple(range(len(network.links))) if static else self.links.to_use(roster.given_up())
        found = self.replanner.tables_for(self._order(network, used))
        self.is_planning = found is None
        if isinstance(found, Misfit):
            if found.reason != self.misfit:
                log.error(f"the tables stay as they are, for there is no new plan: {found.reason}")
            self.misfit = found.reason
        elif found:
            self.tables, self.misfit = found, None
        return found is not None and self.tables is not None

    def _order(self, network: Network, used: tuple[int, ...]) -> Order:
        last = self._last_order
        if not last or last[0] is not network or last[1] != used:
            surviving = replace(network, links=tuple(network.links[at] for at in used), hosts=())
            last = network, used, Order(surviving, self._settings, self._destinations)
        self._last_order = last
        return last[2]

    def _follow_inventory(self) -> None:
        network = self.inventory.network()
        if network is not self.network:
            self.network = network
            self.roster.expect(network)
            self.links.expect(network)

    def _take(self, given: Tables | Network) -> None:
        if isinstance(given, Tables):
            network = given.plan.network
            self._settings, self._destinations = (
                given.plan.settings,
                Order.of(given.plan).destinations,
            )
            self.replanner.give(given)
        else:
            network, names = given, self.choices.destinations
            dpids = frozenset(given.switches[given.switch_named(name)].dpid for name in names)
            self._settings = settings_used(network, self.choices.settings)
            self._destinations = dpids or None
        self.inventory = Described(
            network, self.roster, self.neighbours, self.links, self.clock, self._learnt
        )
        self._reception.may_relay = not self._settings.via  # it would pass the waypoints by

    def _reloaded(self, result: Tables | Network | SidestepError) -> None:
        if isinstance(result, SidestepError):
            self.bad_file = str(result)
            log.error(f"the file is not reloaded, and the tables stay as they are: {result}")
            return
        self.bad_file = None
        self._take(result)
        self.is_planning = True
        log.info(f"reloaded {self.choices.source}")

    def _drop(self, session: Session, event: str) -> None:
        if session.mirror:
            log.warning(f"{session.label} {event}")
        for port in session.ports:
            self.neighbours.forget(End(session.dpid, port))
            self.ports.changed(End(session.dpid, port))
        self.roster.drop(session)
