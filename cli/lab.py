"""`sidestep lab`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import click

from sidestep.mininet_topos.lab import Lab, run_lab
from sidestep.mininet_topos.prerequisites import choose_datapath, require_prerequisites
from sidestep.mininet_topos.survey import host_pairs, survey
from sidestep.mininet_topos.topo import host_node, switch_node
from sidestep.tables.errors import InputError, MissingPrerequisite
from sidestep.tables.link_names import find_links
from sidestep.tables.network import Network
from sidestep.tables.plan import Plan

from .lab_report import Round, report_json, round_text, verdict_text
from .options import COUNT, datapath_option, plan_network, planning_options, read_source
from .progress import notice
from .text import certificate_text, counted, table_text


@click.command("lab")
@click.argument("source", metavar="(PLAN.json | TOPOLOGY)")
@click.option(
    "--cut",
    "--fail",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="Cut the link between A and B; repeatable. A:PORT picks one of parallel links.",
)
@click.option("--random-cuts", type=COUNT, metavar="N", default=0, help="Cut N random links too.")
@click.option(
    "--rounds",
    type=click.IntRange(1, 100_000),
    metavar="N",
    default=1,
    help="Draw the random links and probe N times.",
)
@click.option(
    "--pair",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="Probe only from the hosts of switch A to those of B; repeatable.",
)
@click.option(
    "--controller",
    type=click.Choice(["kill", "keep", "none"]),
    default="kill",
    help="Kill the controller before the cuts, keep it, or load the exported files instead.",
)
@click.option("--silent", is_flag=True, help="Cut links drop everything, but keep their carrier.")
@click.option("--bfd", is_flag=True, help="Watch every link with BFD, which notices silent cuts.")
@click.option("--ipv6", is_flag=True, help="Probe over IPv6.")
@click.option("--cli", "prompt", is_flag=True, help="Open the Mininet prompt after the probes.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every probe.")
@datapath_option
@planning_options
def lab_command(
    source: str,
    cut: tuple[tuple[str, str], ...],
    random_cuts: int,
    rounds: int,
    pair: tuple[tuple[str, str], ...],
    controller: str,
    silent: bool,
    bfd: bool,
    ipv6: bool,
    prompt: bool,
    as_json: bool,
    datapath: str,
    **planning: Any,
) -> int:
    """Run a plan on Open vSwitch, cut links, and probe the host pairs. Needs root.

    Exits with 1 if a pair that still has a path is lost, or if a packet does not take the hops
    that the model predicts.
    """
    if prompt and as_json:
        raise InputError("--cli and --json both need standard output; choose one")
    given = read_source(source, planning["weight"])
    network = given.network if isinstance(given, Plan) else given
    failure_sets = _failure_sets(network, cut, random_cuts, rounds, Random(planning["seed"]))
    wanted = {(network.switch_named(near), network.switch_named(far)) for near, far in pair}
    require_prerequisites(choose_datapath(datapath))
    plan = given if isinstance(given, Plan) else plan_network(given, **planning)
    pairs = _host_pairs(plan, wanted)
    if ipv6:
        pairs = [each for each in pairs if all(network.hosts[host].ipv6 for host in each)]
    if not pairs and not prompt:
        raise InputError(f"there are no two hosts{' with IPv6' * ipv6} to probe between")
    if silent and not bfd:
        notice("without --bfd no switch notices a silent cut, so expect losses")

    notice(certificate_text(plan) + "\n")
    notice(f"starting {counted(len(network.switches), 'switch')} on Open vSwitch")
    experiment = _Experiment(
        plan, failure_sets, pairs, controller, silent, bfd, ipv6, prompt, as_json
    )
    return run_lab(network, experiment.run, datapath, owns_ctrl_c=prompt)


def _failure_sets(
    network: Network, named: Sequence[tuple[str, str]], drawn: int, rounds: int, rng: Random
) -> list[list[int]]:
    fixed = find_links(network, named)
    others = [link for link in range(len(network.links)) if link not in fixed]
    if drawn > len(others):
        raise InputError(f"--random-cuts is {drawn}, but only {len(others)} links can be drawn")
    return [fixed + sorted(rng.sample(others, drawn)) for _ in range(rounds)]


def _host_pairs(plan: Plan, switch_pairs: set[tuple[int, int]]) -> list[tuple[int, int]]:
    possible = list(host_pairs(plan))
    if not switch_pairs:
        return possible
    network = plan.network
    pairs = []
    for near, far in sorted(switch_pairs):
        plan.table_for(far)
        between = [
            (a, b)
            for a, b in possible
            if (network.hosts[a].switch, network.hosts[b].switch) == (near, far)
        ]
        if not between:
            names = f"{network.name_of(near)} and {network.name_of(far)}"
            raise InputError(f"{names} do not have two hosts to probe between")
        pairs += between
    return pairs


@dataclass(frozen=True)
class _Experiment:
    plan: Plan
    failure_sets: list[list[int]]
    pairs: list[tuple[int, int]]
    controller: str
    silent: bool
    bfd: bool
    ipv6: bool
    prompt: bool
    as_json: bool

    def run(self, lab: Lab) -> int:
        if not lab.has_ipv6 and (self.ipv6 or not all(x.ipv4 for x in lab.network.hosts)):
            raise MissingPrerequisite("these probes need IPv6, which this kernel does not have")
        if self.bfd:
            lab.enable_bfd()
        self._install(lab)
        rounds = []
        for failed in self.failure_sets:
            lab.set_failed(failed, self.silent)
            rounds.append(Round(failed, survey(lab, self.plan, self.pairs, self.ipv6)))
            if not self.as_json:
                click.echo(round_text(lab.network, rounds[-1]) + "\n")
        click.echo(report_json(lab, rounds) if self.as_json else verdict_text(rounds))
        if self.prompt:
            click.echo(f"\n{_node_names(lab.network)}\n")
            lab.open_prompt()
        return 0 if all(each.holds for each in rounds) else 1

    def _install(self, lab: Lab) -> None:
        if self.controller == "none":
            lab.load_export(self.plan)
            notice(f"loaded the exported files ({lab.datapath} datapath); there is no controller\n")
            return
        controller = lab.start_controller(self.plan)
        if self.controller == "kill":
            controller.kill()
        state = "is now dead" if self.controller == "kill" else "keeps running"
        notice(f"the controller installed the plan ({lab.datapath} datapath) and {state}\n")


def _node_names(network: Network) -> str:
    rows = (
        (switch.name, switch_node(index), " ".join(map(host_node, network.hosts_on(index))))
        for index, switch in enumerate(network.switches)
    )
    return table_text(("switch", "at the prompt", "hosts"), rows)
