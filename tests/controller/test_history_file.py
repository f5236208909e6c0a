"""The history's bounds, and the file that keeps it."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from sidestep.controller.history import History
from sidestep.controller.history.events import duration_text
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.tables.errors import SidestepError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.jsonl"


def run_with(path, *texts):
    """Record these texts in one run of a controller, and return all that its history has."""
    with closing(History(path)) as history:
        for text in texts:
            history.record("note", text)
        return [event.text for event in history.events]


def texts_in(path):
    return [json.loads(line)["text"] for line in path.read_bytes().splitlines()]


def test_a_flapping_link_pushes_out_nothing_else_and_the_file_stays_small(path):
    path.touch(0o600)
    (link := path.with_name("link")).symlink_to(path)
    with closing(History(link)) as history:
        history.record("switch_down", "the first", "a switch")
        for flap in range(16):
            for _ in range(400):
                history.record("link_down", "x" * 900, "a link")
            history.record("link_up", f"flap {flap}", "a link")
            wait_until(lambda n=flap: f"flap {n}".encode() in path.read_bytes(), "the file")
            assert path.stat().st_size <= 4 << 20
        with pytest.raises(SidestepError, match="another controller"):
            History(path)
        kept = [event.text for event in history.events]
    assert len(kept) == 1001 and kept[0] == "the first" and kept[-1].startswith("flap 15")
    assert run_with(path) == kept and history.failures()["a link"] == 6400
    assert path.stat().st_mode & 0o777 == 0o600 and link.is_symlink()
    assert sorted(os.listdir(path.parent)) == ["events.jsonl", "link"]


@pytest.mark.parametrize("length", [1, 5000])
def test_many_subjects_are_bounded(length):
    history = History()
    for number in range(21_000):
        history.record("switch_down", "x" * length, str(number))
    assert len(history.events) <= 10_000 and len(history.failures()) == 20_000
    assert sum(len(event.line) for event in history.events) <= 2 << 20
    assert list(history.events)[-1].subject == "20999"


def test_it_outlasts_a_kill_which_also_frees_the_file(path):
    script = (
        "import pathlib, sys; from sidestep.controller.history import History;"
        "History(pathlib.Path(sys.argv[1])).record('note', 'Zürich'); sys.stdin.read()"
    )
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=subprocess.PIPE) as first:
        wait_until(lambda: path.exists() and path.read_bytes().endswith(b"\n"), "the event")
        with pytest.raises(SidestepError, match="another controller keeps its history there"):
            History(path)
        first.kill()
    assert run_with(path, "next") == texts_in(path) == ["Zürich", "next"]


@pytest.mark.parametrize("padding", [b"", b"\0" * 50])
def test_a_last_line_may_be_torn_anywhere(path, padding):
    run_with(path, "één", "twee")
    whole = path.read_bytes()
    first = whole.index(b"\n")
    for length in (1, 5, whole.index(b"\xc3") + 1, first - 1, first + 3, len(whole) - 2):
        path.write_bytes(whole[:length] + padding)
        assert run_with(path, "new") == texts_in(path) == ["één"] * (length > first) + ["new"]
    path.write_bytes(whole[:-1])
    assert run_with(path, "new") == texts_in(path) == ["één", "twee", "new"]


def test_damaged_lines_are_skipped_and_text_cannot_steer_a_terminal(path):
    run_with(path, "a\x1b[2J\nb")
    event = json.loads(path.read_text())
    odd = [{**event, "time": x} for x in (float("nan"), 1e99, "now")] + [[], {**event, "text": 1}]
    with path.open("a") as file:
        file.writelines(json.dumps(x) + "\n" for x in [*odd, {**event, "text": "\ud800\a"}])
        file.write("[" * 60_000)
    run_with(path, "new")
    assert run_with(path) == ["a\\x1b[2J\\nb", "\\ud800\\x07", "new"]


@pytest.mark.parametrize(
    "content",
    [b"switches:\n  s1: {}\n", b"notes", b'{"time": 5}', b'{\n "a": 1\n}\n', b"\0" * 99, b"\xff\n"],
)
def test_a_file_that_is_no_history_is_refused_and_kept(path, content):
    path.write_bytes(content)
    with pytest.raises(SidestepError, match=r"events\.jsonl: it holds something else"):
        History(path)
    assert path.read_bytes() == content


def test_a_bad_path_is_named_with_its_cause(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    for name, cause in [
        (".", "not a regular file"),
        ("pipe", "not a regular file"),
        ("no/folder", "No such file"),
        ("loop", "symbolic links"),
        ("x" * 300, "too long"),
    ]:
        with pytest.raises(SidestepError, match=f"cannot keep the history in {tmp_path}.*{cause}"):
            History(tmp_path / name)


@pytest.mark.parametrize("way", ["rename", "create", "copytruncate"])
def test_it_follows_logrotate(path, way):
    with closing(History(path)) as history:
        history.record("note", "old")
        wait_until(lambda: path.read_bytes().endswith(b"\n"), "the event")
        if way != "copytruncate":
            path.rename(path.with_suffix(".1"))
        if way != "rename":
            path.write_bytes(b"")
        history.record("note", "new")
    assert texts_in(path) == ["new"] and len(history.events) == 2


def test_another_file_in_its_place_is_left_alone_until_it_is_gone(path):
    with closing(History(path)) as history:
        (other := path.with_name("other")).write_text("mine\n")
        other.replace(path)
        history.record("note", "kept")
        wait_until(lambda: "something else" in (history.problem or ""), "the problem")
        assert path.read_text() == "mine\n"
        path.unlink()
    assert texts_in(path) == ["kept"] and not history.problem


def test_events_wait_while_there_is_no_room(path):
    """A limit on the size of files cuts a write short, as a full disk does."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    run_with(path, "before")
    with closing(History(path)) as history:
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, limits[1]))
            history.record("note", "meanwhile")
            wait_until(lambda: history.problem, "the problem")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)
        wait_until(lambda: not history.problem, "the next try")
        assert texts_in(path) == ["before", "meanwhile"]


def test_durations_are_short_and_never_rounded_up():
    seconds = 0.0042, 0.29, 1.29, 59.99, 61, 3 * 3600 + 1259, 2 * 86400 + 3600
    expected = "0.004 s", "0.29 s", "1.2 s", "59.9 s", "1 min 1 s", "3 h 20 min", "2 d 1 h"
    assert tuple(map(duration_text, seconds)) == expected
