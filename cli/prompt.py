"""Mininet's prompt, with commands that know the plan."""

from __future__ import annotations

import shlex
import sys
from dataclasses import replace

import click
from mininet.cli import CLI
from mininet.log import setLogLevel

from sidestep.mininet_topos.session.lab_session import LabSession
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.topos.names import host_node, switch_node
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.model.link_names import describe_links, links_between
from sidestep.tables.model.network import Network
from sidestep.tables.text.phrases import table_text

from .output.trials import route_report


def open_prompt(session: LabSession) -> None:
    """Print the nodes' names, and run Mininet's prompt until the user leaves it."""
    network = session.network
    click.echo(f"\n{_node_names(network)}\n\nTry: cut A B, route A B, restore, help\n")
    setLogLevel("output")
    _Prompt(session)


class _Prompt(CLI):
    def __init__(self, session: LabSession) -> None:
        self._session = session
        self._network = network = session.network
        self._nodes = {switch_node(at): at for at in range(len(network.switches))}
        self._hosts = {host_node(at): at for at in range(len(network.hosts))}
        super().__init__(session.lab.mininet, stdin=sys.stdin)

    def onecmd(self, line: str) -> object:
        try:
            return super().onecmd(line)
        except SidestepError as error:
            print(error)
            return False

    def do_cut(self, line: str) -> None:
        """Cut a link. Switches go by their own names or by Mininet's.
        Usage: cut A B"""
        state = self._session.state
        up = [link for link in self._links(line, "cut A B") if link not in state.cut]
        self._change_to(state.with_failed(up[:1]))

    def do_restore(self, line: str) -> None:
        """Restore the links between two switches, or everything.
        Usage: restore [A B]"""
        state = self._session.state
        if not line.strip():
            return self._change_to(state.with_all_restored())
        self._change_to(state.with_restored(self._links(line, "restore [A B]")))

    def do_route(self, line: str) -> None:
        """Send one packet between two switches or hosts, and show the links that it crosses.
        Usage: route A B"""
        near, far = (self._host(word) for word in _two_words(line, "route A B"))
        if (near, far) not in host_pairs(self._session.plan):
            raise InputError("the plan has no route between these two")
        seen = self._session.probe([(near, far)])
        print(route_report(self._network, seen[0]) if seen else "one of the switches has failed")

    def do_controller(self, line: str) -> None:
        """Kill the controller, or start it again.
        Usage: controller kill|restart"""
        state, can_restart = self._session.state, self._session.setup.controller.can_restart
        if line.strip() not in ("kill", "restart"):
            raise InputError("usage: controller kill|restart")
        if line.strip() == "kill":
            return self._change_to(replace(state, controller_down=True))
        if not can_restart:
            raise InputError("to restart it, start the lab with --controller keep or replan")
        self._change_to(state.with_restart())

    def do_link(self, line: str) -> None:
        """Bring the links between two nodes up or down.
        Usage: link node1 node2 [up/down]"""
        *nodes, change = line.split() or [""]
        if len(nodes) != 2 or change not in ("up", "down") or set(nodes) - self._nodes.keys():
            super().do_link(line)
            return
        # Through the session, so that `route` knows what has failed.
        names = [self._network.name_of(self._nodes[node]) for node in nodes]
        links, state = links_between(self._network, *names), self._session.state
        self._change_to(state.with_restored(links) if change == "up" else state.with_failed(links))

    def completenames(self, text: str, *_: object) -> list[str]:
        return [*super().completenames(text), *(x for x in self.mn if x.startswith(text))]

    def complete_cut(self, text: str, *_: object) -> list[str]:
        return [shlex.quote(x) for x in self._network.index_by_name if x.startswith(text)]

    complete_restore = complete_route = complete_cut

    def _change_to(self, state: State) -> None:
        self._session.change_to(state)
        print(f"failed: {describe_links(self._network, sorted(self._session.lab.failed))}")

    def _links(self, line: str, usage: str) -> list[int]:
        return links_between(self._network, *map(self._own_name, _two_words(line, usage)))

    def _own_name(self, word: str) -> str:
        """Return a switch's name in the topology, if the word is Mininet's name for it."""
        if word in self._nodes and word not in self._network.index_by_name:
            return self._network.name_of(self._nodes[word])
        return word

    def _host(self, word: str) -> int:
        if word in self._hosts and word not in self._network.index_by_name:
            return self._hosts[word]
        return self._network.host_named(self._own_name(word))


def _two_words(line: str, usage: str) -> tuple[str, str]:
    try:
        near, far = shlex.split(line)
    except ValueError:
        raise InputError(f"usage: {usage}; quote a name that has spaces") from None
    return near, far


def _node_names(network: Network) -> str:
    rows = (
        (switch.name, switch_node(index), " ".join(map(host_node, network.hosts_on(index))))
        for index, switch in enumerate(network.switches)
    )
    return table_text(("switch", "at the prompt", "hosts"), rows)
