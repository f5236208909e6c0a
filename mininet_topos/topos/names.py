"""What Mininet calls a network's switches, hosts and interfaces."""

from __future__ import annotations


def switch_node(switch: int) -> str:
    """Return Mininet's name for a switch.

    Such names reach shells and interface names, so users' own names are never used.
    """
    return f"s{switch + 1}"


def host_node(host: int) -> str:
    return f"h{host + 1}"


def interface_name(switch: int, port: int) -> str:
    return f"{switch_node(switch)}-eth{port}"
