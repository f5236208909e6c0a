import csv
import json

from command import sidestep

from sidestep.cli.output.comparisons import print_outages
from sidestep.mininet_topos.experiments import outage_comparison
from sidestep.mininet_topos.experiments.scenarios.outage_settings import OutageSettings
from sidestep.mininet_topos.session.settings import Setup
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology


def test_the_command_prints_and_writes_the_same_whatever_the_jobs(tmp_path):
    options = "compare", "sndlib/polska", "--failures", 3, "--samples", 20
    text = sidestep(*options, "--jobs", 1, "-o", tmp_path / "out").stdout
    assert text == sidestep(*options, "--jobs", 2).stdout
    assert "the file's demands" in text and "proved" in text and "exact" in text
    rows = list(csv.DictReader((tmp_path / "out/comparison.csv").read_text().splitlines()))
    assert [x["scheme"] for x in rows] == ["shortest", "lfa", "ti-lfa", "perfect", "auto"] * 4
    shares = [float(x["delivery"]) for x in rows[-5:] if x["scheme"] != "ti-lfa"]
    assert shares == sorted(set(shares)) and shares[1] < float(rows[-3]["delivery"]) < shares[3]
    summary = json.loads((tmp_path / "out/run.json").read_text())
    assert summary["complete"] and summary["settings"]["samples"] == 20
    assert summary["versions"]["sidestep"] and len(summary["table_sizes"]) == 4
    for name in ("delivery", "loss", "stretch", "load", "table_sizes"):
        assert (tmp_path / f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert "already holds" in sidestep(*options, "-o", tmp_path / "out", status=2).stderr


def test_switches_fail_until_none_is_left(tmp_path):
    options = "--switches", "--scheme", "header", "--scheme", "random", "-o", tmp_path
    text = sidestep("compare", "clique:4", *options).stdout
    assert "failed switches" in text and "no pairs" in text
    assert "no --lab" in sidestep("compare", "ring:4", "--cuts", 3, status=2).stderr


def test_a_cut_that_bfd_disturbed_in_every_try_still_counts_and_is_explained(monkeypatch, capsys):
    method = {"failure": "silent", "method": "auto", "control_delay_ms": 0}
    calm = {"delivering": True, "outage_ms": 30.0, "lost": 30, "idle_gap_ms": 1, "unlike_model": 0}
    calm |= {"repeats": 0, "bfd_false_alarms": 0, "latency_before_ms": 1, "latency_ms": 2}
    disturbed = calm | {"outage_ms": 400.0, "unlike_model": 9, "repeats": 3, "bfd_false_alarms": 2}

    def run_lab(*_, on_report, own_daemons):
        for cut, measured in enumerate((calm, disturbed), start=1):
            on_report(method | {"cut": cut} | measured)

    monkeypatch.setattr(outage_comparison, "run_lab", run_lab)
    plan = make_plan(read_topology("ring:3"), Settings("circular"))
    settings = OutageSettings(Setup(), ["circular", "shortest"], cuts=2, failures=["silent"])
    summary, _ = outage_comparison.compare_in_lab([plan, plan], settings, None, "user")
    print_outages(summary, 1000)
    table, notices = capsys.readouterr()
    assert summary[0]["unlike_model"] == 9
    assert table.splitlines()[2].split()[3:8] == ["2", "of", "2", "215", "400"]
    assert "in every try of 1 cut" in notices
