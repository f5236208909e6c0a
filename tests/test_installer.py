from itertools import groupby

import pytest

from sidestep.controller.installer import Command, Installer
from sidestep.tables.openflow.rules import Flow, Group
from sidestep.tables.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology


@pytest.fixture
def verdicts():
    return []


@pytest.fixture
def installer(verdicts):
    return Installer(make_plan(read_topology("ring:3"), Settings()), verdicts.append)


def install(installer, connection, dpid):
    installer.barrier_answered(connection, max(installer.connected(connection, dpid)))


def test_barriers_separate_deletions_groups_and_flows(installer):
    requests = installer.connected("a", 1).values()
    kinds = [
        kind for kind, _ in groupby(r if isinstance(r, Command) else type(r) for r in requests)
    ]
    assert kinds == [
        *(Command.DELETE_FLOWS, Command.DELETE_GROUPS, Command.BARRIER),
        *(Group, Command.BARRIER, Flow, Command.BARRIER),
    ]


def test_ready_needs_the_last_barrier_of_every_switch(installer, verdicts):
    install(installer, "a", 1)
    install(installer, "b", 2)
    barriers = [xid for xid, r in installer.connected("c", 3).items() if r is Command.BARRIER]
    for xid in barriers:
        assert not verdicts
        installer.barrier_answered("c", xid)
    assert verdicts == ["ready: all 3 switches confirmed their rules"]


def test_a_rejection_names_the_switch_and_the_rule(installer, verdicts, caplog):
    install(installer, "a", 1)
    install(installer, "c", 3)
    requests = installer.connected("b", 2)
    installer.rejected("b", 4, "no room")
    installer.barrier_answered("b", max(requests))
    assert "s2 (dpid 0000000000000002) rejected a rule (no room): group_id=1," in caplog.text
    assert verdicts == ["incomplete: rules were rejected by s2"]


def test_an_old_connection_neither_counts_nor_spoils_the_new_one(installer, verdicts):
    install(installer, "old", 1)
    install(installer, "new", 1)
    install(installer, "b", 2)
    assert not verdicts
    installer.disconnected("old")
    install(installer, "c", 3)
    assert len(verdicts) == 1


def test_a_switch_that_left_is_not_ready(installer, verdicts):
    install(installer, "a", 1)
    installer.disconnected("a")
    install(installer, "b", 2)
    install(installer, "c", 3)
    assert not verdicts


def test_an_unknown_switch_is_left_alone(installer, caplog):
    assert installer.connected("x", 99) == {}
    assert "0000000000000063" in caplog.text
