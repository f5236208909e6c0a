"""The alert rules, judged by Prometheus's promtool on the metrics of mock switches."""

import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
import yaml
from command import CHECKOUT
from mock_switches import MockNetwork
from prometheus_client.parser import text_string_to_metric_families

from sidestep.controller.status.document import status_of
from sidestep.controller.status.metrics import metrics_text
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

RULES = CHECKOUT / "deploy/sidestep-alerts.yml"
PLAN = make_plan(read_topology("ring:4"), Settings())
MINUTES = 10  # for which each scrape is repeated


def promtool(*arguments, text=None):
    program = shutil.which("promtool", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    assert program, "run scripts/install test"
    done = subprocess.run([program, *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(controller):
    return metrics_text(status_of(controller), controller.history.failures()).decode()


def samples_of(text):
    return [x for family in text_string_to_metric_families(text) for x in family.samples]


@pytest.fixture
def net():
    net = MockNetwork(PLAN.network).start(PLAN)
    net.run(2)
    net.add_controller(PLAN)
    net.run(4)
    return net


@pytest.fixture
def expect(net, tmp_path):
    """Checks which alerts fire, and how often, if the healthy network becomes as it is now."""
    healthy = list(map(scrape, net.controllers))

    def expect(edit=lambda text: text, **alerts):
        series = defaultdict(lambda: ["stale", "stale"])
        for period, texts in enumerate([healthy, [edit(scrape(x)) for x in net.controllers]]):
            for instance, text in enumerate(texts):
                for sample in samples_of(text + "up 1\n" if text else "up 0\n"):
                    labels = {**sample.labels, "job": "sidestep", "instance": instance}
                    name = sample.name + "{" + ",".join(f'{k}="{labels[k]}"' for k in labels) + "}"
                    series[name][period] = f"{sample.value}+0x{MINUTES}"
        inputs = [
            {"series": name, "values": f"{old.replace('stale', f'_x{MINUTES + 1}')} {new}"}
            for name, (old, new) in series.items()
        ]
        firing = [{"labels": f'{{alertname="Sidestep{x}"}}', "value": alerts[x]} for x in alerts]
        query = 'count by (alertname) (ALERTS{alertstate="firing"})'
        checks = [
            {"expr": query, "eval_time": f"{MINUTES}m", "exp_samples": []},
            {"expr": query, "eval_time": f"{2 * MINUTES + 1}m", "exp_samples": firing},
        ]
        test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
        path = tmp_path / "test.yml"
        path.write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": [test]}))
        promtool("test", "rules", path)

    return expect


def test_the_rules_are_sound_and_name_only_metrics_that_exist(net):
    promtool("check", "rules", RULES)
    promtool("check", "metrics", text=scrape(net.controller))
    labels = {x.name: x.labels for x in samples_of(scrape(net.controller))}
    manual = (CHECKOUT / "docs/reference/monitoring.md").read_text("utf-8")
    for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]:
        known = {key for x in re.findall(r"sidestep_\w+", rule["expr"]) for key in labels[x]}
        used = re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        assert set(used) <= known | {"instance"} and f"`{rule['alert']}`" in manual
    assert not [name for name in labels if f"`{name.removeprefix('sidestep_')}`" not in manual]


def test_a_cut_that_is_made_up_for_raises_only_its_own_alert(net, expect):
    net.set_ports(net.ends(0), up=False)
    net.run(5)
    expect(LinkFailed=1)


def test_a_dead_switch_raises_each_alert_once(net, expect):
    net.disconnect(net.switches[0])
    net.set_ports(net.ends(0) | net.ends(1), up=False)
    net.run(14)
    expect(SwitchDisconnected=1, LinkFailed=2, PairsWithoutPath=1, NotProtected=1, Problems=2)


def test_flaps_between_two_scrapes_raise_alerts(net, expect):
    for _ in range(3):
        net.set_ports(net.ends(0), up=False)
        net.set_ports(net.ends(0), up=True)
        net.run(1)
        net.disconnect(net.switches[2])
        for controller in net.controllers:
            net.connect(net.switches[2], controller)
        net.run(1)
    net.run(4)
    expect(LinkFlapping=1, SwitchFlapping=1)


def test_a_silent_master_raises_alerts(expect):
    expect(lambda text: "" if 'writer"} 1' in text else text, ControllerDown=1, NoMaster=1)


def test_lost_pairs_and_full_links_raise_alerts(expect):
    pattern = r"(?m)^(sidestep_(pairs_lost|link_congested{.*})) 0"
    expect(lambda text: re.sub(pattern, r"\1 1", text), PairsLost=1, LinkCongested=4)
