"""A network of mock switches around the controller's logic, on a clock of its own."""

import pickle
from collections import deque
from itertools import starmap
from random import Random

from sidestep.controller.choices import Choices
from sidestep.controller.core import Controller
from sidestep.controller.planning.tables import Tables
from sidestep.controller.status.announcer import Announcer
from sidestep.controller.status.document import status_of
from sidestep.controller.wire import messages as m
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow import rules as r

ALL_ACTIONS = frozenset({r.Output, r.DecrementTtl, r.SetField, r.PushVlan, r.PopVlan, r.ToGroup})


class MockSwitch:
    def __init__(self, bench, index):
        self.bench, self.index, self.dpid = bench, index, bench.network.switches[index].dpid
        self.flows, self.groups, self.channel = {}, {}, None
        self.features = m.GroupFeatures({3: 1000}, {3: ALL_ACTIONS})
        self.refuses, self.is_frozen = lambda request: False, False
        self._answered_for = None

    def port(self, number):
        up = (self.index, number) not in self.bench.down
        return m.Port(number, f"eth{number}", f"06:00:00:00:{self.index:02x}:{number:02x}", up, up)

    def ports(self):
        numbers = [*self.bench.network.ports[self.index], 99]
        numbers += (x.port for x in self.bench.network.hosts if x.switch == self.index)
        name = self.bench.network.name_of(self.index)
        return [*map(self.port, numbers), m.Port(m.LOCAL_PORT, name, "06:ff:00:00:00:00", 0, 0)]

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
            }[request]

    def _change(self, request):
        if isinstance(request, m.AddFlow):
            assert all(a.id in self.groups for a in request.flow.actions if hasattr(a, "id"))
            cookie = m.PASSING_COOKIE if request.seconds else r.COOKIE
            self.flows[request.flow.key] = cookie, request.flow
        elif isinstance(request, m.DeleteFlow):
            assert self.flows.pop(request.flow.key)[0] == r.COOKIE
        elif isinstance(request, m.AddGroup):
            assert request.id not in self.groups
            self.groups[request.id] = request.group
        else:
            assert all(r.ToGroupId(request.id) not in f.actions for _, f in self.flows.values())
            del self.groups[request.id]
        self.bench.changes += 1
        self.bench.after_each_change()

    def forward(self, packet):
        """Return the port that an untagged packet leaves by, or None."""
        if self._answered_for != (self.flows, self.groups, self.bench.down):
            self._answered_for = dict(self.flows), dict(self.groups), set(self.bench.down)
            self._answers, self._tables = {}, {}
            for _, flow in sorted(self.flows.values(), key=lambda each: -each[1].priority):
                self._tables.setdefault(flow.table, []).append(flow)
        if (key := tuple(packet.items())) not in self._answers:
            self._answers[key] = self._look_up(packet)
        return self._answers[key]

    def _look_up(self, packet):
        def matches(name, wanted):
            value = packet.get(name)
            if isinstance(wanted, r.Masked):
                return value & wanted.mask == wanted.value
            return value == wanted

        table, packet = 0, {**packet, "metadata": 0, "vlan_vid": 0}
        while table is not None:
            flows = self._tables.get(table, ())
            flow = next((x for x in flows if all(starmap(matches, x.match.items()))), None)
            if flow is None:
                return None
            actions = flow.actions
            if actions and isinstance(actions[-1], r.ToGroupId):
                buckets = self.groups[actions[-1].id].buckets
                actions = next((b.actions for b in buckets if self.port(b.watch_port).up), ())
            if actions:
                port = actions[-1].port
                return {r.IN_PORT: packet["in_port"], packet["in_port"]: None}.get(port, port)
            packet["metadata"] |= flow.metadata.value if flow.metadata else 0
            table = flow.goto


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
            elif end not in self.down | self.silent:
                self.receive(*self.cables[end], request.frame)

    def receive(self, switch, port, frame):
        if channel := self.switches[switch].channel:
            self.controller.frame_received(channel, port, frame)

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
        """Return the switches that a packet passes, or None if it is lost."""
        packet = {"eth_type": 0x800, "eth_src": source.mac, "ipv4_src": source.ip}
        end, passed = (source.switch, source.port), []
        while end and len(passed) < 64:
            passed.append(end[0])
            fields = {**packet, "ipv4_dst": destination.ip, "in_port": end[1]}
            out = end[0], self.switches[end[0]].forward(fields)
            if out == (destination.switch, destination.port):
                return passed
            end = None if out in self.silent else self.cables.get(out)

    def lost_pairs(self):
        hosts = self.network.hosts
        return [(a.name, b.name) for a in hosts for b in hosts if a != b and not self.route(a, b)]
