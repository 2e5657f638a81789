"""The layout of ``--help``: flags in groups, without those that do not apply, and then examples."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

_OWN = "Options"
#: The flags under each heading. Any other is among the command's own options, which come first.
_GROUPS = {
    "Output": "--out --schedule --table --plot --trace --per-arm --json",
    "Changing means, late results and strategic bidders": "--change --changes --delay --bidders --sweeps",
    "Limits (these replace the problem file's)": (
        "--budget --rounds --per-round --least-per-round --exactly --group-limit --group-minimum --winners "
        "--deadline --max-bid --idle"
    ),
    "Rewards and costs": "--reward-range --random-cost --overstate-std",
    "Reading files": "--kind --costs --column --ignore --format --instance --features --model",
    "Reading a log": (
        "--replay --history --arm --reward --wide --answer --truth --success --count --trials --missing-as"
    ),
}
_HEADING_OF = {flag: heading for heading, flags in _GROUPS.items() for flag in flags.split()}
#: Flags that mean something of the command's own there, although others have a flag of the same name.
_OWN_FLAGS = {
    "audit": "--arm",
    "fit": "--costs",
    "campaign ask": "--count --features --costs",
    "campaign tell": "--reward",
    "campaign change": "--costs",
}
_FOR_LEARNERS = "--overstate-std --reward-range"
#: Flags that a command accepts, as it shares them with others, but that do not bear on its result.
_NOT_SHOWN = {
    "solve": _FOR_LEARNERS,
    "frontier": _FOR_LEARNERS,
    "verify": _FOR_LEARNERS,
    "export": _FOR_LEARNERS,
    "ratio": _FOR_LEARNERS,
    "audit": (
        "--per-round --least-per-round --exactly --group-limit --group-minimum --idle --random-cost "
        "--overstate-std --costs --format --instance --features --model"
    ),
    "campaign change": "--reward-range --random-cost",
}
EXAMPLES = {
    "solve": ["examples/workers.csv --budget 600 --rounds 500", "examples/budget.toml --out plan.csv"],
    "frontier": ["examples/budget.toml --budgets 300,600,+20% --plot frontier.png"],
    "simulate": ["examples/budget.toml --policy Ours=auto --policy greedy-ucb --plot regret.pdf"],
    "ratio": [
        "budget --method greedy --method greedy-half --table ratios.tex",
        "instances/ --format pisinger --method my.py:rule@depth=3",
    ],
    "verify": ["examples/budget.toml plan.csv"],
    "audit": ["examples/auction.toml --policy aucb --plot audit.png"],
    "study": ["examples/study.toml --out results --table regret.tex", "das2022 --quick"],
    "fit": ["budget log.csv --arm worker --reward correct --budget 50 --rounds 200 --out crew.toml"],
    "export": ["examples/auction.toml --out auction.lp"],
    "list": ["budget"],
    "campaign new": ["crew.db --problem examples/workers.csv --budget 300 --rounds 400"],
    "campaign ask": ["crew.db", "crew.db --count 20 --out tasks.csv"],
    "campaign tell": ["crew.db --round 1 --reward Bo=1 --missing Dara", "crew.db marked.csv"],
    "campaign cancel": ["crew.db --round 21"],
    "campaign change": ["crew.db --add Di=0.30 --retire Bo --budget 450"],
    "campaign status": ["crew.db"],
    "campaign explain": ["crew.db"],
    "campaign report": ["crew.db --out week.html"],
    "campaign backup": ["crew.db monday.db"],
    "campaign export": ["crew.db --out ledger.csv"],
}


def _full_name(context: Any) -> str:
    """Return a command's name without the program's, as in ``campaign ask``."""
    return f"{_full_name(context.parent)} {context.info_name}".strip() if context.parent else ""


class GroupedHelp(TyperCommand):
    """A command whose help has the layout above."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        name = _full_name(ctx)
        own, not_shown = (flags.get(name, "").split() for flags in (_OWN_FLAGS, _NOT_SHOWN))
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", _OWN, *_GROUPS)
        }
        for parameter in self.params:
            flag, record = parameter.opts[0], parameter.get_help_record(ctx)
            if record is None or flag in not_shown:
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((parameter.metavar or flag, record[1]))
            else:
                sections[_OWN if flag in own else _HEADING_OF.get(flag, _OWN)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
        if examples := EXAMPLES.get(name):
            with formatter.section("Examples" if len(examples) > 1 else "Example"):
                for example in examples:  # Not wrapped, so that they can be copied.
                    formatter.write(f"  planner {name} {example}\n")


class CommandList(TyperGroup):
    """A group of commands whose help wraps their descriptions, where Typer would cut them off."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        summaries = [
            (name, " ".join(inspect.cleandoc(command.help or "").partition("\n\n")[0].split()))
            for name, command in self.commands.items()
        ]
        with formatter.section("Commands"):
            formatter.write_dl(summaries)
        formatter.write_paragraph()
        formatter.write_text(f"For a command's flags and an example: {ctx.command_path} COMMAND --help")
