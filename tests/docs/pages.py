"""Run the ``sh`` blocks of a page of the manual, in an empty folder that holds a copy of ``examples``.

A ``text`` block straight after one is what it prints. ``python -m tests.docs.pages PAGE`` writes those afresh.
"""

import contextlib
import io
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from planner.cli import main

ROOT = Path(__file__).resolve().parents[2]
_BLOCK = re.compile(r"^```sh\n(?P<script>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S)
#: A command with a here-document, or else a line and its continuations.
_COMMAND = re.compile(r"[^\n]*<<'(\w+)'\n.*?^\1$|(?:[^\n]*\\\n)*[^\n]+", re.M | re.S)


def _in_this_process(arguments):
    """Run ``planner``, which spares each command the loading of its libraries."""
    out, errors = io.StringIO(), io.StringIO()
    with contextlib.ExitStack() as stack:
        stack.enter_context(mock.patch.object(sys, "argv", arguments))
        stack.enter_context(contextlib.redirect_stdout(out))
        stack.enter_context(contextlib.redirect_stderr(errors))
        for name in ("planner", "solvers"):
            stack.enter_context(mock.patch.object(logging.getLogger(name), "handlers", []))
        try:
            main()
        except SystemExit as leaving:
            return leaving.code, out.getvalue(), errors.getvalue()
    raise AssertionError("The command always exits.")


def _run(command):
    if command.startswith("planner ") and not re.search(r"[|<>;&$]", command.partition(" #")[0]):
        code, out, errors = _in_this_process(shlex.split(command.replace("\\\n", ""), comments=True))
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", command],
            capture_output=True,
            text=True,
            env=os.environ | {"PATH": path},
        )
        code, out, errors = done.returncode, done.stdout, done.stderr
    expected = 1 if command.endswith("# exits with 1") else 0
    assert code == expected, f"{command}\nexited with {code}: {errors}"
    return out


def as_run(page, folder):
    """Run a page's commands in order, and return its text with the output that they really gave."""

    def refreshed(block):
        printed = "".join(_run(command[0]) for command in _COMMAND.finditer(block["script"]))
        if block["shown"] is None:
            return block[0]
        return f"```sh\n{block['script']}```\n\n```text\n{printed.strip()}\n```\n"

    text = Path(page).read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples", Path(folder) / "examples")
    with contextlib.chdir(folder):
        return _BLOCK.sub(refreshed, text)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            Path(name).write_text(as_run(name, scratch), encoding="utf-8")
