from dataclasses import replace

import pytest
from networks import network_of

from sidestep.tables.errors import InputError
from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Link, Switch
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.readers.formats import testbed as files
from sidestep.tables.storage.plan_file import decode_plan, encode_plan

TEXT = """\
switches:
  no: {dpid: 0000000000000010}
  Köln 2: {dpid: 10}
  c: {dpid: 0xAB}
links:
  - [no:7, Köln 2:7]
  - {ends: [c:1, "no:8"], km: 2.5}
hosts:
  web:
    at: no:1
    mac: 52:54:00:12:34:56
    addresses: [10.0.0.1/24, FD00:0::1]
    prefixes: 192.168.0.0/16
  vm: {at: no:1, mac: 02-00-00-00-00-0A, addresses: 10.0.0.2}
"""


def read(tmp_path, text, name="bed.yaml", weight=None):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_topology(str(tmp_path / name), weight)


@pytest.mark.parametrize("name", ["bed.yaml", "bed.YML", "bed.conf"])
def test_values_are_read_as_written_whatever_yaml_would_make_of_them(tmp_path, name):
    network = read(tmp_path, TEXT, name)
    assert network.switches == (Switch("no", 16), Switch("Köln 2", 10), Switch("c", 171))
    assert network.links == (Link(0, 7, 1, 7), Link(2, 1, 0, 8))
    assert network.hosts == (
        Host("web", 0, 1, "52:54:00:12:34:56", ("10.0.0.1", "fd00::1"), ("192.168.0.0/16",)),
        Host("vm", 0, 1, "02:00:00:00:00:0a", ("10.0.0.2",)),
    )


@pytest.mark.parametrize("port", ["LOCAL", "local", "65534", "4294967294"])
def test_a_host_may_be_on_the_local_port_and_have_no_address(tmp_path, port):
    network = read(tmp_path, TEXT + f"  me: {{at: c:{port}, mac: 02:00:00:00:00:0b}}\n")
    assert network.hosts[2] == Host("me", 2, 0xFFFFFFFE, "02:00:00:00:00:0b", ())
    assert read(tmp_path, files.testbed_text(network)) == network
    plan = make_plan(network, Settings("lfa"))
    assert decode_plan(encode_plan(plan), "p") == plan


def test_weights(tmp_path):
    text = TEXT.replace("[no:7, Köln 2:7]", "{ends: [no:7, Köln 2:7], km: 1}")
    assert [link.weight for link in read(tmp_path, text, weight="km").links] == [1, 2.5]
    with pytest.raises(InputError, match=r"line 6: .* has no 'km'"):
        read(tmp_path, TEXT, weight="km")


def test_a_saved_network_reads_back_the_same(tmp_path):
    odd = network_of([("yes", "a: b"), ("a: b", "#1:2"), ("007", "*x"), ("~", "'"), ("~", "'")])
    for network in (odd, read(tmp_path, TEXT), replace(odd, links=(), hosts=())):
        assert read(tmp_path, files.testbed_text(network)) == network


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("links:", "link:", "line 5: a testbed cannot have 'link'; did you mean 'links'?"),
        ("  c:", "  no:", "line 4: 'no' appears twice"),
        ("0xAB", "000000000000010", "line 4: the dpid of c must be"),
        ("0xAB", "10", "dpid 000000000000000a is used twice"),
        ("Köln 2:7", "Köln 3:7", "line 6: there is no switch 'Köln 3'; did you mean 'Köln 2'?"),
        ("Köln 2:7", "c", "line 6: 'c' is not SWITCH:PORT"),
        (", Köln 2:7", "", "line 6: a link is"),
        ("no:8", "no:7", "line 7: no:7 already has the link of line 6"),
        ("at: no:1\n", "at: c:1\n", "line 10: c:1 already has the link of line 7"),
        ("52:54", "53:54", "line 11: '53:54:00:12:34:56' is no unicast MAC"),
        ("10.0.0.1/24", "10.0.0.256", "line 12: '10.0.0.256' is no IPv4 address"),
        ("10.0.0.1/24", "224.0.0.1", "line 12: 224.0.0.1 cannot be"),
        ("10.0.0.1/24", "10.0.0.2", "address 10.0.0.2 is used twice"),
        ("168.0.0/16", "168.0.1/16", "line 13: the prefix 192.168.0.1/16 has host bits set"),
        ("mac: 02-00-00-00-00-0A, ", "", "line 14: host vm has no 'mac'"),
        ("  vm:", "  twin: {at: c:5, mac: 02:00:00:00:00:0a}\n  vm:", "0a is used twice"),
        ("[no:7,", "[no:LOCAL,", "line 6: 'no:LOCAL' is not SWITCH:PORT"),
        ("    mac", "\tmac", "line 11: this is not YAML"),
        ("{dpid: 10}", "[" * 5000, "100 levels of nesting"),
        ("{dpid: 10}", "10", "line 3: switch Köln 2 must be a mapping"),
        (TEXT, "", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, TEXT.replace(old, new))
    assert "bed.yaml" in str(refusal.value) and message in str(refusal.value)
