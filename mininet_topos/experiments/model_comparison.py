"""Compares schemes in the model, under more and more failures, and stores the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from sidestep.tables import limits
from sidestep.tables.analysis.comparison import ComparisonPoint, FailureKind, SchemeComparison
from sidestep.tables.analysis.comparison.compared import compared_plan, compared_ti_lfa
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.openflow.compiler import rule_counts
from sidestep.tables.planner import Planning
from sidestep.tables.schemes import BASELINE, TI_LFA, scheme_names
from sidestep.tables.workers import Workers

from .results.folder import ResultFolder, ResultRow

DEFAULT_SCHEMES = BASELINE, "lfa", TI_LFA, "perfect", Settings.scheme


@dataclass(frozen=True)
class ModelComparison:
    """The results of a comparison in the model, and the sizes of the schemes' tables."""

    spec: SchemeComparison
    points: Sequence[ComparisonPoint]
    sizes: Sequence[ResultRow]

    @property
    def failing(self) -> str:
        """The title of the axis that counts the failures."""
        return f"failed {self.spec.failing.value}"

    @property
    def load(self) -> str:
        """The traffic under which the links' load was computed, in words."""
        return "the file's demands" if self.spec.network.demands else "one unit for each pair"

    @property
    def records(self) -> list[ResultRow]:
        return list(map(_record, self.points))

    def save(self, output: Path) -> None:
        """Write the results to a folder, as CSV, JSON and plots."""
        from .results.plots import model_plots

        spec, network = self.spec, self.spec.network
        settings = {
            "network": network.name,
            "failing": spec.failing.value,
            "failures": spec.most_failures,
            "samples": spec.samples,
            "seed": spec.seed,
            "load": self.load,
            "destinations": list(map(network.name_of, spec.destinations)),
            "plans": [asdict(each.plan.settings) for each in spec.compared if each.plan],
        }
        tables = {"comparison": self.records, "table_sizes": self.sizes}
        figures = list(model_plots(network.name, self.failing, self.points, self.sizes))
        folder = ResultFolder(output, settings)
        folder.add(tables, figures)
        folder.finish()


def compare_in_model(
    network: Network,
    planning: Planning,
    schemes: Sequence[str],
    failing: FailureKind,
    failures: int,
    samples: int,
    workers: Workers,
) -> ModelComparison:
    """Plan each scheme, and follow every pair's packet under sets of up to so many failures."""
    if failing is FailureKind.GROUPS:
        network.require_groups()
    named = sorted(set(map(network.switch_named, planning.destinations)))
    destinations = named or range(len(network.switches))
    limits.PAIRS.check(len(destinations) * len(network.switches))
    model = None if TI_LFA in scheme_names() else TI_LFA  # another package may have that name
    plans = planning.plan_each(network, [name for name in schemes if name != model])
    planned = map(compared_plan, plans)
    compared = [
        compared_ti_lfa(name, network, destinations) if name == model else next(planned)
        for name in schemes
    ]
    seed = planning.settings.seed
    spec = SchemeComparison(network, destinations, compared, failing, failures, samples, seed)
    return ModelComparison(spec, spec.run(workers), list(map(_size_record, plans)))


def _record(point: ComparisonPoint) -> ResultRow:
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


def _size_record(plan: Plan) -> ResultRow:
    flows, groups = zip(*rule_counts(plan))
    return {
        "scheme": plan.settings.scheme,
        "most_flows": max(flows),
        "most_groups": max(groups),
        "flows": sum(flows),
        "groups": sum(groups),
    }
