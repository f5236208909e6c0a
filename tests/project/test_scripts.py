import subprocess

from command import CHECKOUT


def step(script):
    command = [CHECKOUT / "scripts/step", "Working", "sh", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_an_installers_output_shows_only_if_it_fails():
    assert step("echo chatter; echo more >&2") == (0, "Working ...\n")
    status, output = step("echo $((6 * 7)) >&2; exit 3")
    assert status == 3 and "42" in output and "This failed: sh -c" in output
