"""The report, in headless Chromium, as a reader uses it."""

import re
from dataclasses import replace
from itertools import permutations
from random import Random

import pytest
from browsing import Viewer, chromium
from command import sidestep
from networks import random_multigraph
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select

from sidestep.tables.model.link_names import describe_links, link_ends
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import load_plan
from sidestep.tables.text.certificates import certificate_text
from sidestep.tables.verifier.verifier import Verifier
from sidestep.web.page import page_of


@pytest.fixture(scope="module")
def browser():
    with chromium() as chrome:
        chrome.set_network_conditions(offline=True, latency=0, throughput=0)
        yield chrome


class Reader(Viewer):
    def __init__(self, browser, path):
        super().__init__(browser, path.as_uri())
        self.wait(lambda: "Loading" not in self.text("#verdict"))

    def walk(self):
        return [*self.texts("#hops .tail")[:1], *self.texts("#hops .head")]

    def cuts(self):
        return [text.removeprefix("✕ ") for text in self.texts("#cuts button")]

    def break_pair(self):
        self.all("#break")[0].click()
        self.wait(lambda: "Searching" not in self.text("#explanation"))


@pytest.fixture
def read(browser, tmp_path):
    def planned(topology, *options):
        sidestep("plan", topology, *options, "-o", tmp_path / "plan.json")
        sidestep("report", tmp_path / "plan.json", "-o", tmp_path / "page.html")
        return Reader(browser, tmp_path / "page.html"), load_plan(tmp_path / "plan.json")

    yield planned
    assert not browser.get_log("browser")  # no error, and no request that was refused


@pytest.mark.parametrize(
    ("scheme", "sign"), [("auto", "bucket 2"), ("header", "tag "), ("backup-paths", "1 label")]
)
def test_clicked_links_give_the_walks_of_trace(read, tmp_path, scheme, sign):
    reader, plan = read("regular:4,12", "--scheme", scheme)
    network, rng, notes = plan.network, Random(3), []
    for source, destination in (rng.sample(range(12), 2) for _ in range(2)):
        reader.all("#restore")[0].click()
        reader.choose(source=source, destination=destination)
        cuts = []
        while len(cuts) < 3 and (
            arcs := walk(network, plan.tables[destination], source, cuts).arcs
        ):
            cuts.append(rng.choice(arcs).link)
            reader.click_link(cuts[-1])
            failing = [word for link in cuts for word in ("--fail", *link_ends(network, link))]
            pair = network.name_of(source), network.name_of(destination)
            status = int(not walk(network, plan.tables[destination], source, cuts).delivered)
            traced = sidestep(
                "trace", tmp_path / "plan.json", *pair, *failing, status=status
            ).stdout
            assert f"walk:   {' > '.join(reader.walk())}\n" in traced
            assert f"result: {reader.text('#verdict')[2:].lower()}\n" in traced.lower()
            assert len(reader.all("#map .link.cut")) == len(cuts)
            notes += reader.texts(".how")
    assert any(sign in note for note in notes)


def test_the_flow_and_bucket_are_those_of_the_exported_files(read, tmp_path):
    reader, plan = read("ring:5")
    sidestep("export", tmp_path / "plan.json", "-o", tmp_path)
    reader.choose(source=0, destination=1)
    reader.click_link(0)
    flow, *buckets = reader.texts("#hops li:first-child code")
    files = tmp_path / plan.network.switches[0].hex_dpid
    assert f",{flow}\n" in files.with_suffix(".flows").read_text()
    group = f"group_id={flow.rpartition(':')[2]},type=ff,bucket={',bucket='.join(buckets)}"
    assert group in files.with_suffix(".groups").read_text().splitlines()
    states = reader.texts("#hops li:first-child .bucket")
    assert "to s2: down" in states[0] and "to s5: fired" in states[1]


@pytest.mark.parametrize(
    ("topology", "settings"),
    [
        ("regular:4,10", Settings("duplicate")),
        ("regular:5,10", Settings("header")),
        ("torus:3x4", Settings("backup-paths", via=("s2_2",))),
        ("clique:6", Settings("backup-paths")),
        ("ring:6", Settings("tour")),
        ("ring:70", Settings("perfect")),
        ("sndlib/polska", Settings("lfa")),
        ("bipartite:3x3", Settings("small-graph")),
    ],
    ids=lambda value: getattr(value, "scheme", value),
)
def test_the_pages_switches_agree_with_the_model(browser, tmp_path, topology, settings):
    network, rng = read_topology(topology), Random(1)
    plan = make_plan(network, settings, range(4))
    (tmp_path / "page.html").write_text(page_of(plan), "utf-8")
    Reader(browser, tmp_path / "page.html")
    links, size = range(len(network.links)), len(network.switches)
    cases = [
        (
            rng.randrange(size),
            rng.randrange(4),
            rng.sample(links, rng.randint(0, min(len(links), 9))),
        )
        for _ in range(500)
    ]
    shown = browser.execute_script(
        """return readPlan().then(plan => {
          const network = new Network(plan);
          return arguments[0].map(([from, to, cut]) => network.walk(from, to, new Set(cut)))
            .map(x => [x.hops.map(hop => hop.arc.id), x.outcome, x.others.length]);
        })""",
        cases,
    )
    walks = [walk(network, plan.tables[to], source, cut) for source, to, cut in cases]
    assert shown == [[[x.id for x in w.arcs], w.outcome.value, len(w.others)] for w in walks]
    assert len({each.outcome for each in walks}) > 1


def test_it_cuts_as_few_links_as_the_verifier_needs_to_break_a_pair(read):
    reader, plan = read("sndlib/polska", "--scheme", "perfect")
    network, sizes = plan.network, set()
    names = [describe_links(network, [link]) for link in range(len(network.links))]
    for source, destination in Random(1).sample(list(permutations(range(12), 2)), 8):
        reader.choose(source=source, destination=destination)
        reader.break_pair()
        cuts, table = list(map(names.index, reader.cuts())), plan.tables[destination]
        smallest = Verifier(network, table).verdict(source, len(names)).breaking_links
        assert not walk(network, table, source, cuts).delivered and "✕" in reader.text("#verdict")
        assert (source in table.reaching(network, cuts)) == bool(smallest)
        assert len(cuts) == len(smallest or cuts)
        sizes.add(len(smallest or ()))
    assert {2, 3} <= sizes


def test_a_pair_that_survives_anything_is_cut_off(read):
    reader, _ = read("ring:5")
    reader.break_pair()
    assert "any number of failed links" in reader.text("#claim") and len(reader.cuts()) == 2
    assert "No cuts lose this packet" in reader.text("#explanation")


def test_a_switch_or_a_group_fails_as_one_and_is_held_against_the_claim(read, tmp_path):
    (tmp_path / "r.csv").write_text("s1_1,s1_2,<b>duct\ns1_1,s2_1,<b>duct\n")
    page, plan = read("torus:3x3", "--risks", tmp_path / "r.csv")
    page.choose(source=0, destination=4)
    assert "failed switch that leaves a path. It survives any one shared-risk" in page.text(
        "#claim"
    )
    choices = Select(page.all("#shared-risk")[0])
    for name, links in (
        ("group <b>duct", plan.network.groups["<b>duct"]),
        ("switch s1_2", plan.network.links_at(1)),
    ):
        choices.select_by_visible_text(name)
        page.all("#toggle-shared-risk")[0].click()
        arcs = walk(plan.network, plan.tables[4], 0, links).arcs
        assert page.walk()[1:] == [plan.network.name_of(arc.head) for arc in arcs]
        assert len(page.cuts()) == len(links) and "certificate covers" in page.text("#claim")
        page.all("#toggle-shared-risk")[0].click()
    page.all("#toggle-shared-risk")[0].click()
    page.click_link(plan.network.links_at(8)[0])
    assert "certificate does not cover" in page.text("#claim")


def test_names_with_html_show_as_text(read, tmp_path):
    names = ["<img src=x onerror=alert(1)>", "</script><b>$title", "a & b"]
    topology = tmp_path / "<i>net.csv"
    topology.write_text("".join(f"{names[n]},{names[n - 1]}\n" for n in range(3)))
    reader, _ = read(topology)
    reader.choose(source=0, destination=1)
    reader.click_link(0)
    assert sorted(reader.walk()) == sorted(reader.texts("#source option")) == sorted(names)
    assert names[1] in reader.texts("#map text") and reader.text("h1") == "<i>net"
    assert not reader.all("img, i") and len(reader.all("b")) == 1


def test_it_works_by_keyboard(read):
    reader, _ = read("ring:6")
    reader.press(Keys.TAB, "s1", Keys.TAB, Keys.TAB, "s2")
    assert reader.walk() == ["s1", "s2"]
    reader.press(*[Keys.TAB] * 9, Keys.ENTER)
    assert reader.cuts() == ["s1 -- s2"] and len(reader.walk()) == 6
    reader.press(" ", Keys.ARROW_LEFT, Keys.ARROW_DOWN, Keys.ARROW_DOWN, Keys.ENTER)
    assert len(reader.cuts()) == 1 and reader.cuts() != ["s1 -- s2"]
    before = reader.cuts(), reader.walk()
    reader.browser.refresh()  # the address holds the state
    reader.wait(lambda: (reader.cuts(), reader.walk()) == before)


def test_it_draws_the_arborescences_at_the_real_coordinates(read):
    reader, plan = read("sndlib/nobel-germany", "--scheme", "circular")
    reader.choose(layer="all")
    assert len(reader.all("#map .tree")) == 2 * 16
    assert reader.text("pre") == certificate_text(plan)
    places = {
        each.get_attribute("textContent"): re.findall(r"[-\d.]+", each.get_attribute("transform"))
        for each in reader.all("#map .switch, #map .end")
    }
    east, south = ({name: float(at[axis]) for name, at in places.items()} for axis in (0, 1))
    assert max(east, key=east.get) == "Berlin" and max(south, key=south.get) == "Muenchen"
    assert len(places) == len(plan.network.switches)


def test_an_edited_plan_shows_no_claims_and_odd_networks_draw(browser, tmp_path):
    for seed in range(4):  # with parallel links and parts that are cut off
        plan = make_plan(random_multigraph(Random(seed), 7, 9), Settings("lfa"))
        (tmp_path / f"{seed}.html").write_text(page_of(replace(plan, edited=True)), "utf-8")
        reader = Reader(browser, tmp_path / f"{seed}.html")
        assert "edited" in reader.text("#claim") and "Delivered" in reader.text("#verdict")
    assert not browser.get_log("browser")


def test_a_random_walk_arrives_and_says_that_it_is_random(read):
    reader, _ = read("clique:5", "--scheme", "random")
    reader.choose(source=0, destination=1)
    reader.click_link(0)
    assert reader.walk()[-1] == "s2" and len(reader.walk()) > 2 and "random" in reader.text(".how")
