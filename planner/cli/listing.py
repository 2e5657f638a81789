"""``planner list``."""

from typing import Annotated, Any

from planner.cli.shared import Reply, argument, command
from planner.kinds import KINDS, kind_named


@command
def listing(kind: Annotated[str | None, argument("Show only this kind.", "[KIND]")] = None) -> Reply:
    """Show the kinds, with their methods, policies and generators."""
    kinds = {name: _describe(name) for name in ([kind] if kind else KINDS)}
    return Reply(lambda: kinds, lambda: _show(kinds))


def _describe(name: str) -> dict[str, Any]:
    from planner.core.naming import keywords

    kind = kind_named(name)
    policies = {policy: named.summary for policy, named in kind.policies.items()}
    return {
        "summary": kind.summary,
        "methods": {method: found.summary for method, found in kind.methods.table.items()},
        "policies": {"auto": f"the default: {kind.default_policy}"} | policies,
        "default_policy": kind.default_policy,
        **{part: list(getattr(kind.engine, part)) for part in ("estimators", "oracles", "plays")},
        "options": dict(kind.engine.options),
        "families": {family: keywords(generator) for family, generator in kind.families.items()},
    }


def _show(kinds: dict[str, Any]) -> None:
    from planner.report.terminal import facts, say

    for name, kind in kinds.items():
        say(f"{name}: {kind['summary']}")
        for title in ("methods", "policies"):
            say(f"  {title}")
            facts((f"    {key:<12}", summary) for key, summary in kind[title].items())
        facts(
            (f"  {key:<14}", ", ".join(kind[key]))
            for key in ("estimators", "oracles", "plays", "options", "families")
        )
        say("")
