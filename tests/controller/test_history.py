"""What the history and the log say of a network of mock switches."""

import logging
import re
from types import SimpleNamespace

import pytest
from mock_switches import MockNetwork

from sidestep.controller import history
from sidestep.controller.status.metrics import metrics_text
from sidestep.controller.status.recorder import EventRecorder
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

PLAN = make_plan(read_topology("regular:3,8,5"), Settings())
LINK = "link s1:2 -- s2:2"


@pytest.fixture
def net(monkeypatch):
    """A network whose time is also the history's."""
    net = MockNetwork(PLAN.network)
    clocks = SimpleNamespace(time=lambda: 1e9 + net.time, monotonic=lambda: net.time)
    monkeypatch.setattr(history, "time", clocks)
    yield net
    net.controller.history.close()


def events_of(net, *kinds):
    return [x for x in net.controller.history.events if not kinds or x.kind in kinds]


def events_during(net, seconds, action):
    before = len(events_of(net))
    action()
    net.run(seconds)
    return events_of(net)[before:]


def cut(net, up=False):
    return lambda: net.set_ports(net.ends(0), up=up)


def test_a_healthy_start_is_told_once_and_then_nothing(net):
    net.start(PLAN).run(12)
    kinds = [x.kind for x in events_of(net) if x.kind != "switch_up"]
    assert kinds == ["controller_started", "role_changed", "plan_installed", "state_changed"]
    assert all(x.duration is None for x in events_of(net))


def test_a_cut_is_told_with_what_was_done_and_how_long_it_all_took(net):
    net.start(PLAN).run(3)
    sent = net.status["totals"]["rule_changes"]
    down, degraded, done, protected = events_during(net, 7, cut(net))
    sent = net.status["totals"]["rule_changes"] - sent
    assert down.text == f"{LINK} is down" and degraded.subject == "degraded"
    assert done.kind == "reprotected" and done.subject == down.subject
    assert f"{LINK}, in an update of {sent} rules (1." in done.text
    assert done.duration == pytest.approx(done.time - down.time, abs=0.01)
    assert protected.text.startswith("protected: ") and 1 <= protected.duration <= done.duration
    assert sent > 0
    up, restored = events_during(net, 3, cut(net, up=True))
    assert up.text.startswith(f"{LINK} is up (after 7.") and 7 <= up.duration < 7.5
    assert restored.kind == "tables_restored" and "s after its return)" in restored.text
    metrics = metrics_text(net.status, net.controller.history.failures()).decode()
    counts = re.findall(r"sidestep_link_failures_total{(.*)} (\S+)", metrics)
    assert counts[0] == ('peer="s2",peer_port="2",port="2",switch="s1"', "1.0")
    assert [count for _, count in counts[1:]] == ["0.0"] * 11


def test_a_silent_link_is_told_as_excluded(net):
    net.start(PLAN).run(3)
    events = events_during(net, 6, lambda: net.silent.update(net.ends(0)))
    (excluded,) = (x for x in events if x.kind == "link_excluded")
    assert excluded.text.startswith(f"{LINK} is excluded") and excluded.duration < 1.5


@pytest.mark.parametrize("returns", ["during the restart", "later"])
def test_no_duration_is_stated_across_a_restart(net, returns, tmp_path):
    net.start(PLAN, events=tmp_path / "events").run(3)
    events_during(net, 3, cut(net))
    net.controller.history.close()
    net.time += 100
    if returns == "during the restart":
        net.down.clear()
    net.start(PLAN, events=tmp_path / "events").run(4)
    if returns == "later":
        events_during(net, 3, cut(net, up=True))
    (up,) = events_of(net, "link_up")
    said = r"\(after at least [34]\.\d s\)" if returns == "later" else "its return was not observed"
    assert re.search(said, up.text) and up.duration is None
    assert len(events_of(net, "controller_started")) == 2


def test_no_duration_is_stated_of_what_happened_during_a_stall(net):
    net.start(PLAN).run(3)
    net.time += 60
    cut(net)()
    events_during(net, 3, cut(net, up=True))
    stall, _, up = events_of(net, "controller_stalled", "link_down", "link_up")
    assert 60 <= stall.duration < 60.1 and (up.text, up.duration) == (f"{LINK} is up", None)


def test_the_loss_of_all_switches_is_logged_and_told(net, caplog):
    caplog.set_level(logging.INFO)
    net.start(PLAN).run(3)
    caplog.clear()
    events = events_during(net, 14, lambda: list(map(net.disconnect, net.switches)))
    said = f"{net.status['state']}: {net.status['reason']}"
    assert net.status["state"] != "protected" and caplog.messages.count(said) <= 1
    assert any(x.startswith(("unconfirmed: ", "degraded: ")) for x in caplog.messages)
    assert {x.kind for x in events} == {"switch_down", "state_changed", "problem_began"}
    problems = len(events_of(net, "problem_began"))
    events_during(net, 3, lambda: list(map(net.connect, net.switches)))
    assert [round(x.duration) for x in events_of(net, "switch_up")[8:]] == [14] * 8
    assert len(events_of(net, "problem_ended")) == problems
    assert caplog.messages[-1].startswith("protected")
    metrics = metrics_text(net.status, net.controller.history.failures())
    assert b'sidestep_switch_failures_total{switch="s4"} 1.0' in metrics


def test_a_problem_stays_the_same_one_while_its_count_changes(net):
    recorder = EventRecorder(net.start(PLAN).controller)
    problems = "1,200 pair(s) end at s1", "3 pair(s) end at s1", "3 pair(s) end at s2"
    assert [len(recorder.note_problems([x])) for x in problems] == [1, 0, 1]


def test_a_standby_tells_of_its_takeover(net):
    net.start(PLAN).run(2)
    master, net.controller = net.controller, net.add_controller(PLAN)
    net.run(3)
    events_during(net, 3, lambda: net.kill(master))
    assert [x.subject for x in events_of(net, "role_changed")] == ["standby", "writer"]
