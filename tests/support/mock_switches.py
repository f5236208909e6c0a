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

MPLS_ACTIONS = r.PushMpls, r.PopMpls, r.SetMplsTtl, r.DecrementMplsTtl
ALL_ACTIONS = frozenset({r.Output, r.SetField, r.PushVlan, r.PopVlan, r.ToGroup, *MPLS_ACTIONS})


def features(failover_groups=1000, actions=ALL_ACTIONS, capabilities=frozenset(m.Capability)):
    capacity = {0: 1000, 1: 1000, 3: failover_groups}
    return m.GroupFeatures(capacity, {0: ALL_ACTIONS, 1: ALL_ACTIONS, 3: actions}, capabilities)


class MockSwitch:
    def __init__(self, net, index):
        self.net, self.index, self.dpid = net, index, net.network.switches[index].dpid
        self.flows, self.groups, self.channels = {}, {}, []
        self.generation, self.has_bundles, self.mac_byte = None, True, 0
        self.meters, self.highest_meter = {}, 200_000
        self.features, self.has_extensions = features(), True
        self.refuses, self.is_frozen = lambda request: False, False
        self.bridge_name, self._answered_for = net.network.name_of(index), None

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
        return [
            *map(self.port, numbers),
            m.PortDescription(LOCAL_PORT, self.bridge_name, "06:ff:00:00:00:00", 0, 0),
        ]

    def obey(self, request, channel):
        """Return the reply, if there is one."""
        is_of_a_bundle = isinstance(request, m.Bundled) or "BUNDLE" in getattr(request, "name", "")
        if self.refuses(request) or (is_of_a_bundle and not self.has_bundles):
            return m.ErrorReply("no room")
        if isinstance(request, m.RoleMessage) or request is m.Query.ROLE:
            return self._take_role(request, channel)
        rule = getattr(request, "flow", None) or getattr(request, "group", None)
        if not self.has_extensions and rule and r.uses_extensions(rule):
            return m.ErrorReply("unknown vendor", is_unknown_extension=True)
        if isinstance(request, m.AddFlow) and not self._has_groups_of(request.flow):
            assert not self.has_extensions
            return m.ErrorReply("no such group")
        only_reads = (
            isinstance(request, (m.Query, m.ListFlows, m.CountAdmitted)) and not is_of_a_bundle
        )
        if channel.is_master is False and not only_reads:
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
        elif isinstance(request, m.CountAdmitted):
            is_dropped = self.net.cables[self.index, request.port] in self.net.silent
            frames = 0 if is_dropped else self.net.received_by(self.index)[request.port] // 1000
            return m.AggregateStats(1, frames)
        elif isinstance(request, m.ListFlows):
            value, mask = request.cookie
            return m.FlowStats([x for x in self.flows.values() if x[0] & mask == value])
        elif not isinstance(request, m.Query):
            self._change(request)
        elif request is m.Query.BARRIER:
            return m.BarrierReply()
        else:
            ours = [(c, flow) for c, flow in self.flows.values() if c == r.COOKIE]
            expiring = sum(cookie == m.EXPIRING_COOKIE for cookie, _ in self.flows.values())
            return {
                m.Query.GROUP_FEATURES: self.features,
                m.Query.GROUPS: m.GroupStats(dict(self.groups)),
                m.Query.OUR_FLOWS: m.FlowStats(ours),
                m.Query.COUNT_EXPIRING: m.AggregateStats(expiring),
                m.Query.PORT_COUNTERS: m.PortStats(self.net.received_by(self.index)),
                m.Query.COUNT_OURS: m.AggregateStats(len(ours)),
                m.Query.COUNT_ALL: m.AggregateStats(len(self.flows)),
                m.Query.METER_FEATURES: m.MeterFeatures(self.highest_meter),
                m.Query.METERS: m.MeterStats(dict(self.meters)),
                m.Query.DROPPED: m.FlowStats([]),
            }.get(request)

    def _has_groups_of(self, flow):
        return all(action.id in self.groups for action in flow.actions if hasattr(action, "id"))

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
            assert self._has_groups_of(request.flow)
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
        self.is_master, self.bundle, self.late = None, [], deque()

    def tell(self, handler, *arguments):
        """Hand the controller a message, at once or after the network's delay."""
        net = self.switch.net
        if delay := net.delay(self.switch):
            self.late.append((net.time + delay, partial(handler, self, *arguments)))
        else:
            handler(self, *arguments)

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
        self.loss, self.loses_data = {}, set()  # by sending port: a share of all, or all but LLDP
        self.delay = lambda switch: 0  # of its messages to the controller
        self.traffic = {}  # by receiving port, in bytes a second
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
            channel.close()

    def submit(self, job, done):
        if not self.is_slow(job):
            self.jobs.append((pickle.loads(pickle.dumps(job)), done))

    def received_by(self, switch):
        ports = self.network.ports[switch]
        return {x: int(self.traffic.get((switch, x), 0) * self.time) for x in ports}

    def emit(self, switch, request):
        if request.ports == (r.TABLE,):
            return self._inject(switch.index, request.in_port, request.frame)
        if request.ports == (r.CONTROLLER,):
            return self.receive(switch.index, request.in_port, request.frame)
        for port in request.ports:
            if (switch.index, port) not in self.cables:
                self.edge_frames.append((switch.index, port, request.frame))
            self._carry((switch.index, port), request.frame)

    def _inject(self, switch, in_port, data):
        """Follow an IPv4 frame through the switches' rules."""
        to, sender, address = (int(x.hex(), 16) for x in (data[:6], data[6:12], data[26:30]))
        first = Frame(to, sender, r.ETH_TYPE_IPV4, (), in_port, 0, address, data[23])
        under_way = [(switch, first)]
        for switch, frame in under_way:
            for port, sent in self.switches[switch].forward(frame):
                end = switch, port
                if port == r.CONTROLLER:
                    self.receive(switch, frame.in_port, data, sent.table)
                elif end not in self.cables:
                    self.edge_frames.append((*end, data))
                elif end not in self.silent | self.loses_data and not self._is_lost(end):
                    far, far_port = self.cables[end]
                    under_way.append((far, sent._replace(in_port=far_port, metadata=0)))

    def _is_lost(self, end):
        return end in self.loss and self._rng.random() < self.loss[end]

    def _carry(self, end, frame):
        joined = [x for ends in self.segments if end in ends for x in ends if x != end]
        for far in [self.cables[end]] if end in self.cables else joined:
            flows = self.switches[far[0]].flows.values()
            if {end, far} & self.down or end in self.silent or not flows or self._is_lost(end):
                continue
            if frame[:6].hex(":") != ECHO_MAC:
                self.receive(*far, frame)
            elif any(flow.match.get("eth_dst") == ECHO_MAC for _, flow in flows):
                self._carry(far, bytes.fromhex(PROBE_MAC.replace(":", "")) + frame[6:])

    def receive(self, switch, port, frame, table=TableId.ADMIT):
        for channel in self._listening(self.switches[switch]):
            channel.tell(channel.controller.monitor.on_packet_in, port, table, frame)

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
            for channel in (x for each in self.switches for x in self._listening(each)):
                while channel.late and channel.late[0][0] <= self.time:
                    channel.late.popleft()[1]()
            # Switches work at their own pace, so their changes interleave in any order.
            while busy := [x for each in self.switches for x in self._listening(each) if x.inbox]:
                channel = self._rng.choice(busy)
                xid, request = channel.inbox.popleft()
                if reply := channel.switch.obey(request, channel):
                    channel.tell(channel.controller.monitor.on_reply, xid, reply)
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
