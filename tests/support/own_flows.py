"""The flows that the controller installs besides the exported ones, written out in full."""

FOR_LLDP = [
    "table=0,priority=1012,eth_type=0x88cc,eth_dst=0f:73:69:64:65:73,actions=CONTROLLER",
    "table=0,priority=1012,eth_type=0x88cc,eth_dst=0e:73:69:64:65:73,actions=CONTROLLER",
    "table=0,priority=1012,eth_type=0x88cc,eth_dst=0f:73:69:64:65:74,"
    "actions=set_field:0f:73:69:64:65:73->eth_dst,in_port",
]
FOR_HOSTS = [
    "table=0,priority=2,actions=CONTROLLER",
    "table=16,priority=2,actions=CONTROLLER",
    "table=18,priority=2,actions=CONTROLLER",
    "table=10,priority=1,vlan_vid=0x1000/0x1000,actions=goto_table:13",
]
_OLD_VERSION = "write_metadata:0xc000000000000/0xfffc000000000000"
FOR_UPDATES = [
    "table=13,priority=100,eth_src=ff:ff:ff:ff:ff:ff,actions=goto_table:14",
    f"table=11,priority=100,vlan_vid=0x1700/0x1f00,vlan_pcp=2,actions={_OLD_VERSION},goto_table:12",
    "table=11,priority=100,vlan_vid=0x1700/0x1f00,vlan_pcp=1,"
    f"actions=set_field:2->vlan_pcp,{_OLD_VERSION},goto_table:13",
    *(
        f"table=12,priority=100,vlan_vid={vid:#x},"
        f"actions=set_field:{vid - 1:#x}->vlan_vid,goto_table:13"
        for vid in range(0x1701, 0x1740)
    ),
    *(
        f"table=20,priority=201,vlan_vid=0x1700/0x1f00,vlan_pcp={pcp},"
        "metadata=0x1000000000000/0x1000000000000,"
        "actions=push_vlan:0x8100,set_field:0x1f3f->vlan_vid,set_field:2->vlan_pcp,goto_table:21"
        for pcp in (1, 2)
    ),
]
DROPS_ON_A_LINK, DROPS_ELSEWHERE = (1, 3, 5, 6, 7, 9), (1, 3, 4, 5, 7, 9)


def controllers_own_flows(links, others, mac):
    """Return them for a small default plan from a file, on a switch with these ports and host."""
    counting = [
        f"table=23,priority=100,in_port={port},metadata={reason << 24:#x}/0xffffff000000,"
        "actions=drop"
        for ports, reasons in ((links, DROPS_ON_A_LINK), (others, DROPS_ELSEWHERE))
        for port in ports
        for reason in reasons
    ]
    probe = "eth_type=0x0800,ip_src=169.254.0.115"
    for_probes = [f"table=14,priority=104,{probe},eth_dst={mac},actions=CONTROLLER"]
    for_probes += (
        f"table=0,priority=1001,{probe},ip_proto=254,in_port={port},"
        f"actions=CONTROLLER,goto_table:11"
        for port in links
    )
    flows = *FOR_LLDP, *for_probes, *FOR_HOSTS, *FOR_UPDATES, *counting
    return [f"cookie=0x7369646573746570,{flow}" for flow in flows]
