"""Write docs/parts.md from the parts themselves: ``python -m tests.docs.parts``."""

from planner.kinds import KINDS, kind_named
from tests.docs.pages import ROOT

PAGE = ROOT / "docs" / "parts.md"
_OPENING = """# Parts

A [policy](learning.md) is `estimator+oracle+play`, with options after `@`, as in `kl-ucb+exact+paced@confidence=1`. A
part that is left out is the first of its sort. An arm has been seen N times, with a sample mean of m. `planner list`
shows the same, and this page is written from the code by `python -m tests.docs.parts`.
"""


def text():
    lines = [_OPENING]
    for kind in (kind for kind in KINDS if kind_named(kind).policies):
        lines += [f"## {kind}", "", "| sort | name | rule | options |", "|---|---|---|---|"]
        for sort, registry in kind_named(kind).agent.parts._asdict().items():
            for name, part in registry.items():
                options = ", ".join(f"`{key}` {value:g}" for key, value in part.options.items())
                lines.append(f"| {sort} | `{name}` | {part.summary} | {options} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
