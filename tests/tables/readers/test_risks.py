import json

import networkx as nx
import pytest

from sidestep.tables.errors import InputError
from sidestep.tables.readers.formats import testbed as files
from sidestep.tables.readers.risks_file import with_risks_from

GROUPS = {"Rhine bridge": (1,), "duct": (0, 1)}
TOPOLOGIES = {
    "a.csv": 'source,target,risk\na,b,duct\nb,c,"duct, Rhine bridge"\nc,a,\n',
    "b.csv": "From;To;SRLG\na;b;duct\nb;c;duct|Rhine bridge\nc;a;NaN\n",
    "c.csv": "source,target,Risk\na,b,['duct']\nb,c,\"['duct', 'Rhine bridge']\"\nc,a,[]\n",
    "a.txt": "a b {'risk': 'duct'}\nb c {'risk': ['duct', 'Rhine bridge'], 'km': 3}\nc a {}\n",
    "a.dot": 'graph { a -- b [risk=duct]; b -- c [risk="duct;Rhine bridge"]; c -- a }',
    "a.yaml": "switches: {a: {dpid: 1}, b: {dpid: 2}, c: {dpid: 3}}\nlinks:\n"
    "- {ends: [a:1, b:1], risk: duct, owner: {name: x}}\n"
    "- {ends: [b:2, c:1], risk: [duct, Rhine bridge]}\n- [c:2, a:2]\n",
}


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_a_link_has_one_risk_or_several(read, name):
    network = read(name, TOPOLOGIES[name])
    assert network.groups == GROUPS
    assert read("saved.yaml", files.testbed_text(network)).links == network.links


def test_risks_are_read_as_networkx_writes_them(read):
    graph = nx.path_graph("abcd")
    graph.edges["a", "b"]["risk"], graph.edges["b", "c"]["risk"] = (
        ["duct"],
        ["duct", "Rhine bridge"],
    )
    graph.edges["c", "d"]["risk"] = []
    assert read("a.gml", "\n".join(nx.generate_gml(graph))).groups == GROUPS
    links = [{"source": a, "target": b, **data} for a, b, data in graph.edges(data=True)]
    assert read("a.json", json.dumps({"nodes": list(graph), "links": links})).groups == GROUPS


def test_both_directions_count_and_numbers_are_names(read):
    network = read("a.csv", "from,to,risk,capacity\na,b,7.0,10\nb,a,8,4\n")
    assert network.groups == {"7": (0,), "8": (0,)} and network.capacities == (4,)
    assert not read("a.csv", "from,to,capacity\na,b,10\nb,c,lots\n").capacities


def test_names_with_only_spaces_between_them_get_a_notice(read, caplog):
    read("a.csv", "from,to,risk\na,b,east\nb,c,east west\n")
    assert "'east west' is one shared-risk group" in caplog.text


@pytest.fixture
def risks(read, tmp_path):
    def with_risks(name, text):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return with_risks_from(read("net.txt", "a b\nb c\nc a\nc a\n"), tmp_path / name).groups

    return with_risks


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.csv", "a,b,duct\nc,b,duct,Rhine bridge\n"),
        ("r.csv", "a,b,duct;duct\nc,b,duct;Rhine bridge\n"),
        ("r.csv", "risk;from;to;km\r\nduct;a;b;3\r\nduct,Rhine bridge;b;c;4\r\n".encode("utf-16")),
        ("r.txt", '# ours\na b duct\nb c duct "Rhine bridge"\n'),
        ("r.yaml", "duct: [[a, b], [c, b]]\nRhine bridge: [b, c]\n"),
        ("r", "duct:\n  - [a, b]\n  - [b, c]\nRhine bridge: [[b, c]]\n"),
        ("r.json", '{"duct": [["a", "b"], ["b", "c"]], "Rhine bridge": [["b", "c"]]}'),
    ],
)
def test_a_file_of_risks(risks, name, text):
    assert risks(name, text) == GROUPS


def test_two_switches_stand_for_all_their_links_and_a_port_for_one(risks):
    assert risks("r.csv", "a,c,both\na:4,c,one\n") == {"both": (2, 3), "one": (3,)}


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("r.csv", "a,b,duct\na,x,duct\n", "line 2: net has no switch 'x'"),
        ("r.csv", "a,b,duct\nb,c\n", "line 2: expected two switches and"),
        ("r.csv", "a,a,duct\n", "line 1: there is no link"),
        ("r.csv", "", "names no group"),
        ("r.yaml", "duct:\n  - [a, b, c]\n", "line 2: a group is a list of links"),
    ],
)
def test_a_mistake_is_refused_with_its_line(risks, name, text, problem):
    with pytest.raises(InputError, match=problem):
        risks(name, text)
