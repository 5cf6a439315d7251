"""The command's line of progress."""

import os
import re
import subprocess
import sys

import pytest
from fields import burgers

pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")

COLUMNS = 30
# The command, with its first step drawn out, and with `quiet` seconds before progress shows.
SCRIPT = """
import sys, time
from vbpde.cli import commands, main, progress
progress.QUIET_SECONDS, progress.TICK_SECONDS, read = {quiet}, 0.01, commands.read_runs
commands.read_runs = lambda *arguments: time.sleep(0.2) or read(*arguments)
sys.exit(main())
"""


@pytest.fixture
def command(tmp_path):
    burgers().rename("u").to_netcdf(path := tmp_path / "a.nc")
    return lambda quiet, equation="u_t = -u*u_x + nu*u_xx": [
        *(sys.executable, "-c", SCRIPT.format(quiet=quiet)),
        *("fit", path, "--equation", equation),
    ]


def on_terminal(command):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, COLUMNS))
    with subprocess.Popen(command, stdout=theirs, stderr=theirs), open(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        try:
            while more := screen.read(4096):
                shown += more
        except OSError:  # how Linux says that the other end is closed
            pass
    return shown.decode().replace("\r\n", "\n")


def test_one_line_is_rewritten_and_then_cleared(command):
    before, _, result = on_terminal(command(0.05)).rpartition("\r")
    _, *lines, last = before.split("\r")
    assert "\n" not in before and len(lines) > 1 and max(map(len, lines)) < COLUMNS
    assert all(re.match(r"\[\d+ s\] \w", line) for line in lines)
    assert last.isspace() and len(last) >= len(lines[-1].rstrip()) and result.startswith("Read ")


def test_it_is_cleared_before_an_error(command):
    assert " \rvbpde: error" in on_terminal(command(0.05, "u_t = a*b*u + ..."))


def test_quick_work_shows_nothing(command):
    assert on_terminal(command(600)).startswith("Read ")


def test_a_pipe_gets_nothing(command):
    done = subprocess.run(command(0.05), capture_output=True, check=True)
    assert not done.stderr and b"\r" not in done.stdout
