"""`sidestep trace`: follows one packet through a plan, and prints its hops."""

from __future__ import annotations

import math
from pathlib import Path
from random import Random

import click

from sidestep.cli import completions
from sidestep.cli.options import fail_group_option, fail_option, fail_switch_option, plan_argument
from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.forwarding import FROM_HOST
from sidestep.tables.model.hops import Hop
from sidestep.tables.model.link_names import describe_failures, find_links
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import coverage
from sidestep.tables.model.walk import walk
from sidestep.tables.storage.plan_file import load_plan
from sidestep.tables.text.phrases import counted, table_text
from sidestep.tables.text.routes import ending_text, pair_text, route_text
from sidestep.tables.verifier.probabilities import exact_delivery


@click.command("trace")
@plan_argument
@click.argument("source", shell_complete=completions.switches)
@click.argument("destination", shell_complete=completions.switches)
@fail_option
@fail_switch_option
@fail_group_option
@click.option("--seed", type=int, metavar="N", default=0, help="Seed for a plan's random choices.")
def trace_command(
    plan_path: Path,
    source: str,
    destination: str,
    fail: tuple[tuple[str, str], ...],
    fail_switch: tuple[str, ...],
    fail_group: tuple[str, ...],
    seed: int,
) -> int:
    """Follow one packet through a plan, hop by hop.

    Exits with 1 if it does not arrive.

    \b
    Examples:
      sidestep trace plan.json Aachen Berlin --fail Aachen Wesel
      sidestep trace plan.json Aachen Berlin --fail-switch Wesel
    """
    plan = load_plan(plan_path)
    network = plan.network
    start, goal = network.switch_named(source), network.switch_named(destination)
    cut = find_links(network, fail)
    switches = list(map(network.switch_named, fail_switch))
    failed = network.links_down(cut, switches, fail_group)
    table = plan.table_for(goal)
    packet = walk(network, table, start, failed, draws=Random(seed))
    shortest = distances_to(network, goal, failed).get(start)

    failures = describe_failures(network, cut, switches, fail_group)
    click.echo(f"{pair_text(network, start, goal)}; failed: {failures}\n")
    if packet.hops:
        headers = "switch", "in-port", "out-port", "next switch", "note"
        first_guarded = next((hop for hop in packet.hops if hop.is_guarded), None)
        rows = (_hop_row(network, hop, hop is first_guarded) for hop in packet.hops)
        click.echo(table_text(headers, rows) + "\n")
    click.echo(f"walk:   {route_text(network, start, packet.arcs)}")
    click.echo(f"result: {ending_text(network, packet)}")
    for copy in packet.others:
        click.echo(f"copy:   {route_text(network, start, copy.arcs)}; {ending_text(network, copy)}")
    if table.draws:
        millionths = math.floor(exact_delivery(network, table, start, failed).delivery * 1e6)
        chance = min(millionths, 999_999) / 1e6  # rounding must not make it a certainty
        click.echo(f"Ports are chosen at random. At least {chance:.4%} of such packets arrive.")
    if shortest is None:
        click.echo("No path is left, so no tables could deliver the packet.")
    else:
        click.echo(f"The shortest path that is left has {counted(shortest, 'hop')}.")
    claim = None if plan.edited else plan.certificates[goal].claims.get(start)
    if claim and start in table.reaching(network, failed):
        if coverage(network, failed)(claim):
            click.echo("The certificate covers these failures, so delivery is guaranteed.")
        else:
            click.echo("The certificate does not cover these failures, so there is no guarantee.")
    return 0 if packet.delivered else 1


def _hop_row(network: Network, hop: Hop, gets_guard: bool) -> tuple[object, ...]:
    notes = [f"port {port} is down" for port in hop.skipped]
    if hop.arc.tail_port == hop.in_port:
        notes.append("sent back")
    if gets_guard:
        notes.append("gets the loop guard (a TTL)")
    if hop.detours:
        ends = (f"{network.name_of(x.tail)} > {network.name_of(x.head)}" for x in hop.detours)
        notes.append(f"detour around {', '.join(ends)}")
    if hop.is_drawn:
        notes.append("chosen at random")
    if hop.tag:
        notes.append(f"tag {hop.tag}")
    return (
        network.name_of(hop.arc.tail),
        "host" if hop.in_port == FROM_HOST else hop.in_port,
        hop.arc.tail_port,
        network.name_of(hop.arc.head),
        "; ".join(notes),
    )
