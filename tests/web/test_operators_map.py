"""The operators' map in headless Chromium, showing a controller of mock switches."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from browsing import Viewer, chromium
from mock_switches import MockNetwork

from sidestep.controller.status.operators_map import map_of, map_page
from sidestep.tables.model.network import LOCAL_PORT
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

PLAN = make_plan(read_topology("clique:4"), Settings())


@pytest.fixture(scope="module")
def browser():
    with chromium() as chrome:
        yield chrome


class Operator(Viewer):
    """Looks at the page, whose server answers with `document` unless it is frozen."""

    def __init__(self, browser):
        self.net = MockNetwork(PLAN.network)
        self.document, self.is_running, page = None, threading.Event(), self
        self.is_running.set()

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                page.is_running.wait()
                self.send_response(200)
                self.end_headers()
                is_page = self.path == "/"
                self.wfile.write(map_page() if is_page else json.dumps(page.document).encode())

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        super().__init__(browser, f"http://127.0.0.1:{self.server.server_port}/")

    def show(self, edit=lambda status: None, seconds=3):
        """Run the network, and wait until the page has its status."""
        self.net.run(seconds)
        document = map_of(self.net.controller)
        edit(document["status"])
        document["status"]["network"] = title = f"at {self.net.time:.2f}"
        self.document = document
        self.wait(lambda: self.text("#title") == title and not self.is_grey)

    @property
    def is_grey(self):
        return self.all("main")[0].value_of_css_property("filter") == "grayscale(1)"

    @property
    def is_green(self):
        return self.all("#state")[0].value_of_css_property("color") == "rgba(20, 104, 60, 1)"

    @property
    def legend(self):
        return self.texts("#legend > :not([hidden])")


@pytest.fixture
def page(browser):
    page = Operator(browser)
    yield page
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    browser.get("about:blank")
    page.is_running.set()
    page.server.shutdown()
    page.server.server_close()
    assert not [x for x in browser.get_log("browser") if x["source"] != "network"]


def test_it_shows_a_start_a_healthy_network_and_a_failure_with_its_history(page):
    page.net.start(None, connect=False)
    page.show()
    assert page.text("#state") == "unconfirmed, as a candidate" and not page.is_green
    page.net.start(PLAN)
    page.show()
    assert page.text("#state") == "protected" and page.is_green and page.legend == ["host"]
    assert page.text("#age").startswith("as of ") and len(page.all("#map-panel .host")) == 4
    page.net.set_ports(page.net.ends(0), up=False)
    page.show()
    assert page.texts("#links li") == ["s1 -- s2: down"] and "down" in page.legend
    assert page.texts("#events span")[::-1] == [
        f" {event.text}" for event in page.net.controller.history.events
    ]
    assert page.texts("#events .bad") == [" link s1:2 -- s2:2 is down"]


def test_a_link_that_was_never_seen_and_an_unplugged_host_are_drawn_as_such(page):
    host = PLAN.network.hosts[2]
    page.net.down = page.net.ends(0) | {(host.switch, host.port)}
    page.net.start(PLAN)
    page.show(lambda status: status["hosts"][0].update(port=LOCAL_PORT))
    assert page.texts("#links li") == ["s1 -- s2: down, never seen"]
    assert page.texts("#map-panel .unseen title") == ["s1 -- s2"]
    assert {"?never seen", "unplugged host"} <= set(page.legend)
    unplugged, local, *_ = page.texts("#hosts li")
    assert page.texts("#map-panel .unplugged title") == [unplugged]
    assert unplugged.startswith("h3 at s3:1 ") and local.startswith("h1 at s1:LOCAL ")


def test_it_is_green_with_notes_but_not_with_problems_and_shows_them_as_text(page):
    def add_notes(status):
        status["links"][1]["congested"] = True
        status["policy"] = ["s1 drops <b>telnet</b>"]

    def add_problem(status):
        status["problems"] = ["<img src=x> is wrong"]
        status["lost_pairs"] = [{"source": "s1", "destination": "s2", "last_switch": "s3"}]

    page.net.start(PLAN)
    page.show(add_notes)
    assert page.is_green and page.texts("#policy li") == ["s1 drops <b>telnet</b>"]
    notes = ["s1 -- s3: congested", "The settings of s1, s2, s3, s4 are unchecked."]
    assert page.texts("#notes li") == notes and "congested" in page.legend
    page.show(add_problem)
    assert page.text("#state") == "protected, but with 1 problem" and not page.is_green
    assert page.texts("#problems li") == ["<img src=x> is wrong"] and not page.all("img")
    assert page.texts("#lost li") == ["s1 → s2: probes end at s3"]


def test_pairs_that_may_be_cut_off_stand_apart_from_those_that_the_tables_may_lose(page):
    page.net.start(make_plan(PLAN.network, Settings("shortest", min_failures=0)))
    page.show()
    assert len(page.all("#one_cut_from_loss li")) == 12 and not page.all("#one_cut_from_no_path li")
    page.net.start(PLAN).run(3)
    page.net.set_ports(page.net.ends(0) | page.net.ends(1), up=False)
    page.show(seconds=5)
    assert page.text("#one_cut_from_no_path-title") == "6 pairs that one more failure would cut off"
    assert not page.all("#one_cut_from_loss li") and "the only path" in page.legend
    page.net.set_ports(page.net.ends(2), up=False)
    page.show(seconds=5)
    assert "s1 → s2: no path" in page.texts("#no_path li") and page.text("#state") == "degraded"


def test_it_is_grey_before_five_seconds_of_silence_are_over_and_then_recovers(page):
    page.net.start(PLAN)
    page.show()
    page.is_running.clear()
    # The page's own clock is put forward, so that the machine's speed plays no part.
    script = """const done = arguments[0], now = Date.now;
        Date.now = () => now() + 4500;
        setTimeout(() => done(document.body.className), 450);"""
    page.wait(lambda: page.text("#age") not in ("as of 0 s ago", "as of 1 s ago"))
    assert page.browser.execute_async_script(script) == "stale"
    assert page.text("#state") == "no answer" and page.is_grey and not page.is_green
    assert int(page.text("#age").split()[2]) >= 6 and len(page.all(".link")) == 6
    page.is_running.set()
    page.wait(lambda: page.is_green and not page.is_grey)
    page.document = "no status"
    page.wait(lambda: page.text("#state") == "no answer")


def test_a_tab_is_grey_while_it_is_hidden(page):
    page.net.start(PLAN)
    page.show()
    browser, own = page.browser, page.browser.current_window_handle
    browser.execute_script(
        """window.seen = [];
        document.addEventListener("visibilitychange", () =>
          seen.push([document.hidden, document.body.className]));"""
    )
    browser.switch_to.new_window("tab")
    browser.close()
    browser.switch_to.window(own)
    page.wait(lambda: page.is_green)
    assert browser.execute_script("return seen")[0] == [True, "stale"]


@pytest.mark.parametrize("size", [(360, 640), (740, 360)])
def test_a_phone_shows_the_whole_map_and_scrolls_only_down(page, size):
    page.resize(*size)
    page.net.start(PLAN)
    page.show(lambda status: status.update(problems=["priority=9," + "x" * 300]))
    width, switches, map_width, state_top = page.browser.execute_script(
        """const box = node => node.getBoundingClientRect();
        const switches = [...document.querySelectorAll("#map-panel .switch")].map(box);
        scrollTo(0, 1e6);
        return [document.documentElement.scrollWidth, switches.map(x => [x.left, x.right]),
          box(element("map-panel")).width, scrollY ? box(element("state")).top : -1];"""
    )
    assert width <= size[0] and map_width > 0.9 * size[0] and 0 <= state_top < 60
    assert len(switches) == 4 and all(0 < left < right < width for left, right in switches)
