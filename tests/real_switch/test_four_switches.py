"""Holds the four-switch tutorial's entries, flows, group and traces against real switches."""

import re
import subprocess

import pexpect
from command import CHECKOUT, in_a_shell

PAGE = (CHECKOUT / "docs/tutorials/four-switches.md").read_text("utf-8")
PROMPT = "mininet> "


def assert_shows(shown, printed):
    """The page's lines must be printed whole and in a row, except where it has `...`."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else re.escape(line) + "\n" for line in shown.splitlines()
    )
    lines = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
    assert re.search(f"^{pattern}", lines, re.M), f"shown:\n{shown}\nprinted:\n{lines}"


def test_the_page_shows_what_the_commands_and_the_switches_print(tmp_path):
    before, start, after = re.split(r'```sh\nsudo "\$\(which sidestep\)" (lab .*)\n```', PAGE)
    steps = re.findall(r"```sh\n(.*?)```\s+```text\n(.*?)```", before, re.S)
    for script, shown in steps:
        assert_shows(
            shown, subprocess.check_output(["bash", "-ec", script], **in_a_shell(tmp_path))
        )

    session = "".join(re.findall(r"```text\n(.*?)```", after, re.S))
    exchanges = [each.split("\n", 1) for each in session.split(PROMPT)[1:]]
    with pexpect.spawn("bash", ["-c", f"sidestep {start}"], **in_a_shell(tmp_path)) as lab:
        lab.expect(PROMPT)
        for command, shown in exchanges:
            lab.sendline(command)
            lab.expect([PROMPT, pexpect.EOF])
            assert_shows(shown, lab.before)
    assert lab.exitstatus == 0

    assert len(steps) == 2
    tools = re.findall(r"dump-flows|dump-groups|ofproto/trace|^mininet> cut", session, re.M)
    trace = "ofproto/trace"
    assert tools == ["dump-flows", "dump-groups", trace, f"{PROMPT}cut", trace, trace]
