"""The layout of ``--help``: the everyday flags in groups, and then examples. ``--help-all`` adds the other flags."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

from planner.core.errors import counted

#: Under each heading, each flag's spelling and description.
_Sections = dict[str, dict[str, tuple[str, str]]]

_ALL = "--help-all"
_OWN = "Options"
#: The flags under each heading. Any other is among the command's own options, which come first.
_GROUPS = {
    "Output": "--out --schedule --table --plot --trace --per-arm --json",
    "Changing means, late results, sleeping arms and strategic bidders": (
        "--change --changes --delay --availability --bidders --sweeps"
    ),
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
    "study": "--wide",
    "fit": "--costs --features",
    "evaluate": "--features",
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
    "evaluate": "--wide --count --trials",
    "campaign change": "--reward-range --random-cost",
}
#: The grouped flags that ``--help`` shows, for every command and for some.
_OFTEN = "--budget --rounds --column --ignore"
_OFTEN_FOR = {
    "solve": "--per-round --winners --max-bid --costs",
    "simulate": "--change --delay --availability --replay",
    "ratio": "--format",
    "fit": "--arm --reward --success",
    "evaluate": "--arm --reward --success --missing-as",
    "campaign new": "--per-round --kind --random-cost --reward-range --history",
    "campaign change": "--per-round",
}
#: A command's own flags that only ``--help-all`` shows.
_SELDOM_FOR = {
    "solve": "--resource --solver",
    "simulate": "--time-limit",
    "fit": "--means --demand --plays --top --day-first",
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
    "study": ["examples/study.toml --out results --table regret.tex --wide", "das2022 --quick"],
    "fit": [
        "budget log.csv --arm worker --reward correct --budget 50 --rounds 200 --out crew.toml",
        "requests trial.csv --features age,visits --price none=0 --price mail=0.1 --budget 90 --out mail.json",
    ],
    "evaluate": ["plan.csv trial.csv --features age,visits"],
    "export": ["examples/auction.toml --out auction.lp"],
    "list": ["budget"],
    "campaign new": ["crew.db --problem examples/workers.csv --budget 300 --rounds 400"],
    "campaign ask": ["crew.db", "crew.db --count 20 --out tasks.csv"],
    "campaign find": ["month.db prompt-1"],
    "campaign tell": ["crew.db --round 1 --reward Bo=1 --missing Dara", "crew.db marked.csv"],
    "campaign cancel": ["crew.db --round 21"],
    "campaign change": ["crew.db --add Di=0.30 --retire Bo --budget 450"],
    "campaign status": ["crew.db"],
    "campaign evaluate": ["month.db"],
    "campaign explain": ["crew.db"],
    "campaign report": ["crew.db --out week.html"],
    "campaign backup": ["crew.db monday.db"],
    "campaign export": ["crew.db --out ledger.csv"],
}


def _full_name(context: Any) -> str:
    """Return a command's name without the program's, as in ``campaign ask``."""
    return f"{_full_name(context.parent)} {context.info_name}".strip() if context.parent else ""


def _flags_of(table: dict[str, str], command: str) -> list[str]:
    return table.get(command, "").split()


class GroupedHelp(TyperCommand):
    """A command whose help has the layout above."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if _ALL in args:
            ctx.meta[_ALL] = True
            args = ["--help" if word == _ALL else word for word in args]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        name = _full_name(ctx)
        sections = self._sections(ctx, name)
        everything = sum(map(len, sections.values()))
        if not ctx.meta.get(_ALL):
            sections = _everyday(sections, name)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(list(records.values()))
        if examples := EXAMPLES.get(name):
            with formatter.section("Examples" if len(examples) > 1 else "Example"):
                for example in examples:  # Not wrapped, so that they can be copied.
                    formatter.write(f"  planner {name} {example}\n")
        if more := everything - sum(map(len, sections.values())):
            formatter.write(f"\nFor {counted(more, 'more flag')}: planner {name} {_ALL}\n")

    def _sections(self, ctx: Any, name: str) -> _Sections:
        sections: _Sections = {heading: {} for heading in ("Arguments", _OWN, *_GROUPS)}
        for parameter in self.params:
            flag = parameter.opts[0]
            record = parameter.get_help_record(ctx)
            if record is None or flag in _flags_of(_NOT_SHOWN, name):
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"][flag] = (
                    parameter.metavar or flag,
                    record[1].removesuffix("  [required]"),
                )
            elif flag in _flags_of(_OWN_FLAGS, name):
                sections[_OWN][flag] = record
            else:
                sections[_HEADING_OF.get(flag, _OWN)][flag] = record
        return sections


def _everyday(sections: _Sections, command: str) -> _Sections:
    """Keep a command's own flags and its output, and of the other groups only what it often needs."""
    often = [*_OFTEN.split(), *_flags_of(_OFTEN_FOR, command)]
    seldom = _flags_of(_SELDOM_FOR, command)

    def is_everyday(heading: str, flag: str) -> bool:
        return flag not in seldom and (heading in ("Arguments", _OWN, "Output") or flag in often)

    return {
        heading: {flag: record for flag, record in records.items() if is_everyday(heading, flag)}
        for heading, records in sections.items()
    }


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
