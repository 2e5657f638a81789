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
    parts = kind.agent.parts
    registries = parts._asdict()
    policies = {policy: named.summary for policy, named in kind.policies.items()}
    return {
        "summary": kind.summary,
        "methods": {method: found.summary for method, found in kind.methods.table.items()},
        "policies": {"auto": f"the default: {kind.default_policy}"} | policies,
        "default_policy": kind.default_policy,
        **{f"{sort}s": list(registry) for sort, registry in registries.items()},
        "parts": {
            sort: {
                name: {"summary": part.summary, "options": dict(part.options)}
                for name, part in registry.items()
            }
            for sort, registry in registries.items()
        },
        "options": parts.options,
        "families": {family: keywords(generator) for family, generator in kind.families.items()},
    }


def _show(kinds: dict[str, Any]) -> None:
    from planner.report.terminal import facts, say

    for name, kind in kinds.items():
        say(f"{name}: {kind['summary']}")
        for title in filter(kind.get, ("methods", "policies")):
            say(f"  {title}")
            facts((f"    {key:<12}", summary) for key, summary in kind[title].items())
        for sort, parts in kind["parts"].items():
            if parts:
                say(f"  {sort}s")
                facts((f"    {key:<12}", _part_text(**part)) for key, part in parts.items())
        say("  families", f"    {', '.join(kind['families'])}")
        say("")
    say("Join parts as estimator+oracle+play, and set options after @. Every policy takes half_life.")


def _part_text(summary: str, options: dict[str, float]) -> str:
    defaults = "".join(f" @{name}={value:g}" for name, value in options.items())
    return summary.replace("`", "") + defaults
