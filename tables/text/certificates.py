"""How a plan's certificate and its size read."""

from __future__ import annotations

from collections import Counter

from sidestep.tables.model.backup import BackupPaths
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import extra_bytes, rule_counts

from .phrases import ANY_NUMBER, counted, table_text


def survives_text(failures: int) -> str:
    return "not delivered" if failures < 0 else counted(failures, "failure")


def rule_counts_text(plan: Plan) -> str:
    counts = rule_counts(plan)
    names = [switch.name for switch in plan.network.switches]
    flows, groups = map(sum, zip(*counts))
    table = table_text(("switch", "flows", "groups"), ((n, *c) for n, c in zip(names, counts)))
    return f"{table}\n{counted(flows, 'flow')} and {counted(groups, 'group')} in all."


def backup_text(network: Network, backup: BackupPaths) -> list[str]:
    cycle = backup.dependencies.shortest_cycle
    if not cycle:
        return ["Backup paths:                none, since every link is a bridge"]
    return [
        f"The backup paths survive:    {counted(len(cycle) - 1, 'failure')}; "
        f"the labels carry {backup.depth} nested detours",
        f"Shortest dependency cycle:   {describe_links(network, cycle)}",
    ]


def certificate_text(plan: Plan) -> str:
    network = plan.network
    title = (
        f"{network.name}: {counted(len(network.switches), 'switch')}, "
        f"{counted(len(network.links), 'link')}, {counted(len(network.hosts), 'host')}; "
        f"scheme {plan.settings.scheme}, {counted(len(plan.tables), 'destination')}"
    )
    if plan.edited:
        return f"{title}\nNo certificate: the plan was edited after it was proved."
    most = len(network.links)
    claims = [claim for _, _, claim in plan.claims()]
    levels = Counter((min(x.survives, most), x.method) for x in claims)
    rows = [
        (ANY_NUMBER if failures == most else survives_text(failures), f"{pairs:,}", method)
        for (failures, method), pairs in sorted(levels.items(), reverse=True)
    ]
    on_target = sum(claim.survives >= plan.settings.target(claim.connectivity) for claim in claims)
    matched = sum(len(table.matched_sources) for table in plan.tables.values())
    longest = max((each.longest_walk for each in plan.certificates.values()), default=0)
    unconnected = len(plan.tables) * (len(network.switches) - 1) - len(claims)
    lines = [
        title,
        "",
        table_text(("survives", "pairs", "known by"), rows),
        "",
        f"Pairs at their target:       {on_target:,} of {len(claims):,}",
        f"Pairs matched by source:     {matched:,}",
        f"Longest certified walk:      at most {counted(longest, 'hop')}",
    ]
    if odds := [each.odds for each in plan.certificates.values() if each.odds]:
        chance, failures = min(x.probability for x in odds), min(x.failures for x in odds)
        lines.append(
            f"Delivery probability:        at least {chance:.4%} within the TTL, "
            f"under any {counted(failures, 'failure')}"
        )
    if plan.settings.via:
        lines.append(f"Every route passes:          {', then '.join(plan.settings.via)}")
    if plan.backup:
        lines += backup_text(network, plan.backup)
        lines.append("Between switches it carries: only untagged IPv4, IPv6 and ARP")
    lines.append(
        f"Links need an MTU of:        the hosts' plus {extra_bytes(plan)}"
        + ", if hosts tag their frames" * (not plan.backup)
    )
    if unconnected:
        lines.append(f"Pairs with no path at all:   {unconnected:,}")
    return "\n".join(lines)
