import runpy

import pytest
from command import sidestep

from sidestep.mininet_topos.topo import SidestepTopo
from sidestep.mininet_topos.topos.scripts import MininetScript
from sidestep.tables.errors import InputError
from sidestep.tables.readers import read_source, read_topology
from sidestep.tables.readers.formats.mininet_topo import network_of_topo
from sidestep.tables.storage.plan_file import load_plan


def read_custom(path, choice):
    return read_source(choice, script=MininetScript(path))


OWN_TOPO = """
from mininet.topo import Topo

class Ring(Topo):
    def build(self, size=3):
        print("building")
        switches = [self.addSwitch(f"sw{n}") for n in range(2, size + 1)]
        switches.append(self.addSwitch("last", dpid="ab"))
        for n, switch in enumerate(switches):
            self.addLink(switch, switches[n - 1], **({"port1": 7} if n == 0 else {}))
            self.addLink(self.addHost(f"h{n + 9}"), switch)
        self.addLink(switches[0], self.addHost("web", ip="10.9.9.9/8", mac="02:00:00:00:00:AA"))

topos = {"ring": Ring, "broken": lambda: 1 / 0}
"""


def test_a_users_topo_is_planned_with_mininets_numbers(tmp_path):
    (own := tmp_path / "own.py").write_text(OWN_TOPO)
    done = sidestep("plan", "--custom", own, "ring,4", "-o", tmp_path / "p.json")
    assert "mn --mac" in done.stderr and "building" not in done.stdout
    network, topo = load_plan(tmp_path / "p.json").network, runpy.run_path(str(own))["Ring"](4)
    assert [x.dpid for x in network.switches] == [0xAB, 2, 3, 4] and len(network.links) == 4
    for arc in network.arcs:
        ends = network.name_of(arc.tail), network.name_of(arc.head)
        assert topo.port(*ends) == (arc.tail_port, arc.head_port)
    assert [(x.name, x.ip, x.mac[-2:]) for x in network.hosts[::2]] == [
        ("h9", "10.0.0.1", "01"),
        ("h11", "10.0.0.3", "03"),
        ("web", "10.9.9.9", "aa"),
    ]
    assert len(read_custom(own, "Ring,size=5").switches) == 5
    for choice, problem in (("rong", "did you mean 'ring'"), ("broken", "line 14: ZeroDivision")):
        with pytest.raises(InputError, match=problem):
            read_custom(own, choice)


def test_python_is_run_only_when_asked(tmp_path):
    (tmp_path / "own.py").write_text("open('ran', 'w')")
    done = sidestep("plan", "own.py", "-o", "p.json", status=2, cwd=tmp_path)
    assert "--custom" in done.stderr and not (tmp_path / "ran").exists()


def test_our_topo_class_and_file_have_the_networks_numbers(tmp_path):
    sidestep("topo", "regular:4,12", "-o", tmp_path / "topo.py")
    written = runpy.run_path(str(tmp_path / "topo.py"))["topos"]["sidestep"]()
    network = read_topology("regular:4,12")
    for topo in (written, SidestepTopo("regular:4", 12)):
        again = network_of_topo(network.name, topo)
        assert (again.switches, set(again.links)) == (network.switches, set(network.links))
        assert [(x.ip, x.mac, x.port) for x in again.hosts] == [
            (x.ip, x.mac, x.port) for x in network.hosts
        ]
