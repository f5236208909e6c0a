"""Help and completion."""

import re
import shlex
import subprocess
from importlib.metadata import version

import pytest
from command import in_a_shell, sidestep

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
