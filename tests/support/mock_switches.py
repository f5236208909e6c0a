"""A network of mock switches around the controller's logic, on a clock of its own."""

import pickle
from collections import deque
from functools import cache, partial
from itertools import permutations
from random import Random

import networkx as nx
import oracle
from flow_machine import FlowMachine, Frame, number

from sidestep.controller.config import Config
from sidestep.controller.core import Controller
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.controller.planning.plan_source import Planners
from sidestep.controller.status.document import status_of
from sidestep.controller.status.logger import StatusLogger
from sidestep.controller.wire import messages as m
from sidestep.controller.wire.probes import ECHO_MAC, PROBE_MAC
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import LOCAL_PORT
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow import rules as r
from sidestep.tables.openflow.pipeline import TableId

ALL_ACTIONS = frozenset({r.Output, r.SetField, r.PushVlan, r.PopVlan, r.ToGroup})


def features(failover_groups=1000, actions=ALL_ACTIONS, capabilities=frozenset(m.Capability)):
    capacity = {0: 1000, 1: 1000, 3: failover_groups}
    return m.GroupFeatures(capacity, {0: ALL_ACTIONS, 1: ALL_ACTIONS, 3: actions}, capabilities)


class MockSwitch:
    def __init__(self, net, index):
        self.net, self.index, self.dpid = net, index, net.network.switches[index].dpid
        self.flows, self.groups, self.channels = {}, {}, []
        self.generation, self.has_bundles, self.mac_byte = None, True, 0
        self.meters, self.highest_meter = {}, 200_000
        self.features = features()
        self.refuses, self.is_frozen = lambda request: False, False
        self._answered_for = None

    @property
    def channel(self):
        return next((x for x in self.channels if x.controller is self.net.controller), None)

    def port(self, number):
        up = (self.index, number) not in self.net.down
        mac = bytes([6, 0, 0, self.mac_byte, self.index, number]).hex(":")
        return m.PortDescription(number, f"eth{number}", mac, up, up)

    def ports(self):
        numbers = [*self.net.network.ports[self.index], 99]
        numbers += (x.port for x in self.net.network.hosts if x.switch == self.index)
        name = self.net.network.name_of(self.index)
        return [
            *map(self.port, numbers),
            m.PortDescription(LOCAL_PORT, name, "06:ff:00:00:00:00", 0, 0),
        ]

    def obey(self, request, channel):
        """Return the reply, if there is one."""
        is_of_a_bundle = isinstance(request, m.Bundled) or "BUNDLE" in getattr(request, "name", "")
        if self.refuses(request) or (is_of_a_bundle and not self.has_bundles):
            return m.ErrorReply("no room")
        if isinstance(request, m.RoleMessage) or request is m.Query.ROLE:
            return self._take_role(request, channel)
        if channel.is_master is False and (is_of_a_bundle or not isinstance(request, m.Query)):
            return m.ErrorReply("a slave", is_not_master=True)
        if isinstance(request, m.PacketOut):
            self.net.emit(self, request)
        elif isinstance(request, m.Bundled):
            channel.bundle.append(request.rule)
        elif is_of_a_bundle:
            rules, channel.bundle = channel.bundle, []
            if any(map(self.refuses, rules)):
                return m.ErrorReply("a rule of the bundle failed")
            self._change(*rules)
        elif not isinstance(request, m.Query):
            self._change(request)
        elif request is m.Query.BARRIER:
            return m.BarrierReply()
        else:
            ours = [(c, flow) for c, flow in self.flows.values() if c == r.COOKIE]
            return {
                m.Query.GROUP_FEATURES: self.features,
                m.Query.GROUPS: m.GroupStats(dict(self.groups)),
                m.Query.OUR_FLOWS: m.FlowStats(ours),
                m.Query.ALL_FLOWS: m.FlowStats(list(self.flows.values())),
                m.Query.COUNT_OURS: m.AggregateStats(len(ours)),
                m.Query.COUNT_ALL: m.AggregateStats(len(self.flows)),
                m.Query.METER_FEATURES: m.MeterFeatures(self.highest_meter),
                m.Query.METERS: m.MeterStats(dict(self.meters)),
                m.Query.DROPPED: m.FlowStats([]),
            }.get(request)

    def _take_role(self, request, channel):
        if isinstance(request, m.RoleMessage):
            if self.generation is not None and (request.generation - self.generation) % 2**64 >> 63:
                return m.ErrorReply("stale", is_not_master=True)
            for other in self.channels if request.is_master else ():
                other.is_master = other.is_master and False
            self.generation, channel.is_master = request.generation, request.is_master
        return m.RoleMessage(channel.is_master, self.generation)

    def _change(self, *requests):
        for request in requests:
            self._apply(request)
        self.net.changes += len(requests)
        if requests:
            self.net.after_each_change()

    def _apply(self, request):
        if isinstance(request, m.AddFlow):
            assert all(a.id in self.groups for a in request.flow.actions if hasattr(a, "id"))
            assert not request.flow.meter or request.flow.meter.id in self.meters
            cookie = m.EXPIRING_COOKIE if request.hard_timeout else r.COOKIE
            self.flows[request.flow.key] = cookie, request.flow
        elif isinstance(request, m.DeleteFlow):
            assert self.flows.pop(request.flow.key)[0] == r.COOKIE
        elif isinstance(request, m.SetMeter):
            assert request.is_new == (request.meter.id not in self.meters)
            self.meters[request.meter.id] = request.meter.rate
        elif isinstance(request, m.DeleteMeter):
            assert all(not f.meter or f.meter.id != request.id for _, f in self.flows.values())
            del self.meters[request.id]
        elif isinstance(request, m.AddGroup):
            assert request.id not in self.groups
            self.groups[request.id] = request.group
        else:
            assert all(r.ToGroupId(request.id) not in f.actions for _, f in self.flows.values())
            del self.groups[request.id]

    def forward(self, frame):
        """Return each port that it leaves by, with the frame as it is then."""
        if self._answered_for != (self.flows, self.groups):
            self._answered_for = dict(self.flows), dict(self.groups)
            machine = cache(partial(self._machine, [flow for _, flow in self.flows.values()]))
            self._answer = cache(lambda frame, down: list(machine(down).run(frame)))
        return self._answer(frame, frozenset(x for at, x in self.net.down if at == self.index))

    def _machine(self, flows, down):
        return FlowMachine(flows, self.groups, lambda port: port not in down)


class MockChannel:
    address = "127.0.0.1:1"

    def __init__(self, switch, controller):
        self.switch, self.controller, self.inbox = switch, controller, deque()
        self.is_master, self.bundle = None, []

    def send(self, requests):
        self.inbox.extend(requests.items())

    def close(self):
        if self in self.switch.channels:
            self.switch.channels.remove(self)


class MockNetwork:
    def __init__(self, network, seed=0):
        self.network, self._rng = network, Random(seed)
        self.switches = [MockSwitch(self, index) for index in range(len(network.switches))]
        self.cables = {(a.tail, a.tail_port): (a.head, a.head_port) for a in network.arcs}
        self.segments = []  # each a list of ports that a bridge joins
        self.controllers, self.stalled, self.is_slow = [], [], lambda job: False
        self.down, self.silent = set(), set()
        self.changes, self.time, self.after_each_change = 0, 0, lambda: None
        self.edge_frames, self.jobs, self.announced = [], deque(), []

    def start(self, given=None, connect=True, **config):
        """A controller that was running is killed, and what it had sent is lost."""
        for controller in list(self.controllers):
            self.kill(controller)
        self.jobs.clear()
        self.controller = self.add_controller(given, connect, **config)
        return self

    def add_controller(self, given=None, connect=True, **config):
        given = CompiledPlan.of(given) if isinstance(given, Plan) else given
        after_cycle = StatusLogger(self.announced.append).after_cycle
        controller = Controller(Config(jobs=1, **config), given, Planners(self, self), after_cycle)
        self.controllers.append(controller)
        for switch in self.switches if connect else ():
            self.connect(switch, controller)
        return controller

    def kill(self, controller):
        self.controllers.remove(controller)
        for switch in self.switches:
            switch.channels = [x for x in switch.channels if x.controller is not controller]

    def connect(self, switch, controller=None):
        channel = MockChannel(switch, controller or self.controller)
        switch.channels.append(channel)
        channel.controller.monitor.on_connected(channel, switch.dpid, switch.ports(), 254)

    def disconnect(self, switch):
        for channel in list(switch.channels):
            channel.controller.monitor.on_disconnected(channel)

    def submit(self, job, done):
        if not self.is_slow(job):
            self.jobs.append((pickle.loads(pickle.dumps(job)), done))

    def emit(self, switch, request):
        for port in request.ports:
            if (switch.index, port) not in self.cables:
                self.edge_frames.append((switch.index, port, request.frame))
            self._carry((switch.index, port), request.frame)

    def _carry(self, end, frame):
        joined = [x for ends in self.segments if end in ends for x in ends if x != end]
        for far in [self.cables[end]] if end in self.cables else joined:
            flows = self.switches[far[0]].flows.values()
            if {end, far} & self.down or end in self.silent or not flows:
                continue
            if frame[:6].hex(":") != ECHO_MAC:
                self.receive(*far, frame)
            elif any(flow.match.get("eth_dst") == ECHO_MAC for _, flow in flows):
                self._carry(far, bytes.fromhex(PROBE_MAC.replace(":", "")) + frame[6:])

    def receive(self, switch, port, frame, table=TableId.ADMIT):
        for channel in self._listening(self.switches[switch]):
            channel.controller.monitor.on_packet_in(channel, port, table, frame)

    def _listening(self, switch):
        return [
            x for x in switch.channels if not (switch.is_frozen or x.controller in self.stalled)
        ]

    def ends(self, link):
        return {(arc.tail, arc.tail_port) for arc in self.network.arcs[2 * link : 2 * link + 2]}

    def set_ports(self, ends, up):
        self.down = self.down - set(ends) if up else self.down | set(ends)
        for switch, port in sorted(ends):
            for channel in self._listening(self.switches[switch]):
                channel.controller.on_port_status(channel, self.switches[switch].port(port), False)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds * 50)):
            self.time += 0.02
            for controller in (x for x in self.controllers if x not in self.stalled):
                controller.tick(self.time)
            # Switches work at their own pace, so their changes interleave in any order.
            while busy := [x for each in self.switches for x in self._listening(each) if x.inbox]:
                channel = self._rng.choice(busy)
                xid, request = channel.inbox.popleft()
                if reply := channel.switch.obey(request, channel):
                    channel.controller.monitor.on_reply(channel, xid, reply)
                if until():
                    return True
            while self.jobs:
                job, done = self.jobs.popleft()
                try:
                    done(job())
                except SidestepError as error:
                    done(error)
            if until():
                return True

    @property
    def status(self):
        return status_of(self.controller)

    def rules(self):
        return [(dict(switch.flows), dict(switch.groups)) for switch in self.switches]

    def contents(self):
        """The rules, whatever ids their groups have."""
        return [
            {
                key: (x.goto, x.metadata, [groups.get(getattr(a, "id", 0), a) for a in x.actions])
                for key, (_, x) in flows.items()
            }
            | {"groups": len(groups)}
            for flows, groups in self.rules()
        ]

    def route(self, source, destination):
        """Return the switches that a frame passes, or None unless it arrives as it was sent."""
        frame = sent = Frame(number(destination.mac), number(source.mac))
        end, passed = (source.switch, source.port), []
        while end:
            passed.append(end[0])
            assert len(passed) < 300, "a loop without end"
            ways = self.switches[end[0]].forward(frame._replace(in_port=end[1], metadata=0))
            port, frame = ways[0] if ways else (None, None)
            out = end[0], port
            if out == (destination.switch, destination.port):
                return passed if frame[:4] == sent[:4] else None
            end = None if out in self.silent else self.cables.get(out)

    def flooded_ports(self, source):
        """Return the ports without a link that a broadcast leaves by, as often as it does."""
        under_way, reached = (
            [(source.switch, Frame(2**48 - 1, number(source.mac), in_port=source.port))],
            [],
        )
        for switch, frame in under_way:
            for port, sent in self.switches[switch].forward(frame):
                if far := self.cables.get((switch, port)):
                    under_way.append((far[0], sent._replace(in_port=far[1], metadata=0)))
                    assert len(under_way) < 3000, "a storm"
                else:
                    reached.append((switch, port))
        return sorted(reached)

    def lost_pairs(self):
        hosts = self.network.hosts
        return [(a.name, b.name) for a in hosts for b in hosts if a != b and not self.route(a, b)]

    def lost_with(self, links):
        """Return the pairs with a path that would be lost if just these links were down."""
        down, self.down = self.down, set().union(*map(self.ends, links))
        graph, hosts = oracle.graph_of(self.network, links), self.network.hosts
        parts = [[x for x in hosts if x.switch in part] for part in nx.connected_components(graph)]
        pairs = (pair for part in parts for pair in permutations(part, 2))
        lost = [(a.name, b.name) for a, b in pairs if not self.route(a, b)]
        self.down = down
        return lost
