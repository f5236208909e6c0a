"""A network of mock switches around the controller's logic, on a clock of its own."""

import pickle
from collections import deque
from functools import cache
from random import Random

from flow_machine import FlowMachine, Frame, number

from sidestep.controller.choices import Choices
from sidestep.controller.core import Controller
from sidestep.controller.planning.tables import Tables
from sidestep.controller.status.announcer import Announcer
from sidestep.controller.status.document import status_of
from sidestep.controller.wire import messages as m
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import LOCAL_PORT
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow import rules as r
from sidestep.tables.openflow.pipeline import Stage

ALL_ACTIONS = frozenset({r.Output, r.SetField, r.PushVlan, r.PopVlan, r.ToGroup})


def features(failover_groups=1000, actions=ALL_ACTIONS):
    return m.GroupFeatures({0: 1000, 3: failover_groups}, {0: ALL_ACTIONS, 3: actions})


class MockSwitch:
    def __init__(self, bench, index):
        self.bench, self.index, self.dpid = bench, index, bench.network.switches[index].dpid
        self.flows, self.groups, self.channel = {}, {}, None
        self.meters, self.highest_meter = {}, 200_000
        self.features = features()
        self.refuses, self.is_frozen = lambda request: False, False
        self._answered_for = None

    def port(self, number):
        up = (self.index, number) not in self.bench.down
        return m.Port(number, f"eth{number}", f"06:00:00:00:{self.index:02x}:{number:02x}", up, up)

    def ports(self):
        numbers = [*self.bench.network.ports[self.index], 99]
        numbers += (x.port for x in self.bench.network.hosts if x.switch == self.index)
        name = self.bench.network.name_of(self.index)
        return [*map(self.port, numbers), m.Port(LOCAL_PORT, name, "06:ff:00:00:00:00", 0, 0)]

    def obey(self, request):
        """Return the reply, if there is one."""
        ours = [(c, flow) for c, flow in self.flows.values() if c == r.COOKIE]
        if self.refuses(request):
            return m.Refusal("no room")
        if isinstance(request, m.SendFrame):
            self.bench.emit(self, request)
        elif not isinstance(request, m.Query):
            self._change(request)
        else:
            return {
                m.Query.BARRIER: m.Done(),
                m.Query.GROUP_FEATURES: self.features,
                m.Query.GROUPS: m.Groups(dict(self.groups)),
                m.Query.OUR_FLOWS: m.Flows(ours),
                m.Query.ALL_FLOWS: m.Flows(list(self.flows.values())),
                m.Query.COUNT_OURS: m.Count(len(ours)),
                m.Query.COUNT_ALL: m.Count(len(self.flows)),
                m.Query.METER_FEATURES: m.MeterFeatures(self.highest_meter),
                m.Query.METERS: m.Meters(dict(self.meters)),
                m.Query.DROPPED: m.Flows([]),
            }.get(request)

    def _change(self, request):
        if isinstance(request, m.AddFlow):
            assert all(a.id in self.groups for a in request.flow.actions if hasattr(a, "id"))
            assert not request.flow.meter or request.flow.meter.id in self.meters
            cookie = m.PASSING_COOKIE if request.seconds else r.COOKIE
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
        self.bench.changes += 1
        self.bench.after_each_change()

    def forward(self, frame):
        """Return each port that it leaves by, with the frame as it is then."""
        if self._answered_for != (self.flows, self.groups, self.bench.down):
            self._answered_for = dict(self.flows), dict(self.groups), set(self.bench.down)
            flows = (flow for _, flow in self.flows.values())
            machine = FlowMachine(flows, self.groups, lambda port: self.port(port).up)
            self._answer = cache(lambda frame: list(machine.run(frame)))
        return self._answer(frame)


class MockChannel:
    address = "127.0.0.1:1"

    def __init__(self, switch):
        self.switch, self.inbox = switch, deque()

    def send(self, requests):
        self.inbox.extend(requests.items())

    def close(self):
        if self.switch.channel is self:
            self.switch.channel = None


class Bench:
    def __init__(self, network, seed=0):
        self.network, self._rng = network, Random(seed)
        self.switches = [MockSwitch(self, index) for index in range(len(network.switches))]
        self.cables = {(a.tail, a.tail_port): (a.head, a.head_port) for a in network.arcs}
        self.bridged = {}  # ports that an ordinary bridge joins
        self.down, self.silent = set(), set()
        self.changes, self.time, self.after_each_change = 0, 0, lambda: None
        self.edge_frames, self.jobs, self.verdicts = [], deque(), []

    def start(self, given=None, connect=True, **choices):
        """A controller that was running is killed, and what it had sent is lost."""
        self.jobs.clear()
        given = Tables.of(given) if isinstance(given, Plan) else given
        announcer = Announcer(self.verdicts.append)
        self.controller = Controller(Choices(jobs=1, **choices), given, self, announcer.review)
        for switch in self.switches:
            switch.channel = None
            if connect:
                self.connect(switch)
        return self

    def connect(self, switch):
        switch.channel = MockChannel(switch)
        self.controller.connected(switch.channel, switch.dpid, switch.ports(), 254)

    def submit(self, job, done):
        self.jobs.append((pickle.loads(pickle.dumps(job)), done))

    def emit(self, switch, request):
        for port in request.ports:
            end = switch.index, port
            if end not in self.cables:
                self.edge_frames.append((*end, request.frame))
                if end in self.bridged and request.frame[:3] != b"\x01\x80\xc2":
                    self.receive(*self.bridged[end], request.frame)
            elif end not in self.down | self.silent:
                self.receive(*self.cables[end], request.frame)

    def receive(self, switch, port, frame, table=Stage.ADMIT):
        if channel := self.switches[switch].channel:
            self.controller.frame_received(channel, port, table, frame)

    def ends(self, link):
        return {(arc.tail, arc.tail_port) for arc in self.network.arcs[2 * link : 2 * link + 2]}

    def set_ports(self, ends, up):
        self.down = self.down - set(ends) if up else self.down | set(ends)
        for switch, port in sorted(ends):
            if channel := self.switches[switch].channel:
                self.controller.port_changed(channel, self.switches[switch].port(port), False)

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds * 50)):
            self.time += 0.02
            self.controller.tick(self.time)
            # Switches work at their own pace, so their changes interleave in any order.
            while busy := [
                x for x in self.switches if x.channel and x.channel.inbox and not x.is_frozen
            ]:
                switch = self._rng.choice(busy)
                channel = switch.channel
                xid, request = channel.inbox.popleft()
                if reply := switch.obey(request):
                    self.controller.answered(channel, xid, reply)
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
