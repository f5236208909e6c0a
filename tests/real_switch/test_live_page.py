"""The live page in Chromium, on real Open vSwitch."""

import json
import re
import socket
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
from browsing import Viewer, chromium, live
from command import SIDESTEP, is_running, sidestep
from running import start, wait_for
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select

from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.readers import read_topology

HOSTILE = "<img src=x onerror=alert(1)>"


class Presenter(Viewer):
    def __init__(self, browser, address):
        super().__init__(browser, address)
        self.wait_for_verdicts("as predicted")

    def wait_for_verdicts(self, *wanted):
        def shows():
            shown = self.texts(".verdict")
            return len(shown) == len(wanted) and all(x in y for x, y in zip(wanted, shown))

        self.wait(shows)

    def path(self, layer=".hop"):
        """The links under the lines that are drawn, by where their ends are."""
        script = """const map = document.querySelector(".map");
        const ends = line => [0, line.getTotalLength()].map(at => line.getPointAtLength(at));
        const near = (a, b) => Math.hypot(a.x - b.x, a.y - b.y) < 6;
        const cables = [...map.querySelectorAll(".cable")];
        return [...map.querySelectorAll(arguments[0])].map(hop =>
          cables.findIndex(cable => ends(hop).every(a => ends(cable).some(b => near(a, b)))));"""
        return self.browser.execute_script(script, layer)

    def click(self, selector, number=0):
        self.all(selector)[number].click()


def started_by(lab):
    return psutil.Process(lab.pid).children(recursive=True)


def interfaces_down(lab):
    daemon = next(each for each in started_by(lab) if each.name() == "ovs-vswitchd")
    shown = subprocess.check_output(
        ["nsenter", "-n", "-t", str(daemon.pid), "ip", "-br", "link"], text=True
    )
    return set(re.findall(r"^(s\d+-eth\d+)@\S+ +(?:LOWERLAYER)?DOWN", shown, re.M))


def has_controller(lab):
    try:
        return any("sidestep.controller" in each.cmdline() for each in started_by(lab))
    except psutil.Error:
        return True


def test_a_click_cuts_a_real_link_and_the_captured_path_follows_also_with_no_controller(tmp_path):
    (topology := tmp_path / "net.tsv").write_text(f"a\tb\nb\tc\nc\t{HOSTILE}\n{HOSTILE}\td\nd\ta\n")
    links = read_topology(str(topology)).links
    options = "--controller", "keep", "--pair", "a", "c", "--web", "127.0.0.1:0"
    with live(SIDESTEP, "lab", topology, *options) as (lab, address), chromium() as browser:
        page = Presenter(browser, address)
        for is_alive in (True, False):
            assert has_controller(lab) == is_alive
            assert page.path() == page.path(".predicted") == [0, 1] and not interfaces_down(lab)
            page.click_link(0)
            page.wait(lambda: page.path() == [4, 3, 2])
            assert interfaces_down(lab) == {f"s1-eth{links[0].port}", f"s2-eth{links[0].peer_port}"}
            assert page.path(".predicted") == [4, 3, 2] and len(page.all(".link.cut")) == 1
            page.wait(
                lambda: any(re.fullmatch(r"\d+ ms|no loss", x) for x in page.texts(".outage")[-1:])
            )
            page.wait(lambda: "to d" in "".join(page.texts("#groups .live")[:1]))
            assert "to b" in page.text("#groups .dead") and "any number" in page.text(".promise")
            page.click_link(0)
            page.wait(lambda: page.path() == [0, 1])
            page.click("#controller")
            page.wait(lambda x=is_alive: has_controller(lab) != x)

        Select(page.all(".method")[0]).select_by_value("spanning")
        page.wait(lambda: browser.execute_script("return page.sides[0].frame.method") == "spanning")
        page.wait_for_verdicts("hop")
        browser.execute_script("document.activeElement.blur()")
        page.press("c")
        page.wait(lambda: page.all(".link.cut"))
        late = Presenter(browser, address)  # as one that reconnects, it has all that has happened
        late.wait(lambda: len(late.texts(".outage")) >= 3 and late.all(".link.cut"))
        late.press("r")
        late.choose(inspected=1)
        late.click("#fail")
        late.wait(lambda: late.all(".map .dead") and len(interfaces_down(lab)) == 4)
        browser.execute_script("document.querySelectorAll('.link')[3].focus()")
        late.press(Keys.ENTER)
        late.wait_for_verdicts("Packets are lost, as predicted")
        assert "No path is left" in late.text(".promise")
        assert HOSTILE in late.texts("#source option") and not late.all("img")
        assert not [x for x in browser.get_log("browser") if x["source"] != "network"]
        everything = started_by(lab)
    assert lab.returncode == 130
    wait_until(lambda: not any(is_running(each.pid) for each in everything), "all to end")


def test_side_by_side_only_fast_failover_outlives_the_controller():
    with live(SIDESTEP, "demo", "--web", "clique:4") as (lab, address), chromium() as browser:
        page = Presenter(browser, address)
        page.press("s")
        page.wait_for_verdicts("1 hop", "1 hop")
        page.press("c")
        page.wait_for_verdicts("2 hops", "2 hops")
        page.press("r")
        page.wait_for_verdicts("1 hop", "1 hop")
        page.press("l")
        page.wait(lambda: "dead" in page.text("#caption"))
        page.wait(lambda: not has_controller(lab))
        page.click("#silent")
        page.press("c")
        page.wait_for_verdicts("2 hops", "lost")
        assert len(page.all(".link.silent")) == 2 and "No promise" in page.texts(".promise")[1]
        page.press("l")
        page.wait_for_verdicts("2 hops", "2 hops")

        Select(page.all(".method")[1]).select_by_value("perfect")
        page.wait(lambda: "Proved" in page.texts(".promise")[1])
        page.click("#tour")
        page.wait(lambda: "We cut a link" in page.text("#caption"))
        page.wait_for_verdicts("2 hops", "hop")
        page.click("#restore")
        page.wait(lambda: page.text("#tour") == "Play tour")


def test_only_the_token_holders_own_page_gets_in_and_not_without_bounds():
    with live(SIDESTEP, "lab", "ring:3", "--controller", "none", "--web") as (lab, address):
        parts = urlsplit(address)

        def ask(path, body=None, query=parts.query, **headers):
            connection = HTTPConnection(parts.netloc, timeout=30)
            connection.request("POST" if body else "GET", f"{path}?{query}", body, headers)
            with connection.getresponse() as answer:
                return answer.status

        cut = json.dumps({"type": "link", "link": 0})
        assert parts.hostname == "127.0.0.1" and len(parts.query) >= 30 and ask("/") == 200
        for query in ("", "token=", parts.query[:-1], "token=%C3%A9"):
            assert {ask(x, None, query) for x in ("/", "/events", "/groups", "/other")} == {403}
            assert ask("/act", cut, query) == 403
        assert (
            ask("/act", cut, Origin="http://example.org") == ask("/act", cut, Origin="null") == 403
        )
        assert ask("/", Host=f"example.org:{parts.port}") == 403
        assert ask("/act", cut + " " * 2000) == 413
        for body in (
            "{",
            '{"type": "run"}',
            cut.replace("0", "3"),
            cut.replace("0", "-1"),
            '{"type": "method", "side": 0, "method": "$(id)"}',
        ):
            assert ask("/act", body) == 400
        assert ask("/groups", None, f"{parts.query}&switch=x") == 400
        with socket.create_connection((parts.hostname, parts.port)) as client:
            client.sendall(b"\xff\x00 nonsense\r\n\r\n")
            assert b" 400 " in client.recv(100)
        wait_until(lambda: ask("/groups") == 200, "the lab", 0.3)
        assert not interfaces_down(lab)
        assert 429 in [ask("/act", '{"type": "restore"}') for _ in range(200)]
        assert "cannot listen" in sidestep("lab", "ring:3", "--web", parts.netloc, status=2).stderr


def test_operators_see_failed_links_and_exposed_pairs():
    def experiment(lab):
        lab.connect_to(controller := start("clique:4", "--scheme", "lfa", "--static"))
        wait_for(controller)
        with chromium() as browser:
            page = Viewer(browser, "http://127.0.0.1:9653/")
            page.wait(lambda: page.text("#state") == "protected")
            calm = page.text("#exposed-title"), page.text("#hosts-title"), len(page.all(".link"))
            lab.set_failed([0, 1, 2])
            page.wait(lambda: len(page.all(".link.cut")) == 3)
            assert not page.all("button, [role=button]") and not browser.get_log("browser")
            return calm, page.text("#state"), page.texts("#exposed li"), page.texts("#links li")

    calm, state, exposed, links = run_lab(read_topology("clique:4"), experiment)
    assert calm == ("0 exposed pairs", "4 hosts", 6) and state == "degraded"
    assert "s1 → s2: no path" in exposed and links[0] == "s1 -- s2: down"
