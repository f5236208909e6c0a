import json

import networkx as nx
import pytest
from oracle import graph_of

from sidestep.tables.errors import InputError
from sidestep.tables.readers import read_topology

GML = """# a comment
graph [
  node [ id 0 label "K&#246;ln [west]" graphics [ x 1.5 y -2e3 ] ]
  node [ id 1 label "Bonn" ]
  node [ id 2 label "Bonn" ]
  node [ id 3 ]
  edge [ source 0 target 1 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 1 ]
  edge [ source 1 target 2 id "e1" ]
]"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/><key id="d1" for="edge" attr.name="key"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Köln [west]</data></node>
    <node id="1"><data key="d0">Bonn</data></node>
    <node id="2"><data key="d0">Bonn</data></node>
    <node id="3"/>
    <edge source="0" target="1"><data key="d1">0</data></edge>
    <edge source="0" target="1"><data key="d1">0</data></edge>
    <edge source="1" target="1"/><edge source="1" target="2"/>
  </graph>
</graphml>"""
NODES = [{"id": 0, "name": "Köln [west]"}, *({"id": n, "label": "Bonn"} for n in (1, 2)), {"id": 3}]
EDGES = [{"source": a, "target": b} for a, b in [(0, 1), (0, 1), (1, 1), (1, 2)]]


def named_links(network):
    return [(network.name_of(link.switch), network.name_of(link.peer)) for link in network.links]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.gml", GML),
        ("a.GML", GML.replace("\n", "\r\n").encode("utf-16")),
        ("gml.txt", GML),
        ("a.graphml", GRAPHML),
        ("graphml", GRAPHML),
        ("a.json", json.dumps({"nodes": NODES, "links": EDGES})),
        ("b.json", json.dumps({"nodes": NODES, "edges": EDGES}).encode("utf-8-sig")),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_parallel_links_repeated_labels_and_lone_switches_are_kept(read, name, content, caplog):
    network = read(name, content)
    assert [switch.name for switch in network.switches] == ["Köln [west]", "Bonn", "Bonn#2", "3"]
    assert named_links(network) == [("Köln [west]", "Bonn")] * 2 + [("Bonn", "Bonn#2")]
    assert [(link.port, link.peer_port) for link in network.links] == [(2, 2), (3, 3), (4, 2)]
    assert [host.ip for host in network.hosts] == [f"10.0.0.{n}" for n in (1, 2, 3, 4)]
    assert "ignored 1 self-loop" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        '# links\n"New York" b\n\n"New York"   b  # again\nb c#1 2.5\n',
        "Source,Target,kind\nNew York, b,fibre\nNew York,b,\n,,\nb,c#1,radio",
        "New York\tb\nNew York\tb\t\nb\tc#1\n",
        "New York;b;1,5\nNew York;b;2\nb;c#1;3\n",
        "\"New York\" b {}\n\"New York\" b {'weight': 2, 'x': 1}\nb c#1 {}\n",
    ],
)
def test_a_repeated_line_of_an_edge_list_is_a_parallel_link(read, content):
    assert named_links(read("links.txt", content)) == [("New York", "b")] * 2 + [("b", "c#1")]


def test_both_directions_of_a_link_count_once(read, caplog):
    assert named_links(read("a.txt", "a b\nb a\nb c\nc b")) == [("a", "b"), ("b", "c")]
    assert "listed both ways" in caplog.text
    assert len(read("b.txt", "a b\nb a\nb c").links) == 3
    directed = nx.node_link_data(nx.DiGraph([(0, 1), (1, 0), (1, 2)]))
    assert named_links(read("c.json", json.dumps(directed))) == [("0", "1"), ("1", "2")]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.gml", "graph [ node [id 0] node [id 1] edge [source 0 target 1 Weight 2.5] ]"),
        ("a.graphml", "\n".join(nx.generate_graphml(nx.Graph([(0, 1, {"weight": 2.5})])))),
        ("a.json", json.dumps(nx.node_link_data(nx.Graph([(0, 1, {"weight": 2.5})])))),
        ("a.txt", "0 1 2.5"),
        ("b.txt", "0 1 {'delay': 7, 'weight': 2.5}"),
        ("c.txt", "0 1 1\n1 0 2.5"),
        ("a.csv", "source,target,delay,weight\n0,1,7,2.5"),
    ],
)
def test_weights_are_read_only_when_asked_for(read, name, content):
    assert [link.weight for link in read(name, content, "weight").links] == [2.5]
    assert [link.weight for link in read(name, content).links] == [1]


@pytest.mark.parametrize("weight", ["-1", "nan", "inf", "far", ""])
def test_a_weight_must_be_a_length(read, weight):
    with pytest.raises(InputError, match="the km of a -- b is"):
        read("a.csv", f"from,to,km\na,b,{weight}", "km")


def test_generated_names_avoid_the_real_ones(read):
    nodes = [{"name": name} for name in ("a", "a", "a#2", "\x1b[2J b\n")]
    network = read("a.json", json.dumps({"nodes": nodes, "links": []}))
    assert [switch.name for switch in network.switches] == ["a", "a#3", "a#2", "[2J b"]


def test_a_node_can_say_how_many_hosts_it_has(read):
    network = read(
        "a.gml", "graph [ node [id 0 hosts 2] node [id 1 hosts 0] edge [source 0 target 1] ]"
    )
    assert [(host.switch, host.port) for host in network.hosts] == [(0, 1), (0, 2)]
    assert (network.links[0].port, network.links[0].peer_port) == (3, 1)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.gml", "graph [\n node [ id 0", "line 2: 'node [' is never closed"),
        ("a.gml", 'graph [\n\n label "x ]', "line 3: a quotation mark"),
        ("a.gml", "graph [ node [ label 1 ] ]", "this node has no id"),
        ("a.gml", "graph [ node [ id 1 ] node [ id 1 ] ]", "two nodes have the id"),
        (
            "a.gml",
            "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]",
            "'2', which is not defined",
        ),
        ("a.gml", "graph [ node [ id 1 hosts -1 ] ]", "'hosts' must be"),
        ("a.gml", " ", "is empty"),
        ("a.gml", "# nothing", "expected one 'graph"),
        ("a.graphml", "<graphml><graph>", "not well-formed"),
        ("a.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entity declarations"),
        ("a.json", '{"nodes": [', "not valid JSON"),
        ("a.json", '{"nodes": 3, "links": []}', "'nodes' must be a list"),
        ("a.json", '{"nodes": [], "links": [{}]}', "link 1 has no 'source'"),
        ("a.txt", "a b\nNew York Chicago", "line 2: expected two switch names"),
        ("a.txt", "# nothing", "no switches"),
    ],
)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(read, name, content, cause):
    with pytest.raises(InputError) as refusal:
        read(name, content)
    assert name in str(refusal.value) and cause in str(refusal.value)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ring:8", nx.cycle_graph(8)),
        ("clique:6", nx.complete_graph(6)),
        ("bipartite:4x5", nx.complete_bipartite_graph(4, 5)),
        ("grid:3x4", nx.grid_graph([3, 4])),
        ("torus:3x3x3", nx.grid_graph([3, 3, 3], periodic=True)),
        ("torus:2x4", nx.grid_graph([2, 4], periodic=True)),
        ("hypercube:4", nx.hypercube_graph(4)),
        ("ghc:3x4", nx.cartesian_product(nx.complete_graph(3), nx.complete_graph(4))),
    ],
)
def test_generators_agree_with_networkx(formula, expected):
    assert nx.is_isomorphic(graph_of(read_topology(formula)), nx.MultiGraph(expected))


def test_fat_tree():
    network = read_topology("fattree:4")
    graph = graph_of(network)
    assert sorted(degree for _, degree in graph.degree) == [2] * 8 + [4] * 12
    ends = network.switch_named("edge1_1"), network.switch_named("edge4_2")
    assert [len(path) for path in nx.all_shortest_paths(graph, *ends)] == [5] * 4


def test_regular_networks_are_regular_and_repeatable():
    network = read_topology("regular:4,20")
    assert [degree for _, degree in graph_of(network).degree] == [4] * 20
    assert network == read_topology("regular:4,20")
    assert network.links != read_topology("regular:4,20,2").links


def test_topohub_keys():
    network = read_topology("sndlib/germany50")
    assert (len(network.switches), len(network.links), network.name_of(0)) == (50, 88, "Aachen")


@pytest.mark.parametrize(
    "topology",
    [
        *("ring", "ring:2", "ring:x", "grid:0x3", "fattree:3", "regular:3,5", "hypercube:999"),
        *("clique:99999", "sndlib/nowhere", "missing.gml", "sndlib/../sndlib/polska", "/"),
    ],
)
def test_what_is_no_topology_is_refused_by_name(topology):
    with pytest.raises(InputError, match=topology):
        read_topology(topology)


@pytest.mark.parametrize(("place", "is_north"), [((4271, 642), False), ((12, 64), True)])
def test_pixels_in_gml_grow_downward_and_degrees_upward(read, place, is_north):
    text = "graph [ node [ id 0 pos 10 pos 20 ] node [ id 1 pos {} pos {} ] ]".format(*place)
    first, second = read("net.gml", text).switches
    assert (second.position[1] > first.position[1]) == is_north
