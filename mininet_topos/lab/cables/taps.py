"""Cables whose two ends are tap devices, with the relay between them."""

from __future__ import annotations

import mmap
import multiprocessing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sidestep.mininet_topos.lab import linux
from sidestep.mininet_topos.lab.processes import run
from sidestep.tables.errors import MissingPrerequisite
from sidestep.tables.model.shaping import Shaping

from .relay import relay

Ends = tuple[str, str]  # the names of a cable's two interfaces


class TapCables:
    """The shaped cables of a lab whose kernel has no netem."""

    def __init__(self, cables: Mapping[Ends, Shaping]) -> None:
        if not Path("/dev/net/tun").exists():
            raise MissingPrerequisite("to shape links, the lab needs: modprobe sch_netem, or tun")
        self._cables, self._numbers = cables, {ends: at for at, ends in enumerate(cables)}
        self._descriptors: dict[str, int] = {}
        self._blocked = mmap.mmap(-1, len(cables))  # shared with the relay

    def link_class(self) -> type:
        """Return a Mininet `Link` class that makes two tap devices in place of a veth pair."""
        from mininet.link import Link

        descriptors = self._descriptors

        class _TapLink(Link):  # type: ignore[misc]
            @classmethod
            def makeIntfPair(cls, *ends: Any, **_: object) -> None:
                # Mininet passes two names, two MACs and two nodes.
                for name, node in zip(ends[:2], ends[4:6]):
                    descriptors[name] = linux.open_tap_device(name)
                    if node.inNamespace:
                        run("ip", "link", "set", name, "netns", str(node.pid))

        return _TapLink

    def start(self) -> None:
        """Start the relay, once Mininet has made the devices."""
        taps = self._descriptors
        cables = [(taps[near], taps[far], x) for (near, far), x in self._cables.items()]
        forking = multiprocessing.get_context("fork")
        forking.Process(target=relay, args=(cables, self._blocked), daemon=True).start()

    def set_blocked(self, ends: Ends, is_blocked: bool) -> None:
        """Make a cable drop everything, or pass frames again."""
        self._blocked[self._numbers[ends]] = is_blocked
