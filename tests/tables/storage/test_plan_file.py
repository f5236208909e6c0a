import json
import os
from dataclasses import replace
from random import Random

import pytest
from command import FIXTURES
from hypothesis import given
from networks import (
    multigraphs,
    plan_of,
    random_table,
    seeds,
    with_random_groups,
    with_random_weights,
)

from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import (
    VERSION,
    decode_plan,
    encode_plan,
    load_plan,
    save_plan,
)
from sidestep.tables.verifier.checks import verify

PLAN = make_plan(read_topology("clique:4"), Settings())


def edited(*path, to):
    document = part = json.loads(encode_plan(PLAN))
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = to
    return json.dumps(document).encode()


@given(multigraphs(6, 10), seeds)
def test_a_plan_comes_back_whole(network, seed):
    network = with_random_groups(with_random_weights(network, Random(seed)), Random(seed))
    plan = plan_of(network, [random_table(network, at, Random(seed), (0, 7)) for at in (0, 1)])
    assert decode_plan(encode_plan(plan), "p") == plan


def test_the_bytes_do_not_depend_on_which_empty_tuple_a_plan_holds():
    empty = type("Another", (tuple,), {})()  # Python 3.9 makes such twins by itself
    tables = {at: replace(x, waypoints=empty, trees=empty) for at, x in PLAN.tables.items()}
    twin = replace(PLAN, settings=replace(PLAN.settings, via=empty), tables=tables)
    assert encode_plan(twin) == encode_plan(PLAN)


def test_format_version_1_still_opens():
    """Never write this fixture again: it stands for the files that users have."""
    path = FIXTURES / "plan-v1.json"
    plan = load_plan(path)
    stored = json.loads(path.read_bytes())["tables"]
    assert not plan.edited and not verify(plan).counterexamples
    assert [len(table.entries) for table in plan.tables.values()] == [
        len(t["rows"]) for t in stored
    ]
    assert (len(plan.network.switches), len(plan.network.links), len(plan.network.hosts)) == (
        33,
        38,
        34,
    )
    assert plan.tables[0].matched_sources and plan.tables[32].uses_tags


def test_version_1_hosts_keep_their_address_and_the_plan_saves_again():
    path = FIXTURES / "plan-v1.json"
    plan, stored = load_plan(path), json.loads(path.read_bytes())["network"]["hosts"]
    assert [(x.name, x.mac, x.addresses) for x in plan.network.hosts] == [
        (x["name"], x["mac"], (x["ip"],)) for x in stored
    ]
    assert decode_plan(encode_plan(plan), "p") == plan


def test_format_version_2_still_opens():
    """Never write this fixture again either."""
    plan = load_plan(FIXTURES / "plan-v2.json")
    assert not plan.edited and not verify(plan).counterexamples
    gateway = plan.network.hosts[1]
    assert gateway.addresses == ("10.0.0.3", "fd00::3")
    assert gateway.prefixes == ("0.0.0.0/0", "2001:db8::/32")


def test_stored_copies_draws_and_theorems_still_open():
    plan = load_plan(FIXTURES / "plan-v2-branching.json")
    assert not plan.edited and verify(plan).holds and plan.settings.q == 0.4
    kinds = [(table.branches, table.draws, table.uses_tags) for table in plan.tables.values()]
    assert kinds == [(True, False, False), (True, True, False), (False, False, True)]
    assert plan.certificates[1].delivery_bound.failures == 4


def test_stored_backup_paths_and_waypoints_still_open():
    plan = load_plan(FIXTURES / "plan-v2-backup.json")
    assert not plan.edited and verify(plan).holds and plan.settings.via == ("s3",)
    assert plan.tables[0].waypoints == (2,) and len(plan.backup.dependencies.shortest_cycle) == 5


def test_format_version_3_still_opens():
    plan = load_plan(FIXTURES / "plan-v3.json")
    assert not plan.edited and verify(plan).holds
    assert plan.network.switches[0].position == (-74.01, 40.71)
    assert list(map(len, plan.tables[0].trees)) == [10, 10]
    assert decode_plan(encode_plan(plan), "p") == plan


def test_format_version_4_still_opens():
    plan = load_plan(FIXTURES / "plan-v4.json")
    assert not plan.edited and verify(plan).holds and plan.network.groups == {"duct": (0, 1)}
    claims = plan.certificates[0].claims.values()
    assert {x.any_switch for x in claims} == {True, False} and any(x.exposed_to for x in claims)
    assert plan.detours.lost


def test_reformatting_is_no_edit():
    pretty = json.dumps(json.loads(encode_plan(PLAN)), indent=4, sort_keys=True)
    assert decode_plan(pretty.encode(), "p") == PLAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saving_it_in_another_encoding_is_no_edit(encoding):
    assert (
        decode_plan(encode_plan(PLAN).decode().replace("\n", "\r\n").encode(encoding), "p") == PLAN
    )


def test_a_plan_cut_off_anywhere_is_refused_by_name():
    data = encode_plan(PLAN).rstrip()
    for length in range(0, len(data), 7):
        with pytest.raises(InputError, match=r"mine\.json is (a damaged|not a) plan file"):
            decode_plan(data[:length], "mine.json")


def test_an_edited_plan_stays_marked_and_is_caught_by_the_verifier(caplog):
    plan = decode_plan(edited("tables", 0, "rows", 0, 4, to=[2]), "p")
    assert plan.edited and "was edited" in caplog.text
    assert decode_plan(encode_plan(plan), "p").edited
    first = verify(plan).counterexamples[0]
    assert (first.source, first.destination, first.failed) == (1, 0, {0})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"{}", "not a plan file"),
        (encode_plan(PLAN)[:500], "damaged"),
        (edited("version", to=VERSION + 1), "needs a newer Sidestep"),
        (edited("network", to=None), "damaged"),
        (edited("tables", 0, "surprise", to=1), "unknown field"),
        (edited("tables", 0, "rows", 0, 4, to=[9]), "names port 9"),
        (edited("tables", 0, "rows", 0, 4, to=[{"copies": [[9]]}]), "names port 9"),
        (edited("tables", 0, "rows", 0, 4, to=[{"copies": [[2]]}, 3]), "must end their entry"),
        (edited("tables", 0, "rows", 0, 4, to=[{"draw": [[2, 1]]}]), "a table that draws"),
        (edited("tables", 0, "rows", 0, 4, to=[{"port": 2}]), "no tagged port"),
        (edited("tables", 0, "rows", 0, 1, to=9), "names port 9"),
        (edited("tables", 0, "rows", 0, 0, to=9), "switch 9"),
        (edited("tables", 0, "rows", 0, 0, to=0), "destination itself"),
        (edited("tables", 0, "rows", 0, 0, to=2), "repeats"),
        (edited("tables", 0, "destination", to=9), "switch 9"),
        (edited("tables", 1, to=json.loads(encode_plan(PLAN))["tables"][0]), "two tables"),
        (edited("network", "links", 0, 2, to=-1), "does not exist"),
        (edited("network", "links", 0, 1, to=1), "s1:1 is used twice"),
        (edited("network", "hosts", 0, "addresses", to=["1; reboot"]), "no IPv4 address"),
        (edited("network", "hosts", 0, "mac", to="$(reboot)"), "MAC"),
        (edited("network", "switches", 0, "name", to="\x1b[2J"), "control characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_plan_is_refused_with_its_name_and_the_cause(data, cause):
    with pytest.raises(InputError) as refusal:
        decode_plan(data, "mine.json")
    assert "mine.json" in str(refusal.value) and cause in str(refusal.value)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "plan.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match=r"plan\.json: No space left"):
        save_plan(PLAN, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
