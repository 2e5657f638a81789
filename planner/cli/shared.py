"""What the commands share: ``--json``, the flags that describe a problem, and checks of output paths."""

import contextlib
import functools
import inspect
import json
import os
import sys
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from planner.cli.repeated_flags import REPEATS, repeat_warning
from planner.core.errors import InputError, PlannerError, quoted
from planner.core.notices import collecting_notes, warn_in_result


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def argument(text: str, metavar: str) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False)


ProblemFile = Annotated[
    str, argument("A TOML or JSON problem, or a table of arms or of requests.", "PROBLEM")
]
Seed = Annotated[int, option("Results depend on this alone.", "S")]
TimeLimit = Annotated[
    float, option("Seconds for an exact solve, after which its best plan and bound count.", "S")
]
Plot = Annotated[str | None, option("Draw the result, as PNG, PDF or SVG.", "FILE")]
OnePolicy = Annotated[str, option("A name from 'planner list'.", "P")]
Ignore = Annotated[
    list[str] | None, option("Leave out this column of a table on purpose. Repeat it.", "[FILE:]COL")
]

#: Read as text, so that money keeps the digits that were typed.
_NUMBER_FLAGS = {
    "rounds": "The number of rounds.",
    "per_round": "The most pulls in a round.",
    "least_per_round": "The fewest pulls in a round.",
    "exactly": "The pulls in every round: both --per-round and --least-per-round.",
    "winners": "The arms pulled in each round of an auction.",
    "deadline": "The steps until a task's worker is free again.",
    "max_bid": "The highest bid allowed.",
    "overstate_std": "Assignment learners assume this many times the noise.",
}
#: Flags that may be repeated as NAME=N, each with its spelling.
_NAMED_FLAGS = {
    "budget": ("--budget", "The most to spend in all. Repeat it for other arm columns, as in hours=120."),
    "group_limits": ("--group-limit", "The most pulls of each group in a round, or of one, as in night=1."),
    "group_minimums": (
        "--group-minimum",
        "The fewest pulls of each group in a round, or of one, as in day=1.",
    ),
    "random_costs": (
        "--random-cost",
        "An arm column that is a mean, and the most of one pull, as in hours=2. A table of requests needs no N.",
    ),
}
_SETTINGS: dict[str, Any] = {
    **{
        name: Annotated[
            list[str] | None, option(text, "NAME=N" if name == "random_costs" else "[NAME=]N", flag)
        ]
        for name, (flag, text) in _NAMED_FLAGS.items()
    },
    **{name: Annotated[str | None, option(text, "N")] for name, text in _NUMBER_FLAGS.items()},
    "idle": Annotated[bool | None, option("Plays, or requests, may go without an arm.", None, "--idle")],
    "reward_range": Annotated[
        tuple[float, float] | None, option("The least and greatest reward.", "LOW HIGH")
    ],
}
_LOADING: dict[str, Any] = {
    "kind": Annotated[
        str | None, option("The problem's kind, if its keys leave that open.", "KIND", "--kind")
    ],
    "costs": Annotated[str | None, option("A table of each play's, or request's, cost on each arm.", "FILE")],
    "features": Annotated[str | None, option("A table of numbers that describe each request.", "FILE")],
    "model": Annotated[str | None, option("An MPS file, whose binary variables the arms are.", "FILE")],
    "column": Annotated[list[str] | None, option("Map a table's header, as in cost=Rate.", "NAME=HEADER")],
    "format": Annotated[
        str | None,
        option(
            "matrix for a table of costs, or pisinger, jooken, unbounded, mknap, assign or gap.",
            "NAME",
            "--format",
        ),
    ],
    "instance": Annotated[str | None, option("Which of its instances, by name or by number from 1.", "N")],
}
#: The keywords of ``read_log``.
_LOG_SHAPE: dict[str, Any] = {
    "arm": Annotated[str | None, option("The log's column of arms.", "COL")],
    "reward": Annotated[str | None, option("The log's column of rewards or outcomes.", "COL")],
    "wide": Annotated[bool | None, option("The log has a column for each arm.", None, "--wide")],
    "answer": Annotated[str | None, option("The log's column of answers, to mark against --truth.", "COL")],
    "truth": Annotated[str | None, option("The log's column of right answers.", "COL")],
    "success": Annotated[
        list[str] | None, option("An outcome that counts as 1, as in Approved. Repeat it.", "VALUE")
    ],
    "count": Annotated[
        str | None, option("The log's column that says how many like results a row stands for.", "COL")
    ],
    "trials": Annotated[
        str | None, option("The log's column of pulls, where a row's reward and cost are totals.", "COL")
    ],
    "missing_as": Annotated[float | None, option("The number that an empty reward stands for.", "N")],
}
#: A command's argument of one of these names stands for a group of flags, and gets those that were given.
_GROUPS = {"log_shape": _LOG_SHAPE, "settings": _SETTINGS, "loading": _SETTINGS | _LOADING}


class Reply(NamedTuple):
    """A command's result, as JSON and for a person, and whether its checks passed."""

    document: Callable[[], Any]
    show: Callable[[], object]
    holds: bool = True
    wrote: Collection[str | None] = ()


def command(function: Callable[..., Reply]) -> Callable[..., None]:
    """Give a command ``--json``, and the flags behind an argument called ``settings``, ``loading`` or ``log_shape``.

    A command that has one of those reads tables, and so gets ``--ignore`` too. Warnings about its input are printed
    under its result, or added to the ``notes`` of its JSON.
    """
    own = dict(inspect.signature(function).parameters)
    groups = {group: flags for group, flags in _GROUPS.items() if own.pop(group, None)}

    def reply_to(given: dict[str, Any]) -> Reply:
        for group, flags in groups.items():
            values = {name: value for name in flags if (value := given.pop(name)) not in (None, [])}
            values |= {name: plain_number(name, values[name]) for name in values.keys() & _NUMBER_FLAGS}
            _spell_out_exactly(values)
            given[group] = values | {
                name: named_numbers(_NAMED_FLAGS[name][0], values[name])
                for name in values.keys() & _NAMED_FLAGS
            }
        # What a user's own function prints must not end up in the JSON.
        with contextlib.redirect_stdout(sys.stderr), _ignoring(given.pop("ignore") if groups else None):
            return function(**given)

    @functools.wraps(function)
    def run(context: typer.Context, as_json: bool, **given: Any) -> None:
        with collecting_notes() as notes:
            for text in context.meta.get(REPEATS, ()):
                warn_in_result(text)
            try:
                reply = reply_to(given)
            except PlannerError:
                _complain_of(notes)
                raise
        _print(reply, as_json, notes)
        if not reply.holds:
            raise typer.Exit(1)

    added: list[tuple[str, Any, Any]] = [
        (name, hint, None) for flags in groups.values() for name, hint in flags.items()
    ]
    if groups:
        added.append(("ignore", Ignore, None))
    added.append(("context", typer.Context, None))
    added.append(("as_json", Annotated[bool, option("Print one JSON document.", None, "--json")], False))
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=keyword) for parameter in own.values()]
    parameters += [
        inspect.Parameter(name, keyword, default=default, annotation=hint) for name, hint, default in added
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _spell_out_exactly(values: dict[str, Any]) -> None:
    if (pulls := values.pop("exactly", None)) is not None:
        for key in ("per_round", "least_per_round"):
            if values.setdefault(key, pulls) != pulls:
                flag = "--" + key.replace("_", "-")
                raise InputError(f"--exactly is {pulls}, but {flag} is {values[key]}. Keep one.")


def _ignoring(headers: list[str] | None) -> contextlib.AbstractContextManager[None]:
    if not headers:
        return contextlib.nullcontext()
    from planner.tables.ignored import ignoring

    return ignoring(headers)


def _print(reply: Reply, as_json: bool, notes: list[str]) -> None:
    from planner.report.terminal import say

    is_result_out_of_sight = sys.stderr.isatty() and not sys.stdout.isatty()
    if as_json or is_result_out_of_sight:
        _complain_of(notes)
    try:
        if as_json:
            document = reply.document()
            if notes:
                document = document | {"notes": list(dict.fromkeys([*document.get("notes", ()), *notes]))}
            print(json.dumps(document, allow_nan=False))
        else:
            reply.show()
            say(*(f"Warning: {note}" for note in notes))
            say(*(f"Wrote {path}." for path in reply.wrote if path))
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(141)  # As the shell's own tools do. Python would exit with 1, which means a failed check.


def _complain_of(notes: list[str]) -> None:
    for note in notes:
        complain(f"Warning: {note}")


def plain_number(name: str, text: str) -> Decimal:
    """Read a flag's number with the digits that were typed."""
    with contextlib.suppress(InvalidOperation):
        if (number := Decimal(text)).is_finite():
            return number
    raise InputError(f"--{name.replace('_', '-')} is {quoted(text)}. Give a plain number, as in 1250.5.")


def named_numbers(flag: str, texts: list[str]) -> Decimal | dict[str, Any]:
    """Read a flag that is one number, or is repeated as ``NAME=N``. Beside those, a bare amount is the cost's."""
    from planner.core.file_keys import Entries

    name = flag.removeprefix("--")
    if flag != "--random-cost" and not any("=" in text for text in texts):
        if len({plain_number(name, text) for text in texts}) > 1:
            warn_in_result(repeat_warning(flag, texts))
        return plain_number(name, texts[-1])
    # A random cost may be only named, where a table can give its most.
    bare = [text for text in texts if flag == "--random-cost" and "=" not in text and text[:1].isalpha()]
    texts = [text for text in texts if text not in bare]
    if not flag.startswith("--group-"):
        texts = [text if "=" in text else f"cost={text}" for text in texts]
    return Entries(
        dict.fromkeys(bare)
        | {key: plain_number(name, text) for key, text in pairs(flag, texts, str.rpartition).items()}
    )


def pairs(
    flag: str, texts: Iterable[str] | None, split: Callable[[str, str], tuple[str, str, str]] = str.partition
) -> dict[str, str]:
    """Read repeated ``NAME=VALUE`` flags."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = split(text, "=")
        if not equals or name in found:
            cause = f"gives {quoted(name)} a second time" if equals else "must have the form NAME=VALUE"
            raise InputError(f"{flag} {quoted(text)} {cause}.")
        found[name] = value
    return found


def load_problem(path: str, loading: dict[str, Any]) -> Any:
    from planner.files.problems import load

    overrides = dict(loading)
    return load(path, columns=pairs("--column", overrides.pop("column", None)), **overrides)


def load_to_plan(path: str, loading: dict[str, Any]) -> Any:
    """Load a problem for a command that plans, and warn of a flag that only a live run would read."""
    problem = load_problem(path, loading)
    if "rounds" in loading and (count := getattr(problem, "request_count", 0)):
        warn_in_result(
            f"--rounds is for live runs, and was not used. A plan covers the table's {count:,} requests."
        )
    return problem


def check_output(path: str | None, suffixes: Collection[str], *inputs: str | None) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace an input."""
    from planner.files.problems import files_of

    if path is None:
        return
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    sources = list(filter(None, inputs))
    if os.path.exists(path):
        sources = [file for source in sources for file in files_of(source)]
    if os.path.realpath(path) in map(os.path.realpath, sources):
        raise InputError(f"{path}: this command also uses that file. Choose another name.")
    folder = next(parent for parent in Path(path).absolute().parents if os.path.exists(parent))
    if os.path.isdir(path) or not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot write a file there. Choose another place.")


def plotter(path: str | None) -> Callable[[Any], object]:
    """Check the path of a figure now, and return a function that draws a result there."""
    from planner.report.figures import FIGURE_SUFFIXES, save_figure

    check_output(path, FIGURE_SUFFIXES)
    return lambda result: save_figure(result.plot(), path) if path else None


def complain(text: str) -> None:
    from planner.report.terminal import printable

    print(printable(text), file=sys.stderr, flush=True)
