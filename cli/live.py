"""`--web`: from a command's arguments to the live page."""

from __future__ import annotations

import logging
import os
import signal
from contextlib import closing

import click

from sidestep.controller.wire.addresses import parse_address
from sidestep.mininet_topos.session.settings import Setup
from sidestep.mininet_topos.session.state import State
from sidestep.mininet_topos.traffic.flows import Pair
from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.model.plan import Plan
from sidestep.tables.readers.generators import GENERATORS

log = logging.getLogger(__name__)

_DEFAULT_ADDRESS = "127.0.0.1:8653"
web_option = click.option(
    "--web",
    is_flag=False,
    flag_value="",
    metavar="[HOST:PORT]",
    help=f"Show it live in a browser, on {_DEFAULT_ADDRESS} or a free port unless you name one.",
)


def split_web_argument(web: str | None, source: str | None) -> tuple[str | None, str | None]:
    """Return the address of `--web` and the topology.

    In `--web ring:8`, the value is the latter.
    """
    if web and source is None:
        is_topology = ":" not in web or web.partition(":")[0] in GENERATORS or os.path.exists(web)
        if is_topology and not web.isdecimal():
            return "", web
    if web:
        _address(web)
    return web, source


def _address(web: str) -> tuple[str, int]:
    """Return the host and the port. Port 0 stands for any that is free."""
    if web.endswith(":0"):  # `parse_address` refuses that port
        return parse_address(web.removesuffix("0") + "1", "--web")[0], 0
    return parse_address(web, "--web")


def show_live(
    web: str, plan: Plan, setup: Setup, datapath: str, state: State, pair: Pair | None
) -> int:
    """Serve the live page until Ctrl-C, with the stream between this pair or a well-chosen one."""
    from sidestep.mininet_topos.experiments.demo import best_pair_to_show
    from sidestep.mininet_topos.live.live_session import LiveSession
    from sidestep.mininet_topos.live.server import listen, serve
    from sidestep.mininet_topos.live.tour import TOUR_CUTS

    if pair is None:
        if not (best := best_pair_to_show(plan, TOUR_CUTS)):
            name = plan.network.name
            raise InputError(f"no two switches of {name} have hosts and a path between them")
        _, pair = best
    plan.table_for(pair[1])
    if pair[0] == pair[1] or not all(map(plan.network.hosts_on, pair)):
        raise InputError("the stream needs two switches that have hosts")
    host, port = _address(web or _DEFAULT_ADDRESS)
    try:
        listener = listen(host, port)
    except SidestepError:
        if web:
            raise
        listener = listen(host, 0)  # the default port is taken

    def announce(address: str) -> None:
        click.echo(address)
        log.info(
            "Open that address in a browser. Whoever has it can cut links. Ctrl-C ends the lab."
        )

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listener, closing(LiveSession(plan, setup, datapath, state, pair)) as session:
        serve(session, listener, host, announce)
    return 0
