"""Schemes side by side in the model, and how that is stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from sidestep.tables.analysis.comparison import Point, compare_plans
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import rule_counts
from sidestep.tables.workers import Workers

from .results.folder import Record, ResultFolder


@dataclass(frozen=True)
class ModelComparison:
    plans: Sequence[Plan]
    failures: int
    samples: int
    of_switches: bool
    points: Sequence[Point]
    sizes: Sequence[Record]

    @property
    def failing(self) -> str:
        return "failed switches" if self.of_switches else "failed links"

    @property
    def load(self) -> str:
        return "the file's demands" if self.plans[0].network.demands else "one unit for each pair"

    def save(self, output: Path) -> None:
        from .results.plots import model_plots

        first, network = self.plans[0], self.plans[0].network
        settings = {
            "network": network.name,
            "failing": "switches" if self.of_switches else "links",
            "failures": self.failures,
            "samples": self.samples,
            "seed": first.settings.seed,
            "load": self.load,
            "destinations": list(map(network.name_of, first.tables)),
            "plans": [asdict(plan.settings) for plan in self.plans],
        }
        tables = {"comparison": list(map(_record, self.points)), "table_sizes": self.sizes}
        figures = list(model_plots(network.name, self.failing, self.points, self.sizes))
        folder = ResultFolder(output, settings)
        folder.add(tables, figures)
        folder.finish()


def compare_in_model(
    plans: Sequence[Plan], failures: int, samples: int, of_switches: bool, workers: Workers
) -> ModelComparison:
    points = compare_plans(plans, failures, samples, plans[0].settings.seed, of_switches, workers)
    sizes = list(map(_size_record, plans))
    return ModelComparison(plans, failures, samples, of_switches, points, sizes)


def _record(point: Point) -> Record:
    low, high = point.interval or (None, None)
    return {
        "scheme": point.scheme,
        "failures": point.failures,
        "sets": point.sets,
        "exact": point.is_exact,
        "proved": point.is_proved,
        "connected": point.connected,
        "delivered": point.delivered,
        "delivery": point.delivery,
        "delivery_low": low,
        "delivery_high": high,
        "stretch": point.stretch,
        "mean_highest_load": point.mean_highest_load,
        "highest_load": point.highest_load,
    }


def _size_record(plan: Plan) -> Record:
    flows, groups = zip(*rule_counts(plan))
    return {
        "scheme": plan.settings.scheme,
        "most_flows": max(flows),
        "most_groups": max(groups),
        "flows": sum(flows),
        "groups": sum(groups),
    }
