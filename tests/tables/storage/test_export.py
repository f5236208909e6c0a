import csv
from random import Random

import networkx as nx
from networks import network_of, plan_of, random_table, stretched

from sidestep.tables.analysis.failures import cuts_along_walk
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.export import export_plan


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_the_csv_files_alone_give_the_models_walks(tmp_path):
    network = stretched(nx.cubical_graph())
    plan = make_plan(network, Settings(), [0])
    export_plan(plan, tmp_path)
    header, *rows = read(tmp_path / "tables.csv")
    assert header == ["destination", "switch", "source", "in_port", "out_ports"]
    assert any(row[2] for row in rows)
    entries = {tuple(row[1:4]): row[4].split() for row in rows}
    header, *links = read(tmp_path / "links.csv")
    assert header == ["switch", "port", "peer", "peer_port"]

    for source in range(1, len(network.switches)):
        for seed in range(5):
            failed = cuts_along_walk(network, plan.tables[0], source, 2, Random(seed))
            peers = {}
            for a, port, b, peer_port in (x for n, x in enumerate(links) if n not in failed):
                peers[a, port], peers[b, peer_port] = (b, peer_port), (a, port)
            name = switch = network.name_of(source)
            in_port = "host"
            for arc in walk(network, plan.tables[0], source, failed).arcs:
                keys = [(switch, s, p) for s in (name, "") for p in (in_port, "")]
                ports = next(entries[key] for key in keys if key in entries)
                switch, in_port = next(peers[switch, p] for p in ports if (switch, p) in peers)
                assert (switch, in_port) == (network.name_of(arc.head), str(arc.head_port))


def test_names_stay_text(tmp_path):
    names = ["=1+1", "'=1+1", "@a", "-b", "-7", 'Köln, "x"']
    export_plan(make_plan(network_of([], names), Settings()), tmp_path)
    header, *rows = read(tmp_path / "switches.csv")
    assert header == ["switch", "dpid"] and rows[0][1] == "0000000000000001"
    assert [row[0] for row in rows] == ["'=1+1", "''=1+1", "'@a", "'-b", "-7", 'Köln, "x"']
    assert read(tmp_path / "hosts.csv")[:2] == [
        ["host", "switch", "port", "mac", "ip"],
        ["h1", "'=1+1", "1", "02:00:00:00:00:01", "10.0.0.1"],
    ]


def test_a_new_export_removes_stale_rules_and_nothing_else(tmp_path):
    export_plan(make_plan(read_topology("ring:5"), Settings()), tmp_path)
    (tmp_path / "notes.flows").write_text("mine")
    network = read_topology("ring:3")
    export_plan(plan_of(network, [random_table(network, 0, Random(1), (0, 5))]), tmp_path)
    rules = {f"{dpid:016x}.{kind}" for dpid in (1, 2, 3) for kind in ("groups", "flows")}
    others = {"switches.csv", "links.csv", "hosts.csv", "notes.flows"}  # tags fit no tables.csv
    assert {path.name for path in tmp_path.iterdir()} == rules | others
