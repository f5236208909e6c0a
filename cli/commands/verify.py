"""`sidestep verify`: proves a plan's certificate again, or prints counterexamples."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click

from sidestep.cli.inputs import require_place_for
from sidestep.cli.options import Parsed, click_option, jobs_option, output_option, plan_argument
from sidestep.cli.output.progress import notice, with_progress_bar
from sidestep.tables import plan_options
from sidestep.tables.errors import InputError
from sidestep.tables.model.hops import Walk
from sidestep.tables.model.link_names import describe_failures, describe_links, link_ends, link_json
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk
from sidestep.tables.options import WholeNumber
from sidestep.tables.planner import recertified
from sidestep.tables.readers.risks_file import with_risks_from
from sidestep.tables.storage.plan_file import load_plan, save_plan
from sidestep.tables.text.certificates import backup_text, certificate_text, failed_links_text
from sidestep.tables.text.phrases import EXAMPLES_SHOWN, counted
from sidestep.tables.text.routes import ending_text, pair_text, route, route_text
from sidestep.tables.text.splits import find_splits, split_lines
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
@click.option(
    "--switches", is_flag=True, help="Also check every pair under each single failed switch."
)
@click.option("--groups", is_flag=True, help="Likewise under each single shared-risk group.")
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
    if failures is None and tolerance:
        failures = "all"
    most = len(plan.network.links) if isinstance(failures, str) else failures
    verification = verify(plan, most, workers, tolerance or 1, switches, groups or bool(risks))
    if as_json:
        cycle = None
        if plan.backup:
            cycle = [link_json(plan.network, x) for x in plan.backup.dependencies.shortest_cycle]
        report = {
            "holds": verification.holds,
            "failures": failures,
            "tolerance": tolerance,
            "pairs": sum(verification.checked.values()),
            "pairs_that_claim_more": sum(verification.trusted.values()),
            "shortest_dependency_cycle": cycle,
            "unproved_odds": list(map(plan.network.name_of, verification.unproved_bounds)),
            "counterexamples": [
                _as_json(plan, plan_path, each) for each in verification.counterexamples
            ],
        }
        click.echo(json.dumps(report, indent=2))
    else:
        click.echo("\n".join(_checked_lines(plan, verification)))
        click.echo("\n".join(_result_lines(plan, plan_path, verification, tolerance or 1)))
    return 0 if verification.holds else 1


def _store(old: Plan, output: Path, workers: Workers) -> Plan:
    """Save the plan, with a new certificate if it was edited, and return what was saved."""
    plan = recertified(old, workers)
    save_plan(plan, output)
    if old.edited:
        weaker = sum(
            not claim.implies(old.certificates[destination].claims.get(source, claim))
            for source, destination, claim in plan.claims()
        )
        notice(
            f"{certificate_text(plan)}\n\nLess is proved than before for {counted(weaker, 'pair')}."
        )
    notice(f"wrote {output}\n")
    return plan


def _checked_lines(plan: Plan, verification: Verification) -> Iterator[str]:
    network = plan.network
    yield from split_lines(network, find_splits(network))
    if plan.backup:
        yield from backup_text(network, plan.backup)
    levels = sorted(verification.checked.items(), reverse=True)
    for failure, pairs in (
        *((failed_links_text(network, failures), pairs) for failures, pairs in levels),
        ("any one failed switch", verification.under_switches),
        ("any one failed shared-risk group", verification.under_groups),
    ):
        if pairs:
            yield f"Checked {counted(pairs, 'pair')} of switches under {failure}."
    for method, pairs in verification.trusted.items():
        yield f"{method} promises more for {counted(pairs, 'pair')}; --failures checks further."


def _result_lines(
    plan: Plan, plan_path: Path, verification: Verification, tolerance: int
) -> Iterator[str]:
    network, counterexamples = plan.network, verification.counterexamples
    left = "a path is left" if tolerance == 1 else f"{tolerance} link-disjoint paths are left"
    if verification.holds and any(table.draws for table in plan.tables.values()):
        yield f"Holds: under these failures, every packet can arrive as long as {left}."
        yield "The certificate's probability that it does is right."
    elif verification.holds:
        yield f"Holds: under these failures, every packet arrives as long as {left}."
    for name in map(network.name_of, verification.unproved_bounds):
        yield f"The delivery probability for {name} does not follow from its table."
    for each in counterexamples[:EXAMPLES_SHOWN]:
        lost = _walk(plan, each)
        yield f"\nCounterexample: {pair_text(network, each.source, each.destination)}"
        yield f"  failed: {_failures_text(network, each)}"
        yield f"  walk:   {route_text(network, each.source, lost.arcs)}"
        yield f"          {ending_text(network, lost)}"
        yield f"  replay: {_replay(plan, plan_path, each)}"
    if broken := {(each.source, each.destination) for each in counterexamples}:
        pairs = counted(len(broken), "pair")
        yield f"\nDoes not hold: {pairs} can lose a packet although {left}."
    if len(counterexamples) > EXAMPLES_SHOWN:
        yield f"--json lists all {len(counterexamples):,} counterexamples."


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
    """Return the `sidestep trace` command line that shows a counterexample again."""
    network, links = plan.network, sorted(example.failed)
    arguments = [str(plan_path), *map(network.name_of, (example.source, example.destination))]
    options = [word for link in links for word in ("--fail", *link_ends(network, link))]
    if example.switch is not None:
        options = ["--fail-switch", network.name_of(example.switch)]
    if any(argument.startswith("-") for argument in arguments):
        return shlex.join(["sidestep", "trace", *options, "--", *arguments])
    return shlex.join(["sidestep", "trace", *arguments, *options])
