from itertools import combinations, permutations

from sidestep.tables.analysis.failures import worst_cases
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.workers import in_this_process


def test_the_worst_cases_are_the_smallest_sets_that_lose_a_pair():
    plan = make_plan(read_topology("sndlib/polska"), Settings("perfect"))
    network = plan.network

    def loses(links):
        return any(
            source in plan.tables[to].reaching(network, links)
            and not walk(network, plan.tables[to], source, links).delivered
            for source, to in permutations(range(12), 2)
        )

    worst = worst_cases(plan, 5, in_this_process)
    assert len(set(worst)) == 5 and all(map(loses, worst))
    assert not any(map(loses, combinations(range(18), len(worst[0]) - 1)))
