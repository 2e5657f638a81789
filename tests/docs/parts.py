"""Write docs/parts.md from the parts themselves: ``python -m tests.docs.parts``."""

from planner.kinds import KINDS, kind_named
from tests.docs.pages import ROOT

PAGE = ROOT / "docs" / "parts.md"
_OPENING = """# Parts

A [policy](learning.md) is `estimator+oracle+play`, with options after `@`, as in `kl-ucb+exact+paced@confidence=1`. A
part that is left out is the kind's default. An arm has been seen N times, with a sample mean of m. `planner list`
shows the same, and this page is written from the code by `python -m tests.docs.parts`.
"""


def _row(sort, name, part):
    options = ", ".join(f"`{key}` {value:g}" for key, value in part.options.items())
    defaults = f" Defaults: {options}." if options else ""
    return f"| {sort} `{name}` | {part.summary}{defaults} |"


def text():
    lines, first_in = [_OPENING], {}
    for kind in (kind for kind in KINDS if kind_named(kind).policies):
        rows, shared, defaults = [], {}, []
        for sort, registry in kind_named(kind).agent.parts._asdict().items():
            defaults += list(registry)[:1]
            for name, part in registry.items():
                row = _row(sort, name, part)
                if (owner := first_in.setdefault(row, kind)) == kind:
                    rows.append(row)
                else:
                    shared.setdefault(owner, {}).setdefault(sort, []).append(f"`{name}`")
        opening = [f"The default parts are `{'+'.join(defaults)}`."]
        for owner, sorts in shared.items():
            named = "; ".join(f"{sort} {', '.join(names)}" for sort, names in sorts.items())
            opening.append(f"As for `{owner}`: {named}.")
        lines += [f"## {kind}", "", " ".join(opening), "", "| part | rule |", "|---|---|", *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
