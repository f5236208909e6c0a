"""Stubs out all of Mininet that touches the machine. The rest still numbers ports and hosts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from sidestep.tables import limits


class Started(BaseException):
    """The script has come to where its network would start."""


def _returning(value: object) -> Callable[..., Any]:
    return lambda *_, **__: value


def _start(*_: object, **__: object) -> NoReturn:
    raise Started


def _descendants(kind: Any) -> Iterator[Any]:
    yield kind
    for each in kind.__subclasses__():
        yield from _descendants(each)


class DryMininet:
    """Patches Mininet for the rest of the process, and collects the networks that are made."""

    def __init__(self) -> None:
        self.networks: list[Any] = []
        _stub_helpers()
        _stub_nodes()
        self._watch_networks()

    def _watch_networks(self) -> None:
        from mininet.cli import CLI
        from mininet.net import Mininet

        networks, set_up, add_host = self.networks, Mininet.__init__, Mininet.addHost

        def remember(net: Any, *arguments: Any, **options: Any) -> None:
            networks.append(net)
            set_up(net, *arguments, **options)

        def add_numbered(net: Any, *arguments: Any, **options: Any) -> Any:
            limits.HOSTS.check(len(net.hosts))
            number, host = net.nextIP, add_host(net, *arguments, **options)
            host.sidestep_number = number
            return host

        Mininet.inited, Mininet.__init__, Mininet.addHost = True, remember, add_numbered
        Mininet.randMac = staticmethod(_returning(None))
        Mininet.stop = Mininet.startTerms = Mininet.staticArp = _returning(None)
        Mininet.configureControlNetwork = _returning(None)
        Mininet.start = Mininet.waitConnected = Mininet.ping = Mininet.iperf = CLI.__init__ = _start


def _stub_helpers() -> None:
    """Stub Mininet's helper functions. This comes first, since its other modules copy them."""
    from mininet import util

    util.errRun, util.numCores = _returning(("", "", 0)), _returning(1)
    util.makeIntfPair = util.moveIntf = util.mountCgroups = util.fixLimits = _returning(None)
    from mininet import clean, moduledeps

    moduledeps.pathCheck = moduledeps.moduleDeps = _returning(None)
    clean.cleanup = clean.Cleanup.cleanup = _returning(None)


def _stub_nodes() -> None:
    from mininet import link, node, nodelib

    for name in ("startShell", "checkSetup", "sendCmd", "terminate", "cleanup", "mountPrivateDirs"):
        setattr(node.Node, name, _returning(None))
    node.Node.cmd = node.Node.waitOutput = _returning("")
    for name in ("cgroupSet", "setCPUFrac", "setCPUs", "init"):
        setattr(node.CPULimitedHost, name, _returning(None))
    for kind in _descendants(node.Controller):
        for name in ("checkListening", "start", "stop"):
            setattr(kind, name, _returning(None))
    node.Controller.isAvailable = _returning(True)
    for kind in (*_descendants(node.Switch), nodelib.LinuxBridge):
        kind.start = _start
    node.Switch.defaultDpid = lambda _, dpid=None: dpid  # the reader fills in the others
    link.TCIntf.config = _keep_options(link.Intf.config)


def _keep_options(configure: Callable[..., Any]) -> Callable[..., Any]:
    def keep(interface: Any, **options: Any) -> Any:
        interface.params.update(options)
        return configure(interface, **options)

    return keep
