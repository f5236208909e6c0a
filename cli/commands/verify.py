"""`sidestep verify`."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

import click

from sidestep.cli.inputs import require_place_for
from sidestep.cli.options import (
    Parsed,
    click_option,
    jobs_option,
    output_option,
    plan_argument,
)
from sidestep.cli.output.progress import notice, with_progress_bar
from sidestep.cli.output.replay import trace_command_line
from sidestep.tables import plan_options
from sidestep.tables.errors import InputError
from sidestep.tables.model.hops import Walk
from sidestep.tables.model.link_names import describe_failures, describe_links, link_json
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Claim, Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.options import WholeNumber
from sidestep.tables.planner import recertified
from sidestep.tables.readers.risks_file import with_risks_from
from sidestep.tables.storage.plan_file import load_plan, save_plan
from sidestep.tables.text.certificates import backup_text, certificate_text
from sidestep.tables.text.phrases import ANY_NUMBER, EXAMPLES_SHOWN, counted
from sidestep.tables.text.routes import ending_text, pair_text, route, route_text
from sidestep.tables.verifier.checks import Counterexample, Verification, verify
from sidestep.tables.workers import Workers
from sidestep.tables.workers.processes import Processes

_COUNT = Parsed(WholeNumber())


@click.command("verify")
@plan_argument
@click.option(
    "--failures",
    metavar="N|all",
    callback=lambda context, option, text: text if text in (None, "all") else _COUNT(text, option),
    help="Check every pair for N failures, or for any number, whatever its certificate says.",
)
@click.option(
    "--tolerance",
    type=click.IntRange(min=1),
    metavar="R",
    help="Check only failures that leave a pair R link-disjoint paths; any number, by default.",
)
@click.option("--switches", is_flag=True, help="Check every pair under each one failed switch too.")
@click.option("--groups", is_flag=True, help="Likewise under each one shared-risk group.")
@click_option(plan_options.RISKS)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with all counterexamples.")
@output_option(
    "PLAN.json", "Write the plan here. If it was edited, it gets a new certificate.", required=False
)
@jobs_option
def verify_command(
    plan_path: Path,
    failures: int | str | None,
    tolerance: int | None,
    switches: bool,
    groups: bool,
    risks: Path | None,
    as_json: bool,
    output: Path | None,
    jobs: int,
) -> int:
    """Prove a plan's certificate again, or find counterexamples.

    Exits with 1 if some failures lose a packet although its pair still has a path.

    \b
    Examples:
      sidestep verify plan.json
      sidestep verify plan.json --failures 3 --json
      sidestep verify plan.json --switches --risks ducts.csv
      sidestep verify edited.json -o plan.json
    """
    plan = load_plan(plan_path)
    workers = with_progress_bar(Processes(jobs), "verifying")
    if tolerance and tolerance > 1 and (switches or groups or risks):
        raise InputError("--tolerance is for failed links, and not for switches or groups")
    if output and risks:
        raise InputError("to keep these groups in a plan, give --risks to 'sidestep plan'")
    if risks:
        plan = replace(plan, network=with_risks_from(plan.network, risks))
    if groups:
        plan.network.require_groups()
    if output:
        require_place_for(output)
        plan, plan_path = _store(plan, output, workers), output
    failures = "all" if failures is None and tolerance else failures
    most = len(plan.network.links) if isinstance(failures, str) else failures
    verification = verify(plan, most, workers, tolerance or 1, switches, groups or bool(risks))
    if as_json:
        report = {
            "holds": verification.holds,
            "failures": failures,
            "tolerance": tolerance,
            "pairs": sum(verification.checked.values()),
            "pairs_that_claim_more": sum(verification.trusted.values()),
            "shortest_dependency_cycle": plan.backup
            and [link_json(plan.network, x) for x in plan.backup.dependencies.shortest_cycle],
            "unproved_odds": list(map(plan.network.name_of, verification.wrong_odds)),
            "counterexamples": [
                _as_json(plan, plan_path, each) for each in verification.counterexamples
            ],
        }
        click.echo(json.dumps(report, indent=2))
    else:
        _print(plan, plan_path, verification, tolerance or 1)
    return 0 if verification.holds else 1


def _store(old: Plan, output: Path, workers: Workers) -> Plan:
    plan = recertified(old, workers)
    save_plan(plan, output)
    if old.edited:
        weaker = sum(
            _is_weaker(claim, old.certificates[destination].claims.get(source, claim))
            for source, destination, claim in plan.claims()
        )
        notice(f"{certificate_text(plan)}\n\nPairs that claim less than before: {weaker:,}")
    notice(f"wrote {output}\n")
    return plan


def _is_weaker(new: Claim, old: Claim) -> bool:
    return (
        new.survives < old.survives
        or bool(old.any_switch and not new.any_switch)
        or not set(new.exposed_to).issubset(old.exposed_to)
    )


def _print(plan: Plan, plan_path: Path, verification: Verification, tolerance: int) -> None:
    network, counterexamples = plan.network, verification.counterexamples
    for failures, pairs in sorted(verification.checked.items(), reverse=True):
        is_all = failures >= len(network.links)
        extent = f"{ANY_NUMBER} of failures" if is_all else f"up to {counted(failures, 'failure')}"
        click.echo(f"Checked {counted(pairs, 'pair')} under {extent}.")
    if verification.under_switches:
        click.echo(f"Checked {counted(verification.under_switches, 'pair')} under any one switch.")
    if verification.under_groups:
        pairs_text = counted(verification.under_groups, "pair")
        click.echo(f"Checked {pairs_text} under any one shared-risk group.")
    paths = "a path" if tolerance == 1 else f"{tolerance} link-disjoint paths"
    for line in backup_text(network, plan.backup) if plan.backup else ():
        click.echo(line)
    for method, pairs in verification.trusted.items():
        click.echo(f"{counted(pairs, 'pair')} claim more by {method}; --failures searches further.")
    for destination in verification.wrong_odds:
        name = network.name_of(destination)
        click.echo(f"The delivery probability for {name} does not follow from its table.")
    for each in counterexamples[:EXAMPLES_SHOWN]:
        lost = _walk(plan, each)
        click.echo(f"\nCounterexample: {pair_text(network, each.source, each.destination)}")
        click.echo(f"  failed: {_failures_text(network, each)}")
        click.echo(f"  walk:   {route_text(network, each.source, lost.arcs)}")
        click.echo(f"          {ending_text(network, lost)}")
        click.echo(f"  replay: {_replay(plan, plan_path, each)}")
    if verification.holds and any(table.draws for table in plan.tables.values()):
        click.echo(
            f"Holds: every packet that still has {paths} can arrive, and the odds are right."
        )
    elif verification.holds:
        click.echo(f"Holds: every packet that still has {paths} arrives.")
    if not counterexamples:
        return
    more = "; --json lists them all" if len(counterexamples) > EXAMPLES_SHOWN else ""
    broken = {(each.source, each.destination) for each in counterexamples}
    click.echo(f"\nDoes not hold for {counted(len(broken), 'pair')}{more}.")


def _failures_text(network: Network, example: Counterexample) -> str:
    if example.switch is not None:
        return describe_failures(network, (), [example.switch])
    if example.group is not None:
        return describe_failures(network, (), (), [example.group])
    return describe_links(network, sorted(example.failed))


def _as_json(plan: Plan, plan_path: Path, counterexample: Counterexample) -> dict[str, object]:
    network, lost, switch = plan.network, _walk(plan, counterexample), counterexample.switch
    return {
        "source": network.name_of(counterexample.source),
        "destination": network.name_of(counterexample.destination),
        "failed_links": [link_json(network, link) for link in sorted(counterexample.failed)],
        "failed_switch": None if switch is None else network.name_of(switch),
        "failed_group": counterexample.group,
        "walk": route(network, lost.source, lost.arcs),
        "outcome": lost.outcome.value,
        "replay": _replay(plan, plan_path, counterexample),
    }


def _walk(plan: Plan, example: Counterexample) -> Walk:
    return walk(plan.network, plan.tables[example.destination], example.source, example.failed)


def _replay(plan: Plan, plan_path: Path, example: Counterexample) -> str:
    pair, links = (example.source, example.destination), sorted(example.failed)
    return trace_command_line(plan_path, plan.network, *pair, links, example.switch)
