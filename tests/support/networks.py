"""Networks and tables to test with."""

from dataclasses import replace
from random import Random
from socket import inet_aton

import networkx as nx
import oracle
from hypothesis import strategies as st

from sidestep.tables.model.forwarding import FROM_HOST, Alternative, Match, Table
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.readers.building import build_network
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.verifier.proofs import certify

# The paths of a network in which s cannot have both its shortest route to t and two failures.
NO_SHORTEST_ROUTE = "s a b c d t", "s p e q r u t", "a v w c", "b e"


def network_of(edges, nodes=(), hosts=None):
    # Sorted ends, so that no two edges are taken for the two directions of one link.
    parsed = ParsedTopology(edges=[Edge(*sorted(map(str, edge))) for edge in edges])
    for node in dict.fromkeys([*nodes, *(node for edge in edges for node in edge)]):
        parsed.add_node(str(node), {"hosts": (hosts or {}).get(node, 1)})
    return build_network("test", parsed)


def stretched(graph):
    """Every link becomes a path of three."""
    edges = []
    for a, b in graph.edges:
        edges += nx.utils.pairwise([a, f"{a}.{b}", f"{b}.{a}", b])
    return network_of(edges, graph.nodes)


def random_multigraph(rng, most_switches, most_links):
    """Has parallel links, bridges and disconnected parts at random."""
    size = rng.randint(2, most_switches)
    count = rng.randint(size - 1, min(most_links, 3 * size))
    return network_of([rng.sample(range(size), 2) for _ in range(count)], range(size))


seeds = st.integers(0, 2**32)


def multigraphs(most_switches, most_links):
    return seeds.map(lambda seed: random_multigraph(Random(seed), most_switches, most_links))


def k_connected(rng, k, most_switches):
    """Has parallel links at random, and is often k-regular or has tight cuts inside."""
    while True:
        size = rng.randint(2, most_switches)
        degrees = [k + rng.choice([0, 0, 0, 0, 1, 2]) * (size % 3 == 0) for _ in range(size)]
        stubs = [node for node, degree in enumerate(degrees) for _ in range(degree)]
        stubs += [rng.randrange(size)] * (len(stubs) % 2)
        reach = rng.choice([2, size])  # a short reach keeps the links local
        stubs.sort(key=lambda node: node + rng.uniform(-reach, reach))
        edges = []
        while partners := [at for at, node in enumerate(stubs) if node != stubs[0]]:
            other = stubs.pop(rng.choice(partners[: 2 * k]))
            edges.append((stubs.pop(0), other))
        network = network_of(edges, range(size))
        if not stubs and oracle.edge_connectivity(network) == k:
            return network


def shuffled(network, rng):
    """The same graph, with its switches, links and ports in another order."""
    names = rng.sample(range(len(network.switches)), len(network.switches))
    edges = [
        (names[x.switch], names[x.peer]) for x in rng.sample(network.links, len(network.links))
    ]
    return network_of(edges, range(len(names)))


def with_random_weights(network, rng):
    """Has ties, zeros, and sums that floating point would get wrong."""
    weights = [0, 0.1, 0.2, 0.3, 1, 5]
    return replace(
        network, links=tuple(replace(x, weight=rng.choice(weights)) for x in network.links)
    )


def with_random_groups(network, rng, count=3):
    links = range(len(network.links))
    sizes = (rng.randint(1, min(4, len(links))) for _ in range(count))
    return network.with_groups({f"g{at}": rng.sample(links, n) for at, n in enumerate(sizes)})


def random_table(network, destination, rng, tags=(0,)):
    """Arbitrary entries of every kind: mostly broken, with gaps, short lists and loops."""
    entries = {}
    for switch, ports in enumerate(network.ports):
        if switch == destination or not ports:
            continue
        for source in (None, rng.randrange(len(network.switches))):
            for in_port in (None, FROM_HOST, *ports):
                for tag in tags:
                    if rng.random() < (0.95 if source is in_port is None else 0.4):
                        length = len(ports) if rng.random() < 0.7 else rng.randint(0, len(ports))
                        entries[Match(switch, in_port, source, tag)] = tuple(
                            Alternative(port, rng.choice(tags))
                            for port in rng.sample(list(ports), length)
                        )
    return Table(destination, entries)


def arp_frame(mac, sender, target, reply=False):
    own = bytes.fromhex(mac.replace(":", ""))
    header = b"\xff" * 6 + own + bytes.fromhex("0806 0001 0800 06 04 00") + bytes([1 + reply])
    return header + own + inet_aton(sender) + bytes(6) + inet_aton(target)


def plan_of(network, tables):
    """A plan of given tables, with an honest certificate."""
    proved = [certify(network, table.destination, table.entries, Settings()) for table in tables]
    return Plan(
        network,
        Settings(),
        {table.destination: table for table in tables},
        {table.destination: certificate for table, certificate in proved},
    )


def nested_cuts(plan, depth, rng):
    """Return a pair, and cuts that each lie on the detour of the one before."""
    network = plan.network
    for _ in range(5000):
        source, destination = rng.sample(range(len(network.switches)), 2)
        cuts = []
        while True:
            hops = walk(network, plan.tables[destination], source, cuts).hops
            deepest = [hop.arc.link for hop in hops if len(hop.detours) == len(cuts)]
            if not deepest:
                break
            if len(cuts) == depth:
                return source, destination, cuts
            cuts.append(rng.choice(deepest))
    raise AssertionError(f"no {depth} cuts nest")
