"""Holds the four-switch tutorial's entries, flows, group and traces against real switches."""

import re
import subprocess

import pexpect
from command import CHECKOUT, in_a_shell

TUTORIAL = (CHECKOUT / "docs/tutorials/four-switches.md").read_text("utf-8")
PROMPT = "mininet> "


def assert_shows(shown, printed):
    """The page's lines must be printed whole and in a row, except where it has `...`."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines()
    )
    lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
    assert re.search(f"^{pattern}", lines, re.M), f"shown:\n{shown}\nprinted:\n{lines}"


def run_shell_examples(text, folder):
    """Run each shell block, hold it against the output below it, and return how many there are."""
    examples = re.findall(r"```sh\n(.*?)```\s+```text\n(.*?)```", text, re.S)
    for script, shown in examples:
        done = subprocess.run(["bash", "-ec", script], stdout=subprocess.PIPE, **in_a_shell(folder))
        assert done.returncode == (1 if "Counterexample" in shown else 0)
        assert_shows(shown, done.stdout)
    return len(examples)


def test_the_page_on_certificates_shows_what_is_proved_of_the_same_ring(tmp_path):
    page = (CHECKOUT / "docs/explanation/certificates.md").read_text("utf-8")
    assert run_shell_examples(page, tmp_path) == 2


def test_the_tutorial_shows_what_the_commands_and_the_switches_print(tmp_path):
    before, start, after = re.split(r'```sh\nsudo "\$\(which sidestep\)" (lab .*)\n```', TUTORIAL)
    assert run_shell_examples(before, tmp_path) == 2

    session = "".join(re.findall(r"```text\n(.*?)```", after, re.S))
    exchanges = [each.split("\n", 1) for each in session.split(PROMPT)[1:]]
    with pexpect.spawn("bash", ["-c", f"sidestep {start}"], **in_a_shell(tmp_path)) as lab:
        lab.expect(PROMPT)
        for command, shown in exchanges:
            lab.sendline(command)
            lab.expect([PROMPT, pexpect.EOF])
            assert_shows(shown, lab.before)
    assert lab.exitstatus == 0

    tools = re.findall(r"dump-flows|dump-groups|ofproto/trace|^mininet> cut", session, re.M)
    trace = "ofproto/trace"
    assert tools == ["dump-flows", "dump-groups", trace, f"{PROMPT}cut", trace, trace]
