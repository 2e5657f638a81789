"""Text, tables and progress bars in the terminal. Nothing that a user typed is read as markup."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from planner.core.wording import number as number
from planner.core.wording import printable as printable
from planner.core.wording import span as span

#: The most rows shown of a table that may have any length.
MOST_ROWS = 30
#: The same for a table that is itself the answer, such as a round's payments.
MOST_ANSWER_ROWS = 200


def percent(share: float) -> str:
    """Write a share, never rounding it to 100% when it is not."""
    for places in (2, 4, 6):
        text = f"{share:.{places}%}"
        if text != f"{1:.{places}%}":
            return text
    return "100%"


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def say_first(lines: Sequence[str], rest: str) -> None:
    """Print the head of a list that may have any length. ``rest`` says where to find it all."""
    say(*lines[:MOST_ROWS], *_remainder(len(lines) - MOST_ROWS, rest))


def _remainder(count: int, rest: str) -> list[str]:
    return [f"… and {count:,} more. {rest}".rstrip()] if count > 0 else []


def facts(pairs: Iterable[tuple[str, str]]) -> None:
    """Print labelled lines."""
    pairs = list(pairs)
    width = max(len(label) for label, _ in pairs)
    say(*(f"{label:<{width}}  {text}" for label, text in pairs))


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    total: int | None = None,
    rest: str = "",
    texts: int = 1,
    left: Collection[str] = (),
    most: int = MOST_ROWS,
) -> None:
    """Print rows whose first ``texts`` cells are text, as are the columns named in ``left``.

    Given their ``total``, print only the first ``most``, and then ``rest``, which says where to find them all.
    """
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, title in enumerate(header):
        shown.add_column(
            Text(printable(title)),
            justify="left" if place < texts or title in left else "right",
            overflow="fold",
        )
    for row in itertools.islice(rows, None if total is None else most):
        shown.add_row(*(Text(printable(number(cell))) for cell in row))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:  # Rich would take a closed pipe into its own hands.
        console.print("", shown, sep="")
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    say(*_remainder((total or 0) - most, rest), "")


@contextlib.contextmanager
def progress_bar(label: str, *, shows_compiling: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows only in a terminal."""
    from rich import progress

    if not sys.stderr.isatty():
        yield lambda share: None
        return
    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        "left",
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=1000)
        compiled = itertools.count(1)

        def show_compiling() -> None:
            bar.update(task, description=f"Compiling function {next(compiled)}")

        with contextlib.ExitStack() as watching:
            if shows_compiling:
                from planner.online.compiling_ahead import while_compiling

                watching.enter_context(while_compiling(show_compiling))
            yield lambda share: bar.update(task, description=label, completed=int(1000 * share))
