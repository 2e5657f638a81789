import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from planner.cli import app


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


COMMANDS = dict(commands(typer.main.get_command(app)))


def help_of(name, flag="--help"):
    return CliRunner().invoke(app, [*name.split(), flag], prog_name="planner").output


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_that_parses_and_uses_only_flags_that_it_lists(name):
    flags, _, examples = help_of(name).partition("\nExample")
    lines = re.findall(rf"^  planner {name} (.*)", examples, re.MULTILINE)
    assert lines
    for line in lines:
        COMMANDS[name].make_context(name, shlex.split(line))
        assert all(f"  {flag} " in flags for flag in re.findall(r"--[\w-]+", line))


@pytest.mark.parametrize("group", ["", "campaign"])
def test_no_description_is_cut_off(group):
    text = " ".join(help_of(group).split())
    for name, command in COMMANDS.items():
        if name.rpartition(" ")[0] == group:
            assert " ".join(command.help.partition("\n\n")[0].split()) in text


def test_a_flag_that_does_not_apply_is_not_listed():
    assert "--reward-range" in help_of("simulate", "--help-all")
    assert "--reward-range" not in help_of("solve", "--help-all")
    assert "--group-limit" not in help_of("audit", "--help-all")


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_50_lines_and_says_how_to_see_the_rest(name):
    short = help_of(name)
    assert len(short.splitlines()) <= 50
    assert (f"planner {name} --help-all" in short) == (short != help_of(name, "--help-all"))
