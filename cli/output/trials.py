"""Prints what the lab saw, beside what the model predicted."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import click

from sidestep.mininet_topos.experiments.results.folder import ResultRow
from sidestep.mininet_topos.experiments.results.records import (
    flow_record,
    trial_record,
    trials_with_problems,
)
from sidestep.mininet_topos.experiments.trial_run import TrialResult
from sidestep.mininet_topos.session.settings import Setup
from sidestep.mininet_topos.traffic.comparison import Observation
from sidestep.tables.model.link_names import describe_links, link_json
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.text.phrases import counted, shortened, table_text
from sidestep.tables.text.routes import ending_text, pair_text, route, route_text

from .progress import notice


@dataclass
class _ProbeCounts:
    probes: int = 0
    lost: int = 0
    unlike: int = 0

    def add(self, probes: int, seen: list[Observation]) -> None:
        self.probes += probes
        self.lost += sum(each.lost for each in seen)
        self.unlike += sum(not each.agrees for each in seen)

    def __str__(self) -> str:
        return f"{self.lost:,} lost with a path left, {self.unlike:,} unlike the model"


class TrialPrinter:
    """Prints each trial as it ends, or all of them as JSON at the end."""

    def __init__(
        self, plan: Plan, setup: Setup, datapath: str, as_json: bool, is_brief: bool
    ) -> None:
        self._plan, self._setup, self._datapath = plan, setup, datapath
        self._as_json, self._is_brief = as_json, is_brief
        self._rounds: list[dict[str, object]] = []
        self.trials = 0
        self._unicast, self._broadcast = _ProbeCounts(), _ProbeCounts()
        self._earlier = self._earlier_with_problems = 0

    def resume(self, earlier: Mapping[str, Sequence[ResultRow]]) -> None:
        """Take the tables of an interrupted run, whose trials count for the exit status too."""
        self.trials = self._earlier = len(earlier.get("trials", ()))
        self._earlier_with_problems = len(trials_with_problems(earlier))

    @property
    def holds(self) -> bool:
        """Whether no packet was lost with a path left, and none was unlike the model."""
        counts = self._unicast, self._broadcast
        return not (self._earlier_with_problems or any(x.lost or x.unlike for x in counts))

    def add(self, result: TrialResult) -> None:
        """Take a trial that has just ended."""
        network, problems = self._plan.network, result.problems
        self.trials += 1
        compared = len(result.observations) + sum(each.compared for each in result.flows)
        self._unicast.add(compared, [each for each in problems if not each.probe.is_broadcast])
        self._broadcast.add(len(result.broadcasts), result.broadcasts)
        if result.false_alarms:
            links = counted(len(result.false_alarms), "working link")
            notice(
                f"trial {self.trials}: BFD took {links} for failed, as it does when the machine "
                "stalls; try a longer --bfd-interval"
            )
        if self._as_json:
            self._rounds.append(_round_json(network, result))
        elif self._is_brief:
            click.echo(self._brief_text(result))
        else:
            click.echo(_round_text(network, result) + "\n")

    def finish(self) -> None:
        """Print the totals, or the JSON."""
        if self._as_json:
            report = {"holds": self.holds, "datapath": self._datapath, "rounds": self._rounds}
            click.echo(json.dumps(report, indent=2))
            return
        if self._earlier:
            click.echo(
                f"Of {counted(self._earlier, 'earlier trial')}, {self._earlier_with_problems:,} "
                "lost a packet with a path left, or had one unlike the model."
            )
        if self._broadcast.probes:
            receivers = counted(self._broadcast.probes, "receiver")
            click.echo(f"Broadcasts followed to {receivers}: {self._broadcast}.")
        click.echo(
            f"{counted(self._unicast.probes, 'probe')} in "
            f"{counted(self.trials - self._earlier, 'trial' if self._is_brief else 'round')}: "
            f"{self._unicast}."
        )

    def _brief_text(self, result: TrialResult) -> str:
        network, record = self._plan.network, trial_record(self._plan, self._setup, result)
        title = " ".join(filter(None, (f"{self.trials}.", record["campaign"], record["label"])))
        when = " at the end" if record["campaign"] == "events" else ""
        title += f"; failed{when}: {record['failed']}"
        if record["probed"]:
            title += (
                f"; {record['delivered']:,} of {record['connected']:,} connected pairs delivered"
            )
        if record["lost_within_certificate"]:
            title += f"; {record['lost_within_certificate']:,} lost AGAINST THE CERTIFICATE"
        lines = [title, *shortened(_problem_lines(network, result.problems))]
        for flow in result.trial.flows:
            records = [flow_record(network, each) for each in result.flows if each.flow == flow]
            lines += ["", textwrap.indent(_flow_text(records), "  ")]
        if result.flows:
            lines.append("")
        return "\n".join(lines)


def route_report(network: Network, seen: Observation) -> str:
    """Return a probe's route and its end, or how it differed from the model."""
    if not seen.agrees:
        return _disagreement(network, seen)
    walked = route_text(network, seen.predicted.source, seen.predicted.arcs)
    return f"{walked}\n{ending_text(network, seen.predicted)}, as the model predicts"


def _flow_text(records: list[ResultRow]) -> str:
    """Return one flow's table, with a row for each event and no empty columns."""
    first = records[0]
    title = f"{first['source']} to {first['destination']}, {first['protocol'].upper()}"
    columns = {"at_s": "at s", "event": "event", "outage_ms": "outage ms", "mbits": "Mbit/s"}
    columns |= {key: key for key in ("sent", "lost", "duplicates", "reordered")}
    columns["latency_ms"] = "latency ms"
    columns["path"] = "path of the last packet"
    shown = [key for key in columns if any(x[key] is not None for x in records)]
    for record in records:
        record["at_s"] = f"{record['at_s']:.2f}"
        if record["delivering"] is False:
            record["path"] += " > (lost)"
    rows = (["" if record[key] is None else record[key] for key in shown] for record in records)
    return f"{title}\n{table_text([columns[key] for key in shown], rows)}"


def _problem_lines(network: Network, problems: list[Observation]) -> list[str]:
    """Return a line for each problem. Disagreements come before losses that the model foresaw."""
    lines = [_disagreement(network, each) for each in problems if not each.agrees]
    lines += [
        f"  {_pair(network, each)}: {ending_text(network, each.predicted)}"
        for each in problems
        if each.agrees
    ]
    return list(dict.fromkeys(lines))  # a flow's packets mostly fare alike


def _round_text(network: Network, result: TrialResult) -> str:
    """Return a table of the pairs delivered and lost, on the switches and in the model."""
    seen = result.observations
    counts = {
        "delivered": [(each.probe.arrivals > 0, each.predicted.delivered) for each in seen],
        "lost, with a path left": [
            (each.lost, each.connected and not each.predicted.delivered) for each in seen
        ],
        "lost, with no path left": [
            (not each.connected and not each.probe.arrivals, not each.connected) for each in seen
        ],
    }
    rows = [
        (label, f"{sum(real for real, _ in both):,}", f"{sum(model for _, model in both):,}")
        for label, both in counts.items()
    ]
    lines = [
        f"Cut: {describe_links(network, result.trial.failed_links(network))}",
        table_text(("host pairs", "on the switches", "in the model"), rows),
        f"{sum(each.agrees for each in seen):,} of {len(seen):,} packets took the model's hops.",
        *shortened(_problem_lines(network, result.problems)),
    ]
    return "\n".join(lines)


def _round_json(network: Network, result: TrialResult) -> dict[str, object]:
    flows = [flow_record(network, each) for each in result.flows]
    return {
        "failed_links": [link_json(network, link) for link in result.trial.failed_links(network)],
        "probes": [_probe_json(network, observation) for observation in result.observations],
        "broadcasts": [_probe_json(network, each) for each in result.broadcasts],
        **({"flows": flows} if flows else {}),
    }


def _probe_json(network: Network, observation: Observation) -> dict[str, object]:
    probe, predicted = observation.probe, observation.predicted
    return {
        "source": network.hosts[probe.source].name,
        "destination": network.hosts[probe.destination].name,
        "connected": observation.connected,
        "arrived": probe.arrivals > 0,
        "walk": route(network, predicted.source, probe.arcs),
        "predicted_outcome": predicted.outcome.value,
        "predicted_walk": route(network, predicted.source, predicted.arcs),
        "agrees": observation.agrees,
    }


def _pair(network: Network, observation: Observation) -> str:
    source = network.hosts[observation.probe.source]
    destination = network.hosts[observation.probe.destination]
    switches = pair_text(network, source.switch, destination.switch)
    kind = ", broadcast" if observation.probe.is_broadcast else ""
    return f"{switches} ({source.name} to {destination.name}{kind})"


def _disagreement(network: Network, observation: Observation) -> str:
    probe, predicted = observation.probe, observation.predicted
    real = f"arrived {counted(probe.arrivals, 'time')}" if probe.entered else "never left its host"
    return (
        f"  {_pair(network, observation)} is UNLIKE THE MODEL\n"
        f"    switches: {route_text(network, predicted.source, probe.arcs)}; {real}\n"
        f"    model:    {route_text(network, predicted.source, predicted.arcs)}; "
        f"{ending_text(network, predicted)}"
    )
