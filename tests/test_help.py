"""Help, completion, and the links of the manual."""

import re
import shlex
import subprocess
from importlib.metadata import version

import pytest
from command import CHECKOUT, in_a_shell, sidestep

from sidestep.cli.main import sidestep as group


@pytest.mark.parametrize("command", [group, *group.commands.values()], ids=lambda each: each.name)
def test_help_has_examples_that_parse(command):
    examples = re.findall(r"(?:^ +|sudo |\$\()sidestep ([^)>\n]*)", command.help, re.M)
    assert examples
    for name, *arguments in map(shlex.split, examples):
        group.commands[name].make_context(name, arguments)


def test_version():
    assert sidestep("--version").stdout == f"sidestep {version('sidestep')}\n"


def test_bash_completes_commands_schemes_topologies_and_switches(tmp_path):
    sidestep("plan", "topozoo/Abilene", "--scheme", "lfa", "-o", tmp_path / "p.json")
    script = """eval "$(sidestep completion bash)"
    complete -p sidestep >/dev/null
    for line; do
        COMP_WORDS=($line) COMPREPLY=()
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _sidestep_completion sidestep
        echo "${COMPREPLY[@]}"
    done"""
    typed = "ver", "plan --scheme he", "plan sndlib/germ", "trace p.json Se"
    printed = subprocess.check_output(
        ["bash", "-ec", script, "bash", *(f"sidestep {line}" for line in typed)],
        **in_a_shell(tmp_path),
    )
    assert printed.split() == ["verify", "header", "sndlib/germany50", "Seattle"]


def test_the_manual_has_no_dead_link_and_no_lost_page():
    pages, linked = [CHECKOUT / "README.md", *(CHECKOUT / "docs").glob("*.md")], set()
    for page in pages:
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            linked.add(target := (page.parent / (name or page.name)).resolve())
            assert target.exists(), (page, name)
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in titles]
            assert anchor in anchors, (page, name, anchor)
    assert {page.resolve() for page in pages[1:]} <= linked
