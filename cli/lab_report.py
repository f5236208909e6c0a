"""What the lab saw, beside what the model predicted."""

from __future__ import annotations

import json
from dataclasses import dataclass

from sidestep.mininet_topos.lab import Lab
from sidestep.mininet_topos.survey import Observation
from sidestep.tables.link_names import describe_links
from sidestep.tables.network import Network

from .text import (
    counted,
    ending_text,
    link_json,
    pair_text,
    route,
    route_text,
    shortened,
    table_text,
)


@dataclass(frozen=True)
class Round:
    failed: list[int]
    observations: list[Observation]

    @property
    def holds(self) -> bool:
        return all(each.agrees and not each.lost for each in self.observations)


def round_text(network: Network, result: Round) -> str:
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
    # Disagreements first: they matter more than a loss that the model foresaw.
    problems = [_disagreement(network, each) for each in seen if not each.agrees]
    problems += [
        f"  {_pair(network, each)}: {ending_text(network, each.predicted)}"
        for each in seen
        if each.agrees and each.lost
    ]
    lines = [
        f"Cut: {describe_links(network, result.failed)}",
        table_text(("host pairs", "on the switches", "in the model"), rows),
        f"{sum(each.agrees for each in seen):,} of {len(seen):,} packets took the model's hops.",
        *shortened(problems),
    ]
    return "\n".join(lines)


def verdict_text(rounds: list[Round]) -> str:
    seen = [observation for each in rounds for observation in each.observations]
    return (
        f"{counted(len(seen), 'probe')} in {counted(len(rounds), 'round')}: "
        f"{sum(each.lost for each in seen):,} lost with a path left, "
        f"{sum(not each.agrees for each in seen):,} unlike the model."
    )


def report_json(lab: Lab, rounds: list[Round]) -> str:
    network = lab.network
    report = {
        "holds": all(each.holds for each in rounds),
        "datapath": lab.datapath,
        "rounds": [
            {
                "failed_links": [link_json(network, link) for link in each.failed],
                "probes": [_probe_json(network, observation) for observation in each.observations],
            }
            for each in rounds
        ],
    }
    return json.dumps(report, indent=2)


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
    return f"{switches} ({source.name} to {destination.name})"


def _disagreement(network: Network, observation: Observation) -> str:
    probe, predicted = observation.probe, observation.predicted
    real = f"arrived {counted(probe.arrivals, 'time')}" if probe.entered else "never left its host"
    return (
        f"  {_pair(network, observation)} is UNLIKE THE MODEL\n"
        f"    switches: {route_text(network, predicted.source, probe.arcs)}; {real}\n"
        f"    model:    {route_text(network, predicted.source, predicted.arcs)}; "
        f"{ending_text(network, predicted)}"
    )
