"""The figures of a study, each with its caption. They are drawn only as they are asked for."""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from planner.kinds import kind_named
from planner.online.runs import CHECKPOINTS
from planner.plots.regret import (
    LOSS,
    Estimate,
    Standing,
    lines_coincide,
    plot_regret,
    plot_regret_panels,
    plot_standings,
    plot_sweep,
)
from planner.plots.solvers import Group, plot_cactus, plot_profiles
from planner.report.conclusions import setting_text, verdicts
from solvers.arrays import Floats

Figures = Iterator[tuple[str, Figure]]

_MOST_STANDINGS = 40
_PANELS_IN_A_FIGURE = 12
_PROGRESS = np.append(0.0, CHECKPOINTS)


def overview(experiments: list[dict[str, Any]]) -> Figures:
    """Draw who leads at each setting, if there are several settings with something to compare."""
    rows = []
    for experiment in experiments:
        name = experiment["name"] if len(experiments) > 1 else ""
        for verdict in verdicts(experiment):
            if verdict.outcome != "alone":
                where = ", ".join(filter(None, [name, setting_text(verdict.setting)]))
                regrets = {label: _estimate(found, "regret") for label, found in verdict.ranked.items()}
                rows.append(Standing(where, regrets, verdict.leaders))
    if len(rows) < 2:
        return
    shown = np.unique(np.linspace(0, len(rows) - 1, _MOST_STANDINGS).round().astype(int))
    caption = "Which is best where"
    if len(shown) < len(rows):
        caption += f" ({len(shown)} of {len(rows):,} settings)"
    names = [name for one in experiments for setting in one["settings"] for name in setting["policies"]]
    yield caption, plot_standings([rows[row] for row in shown], list(dict.fromkeys(names)), caption)


def results(experiment: dict[str, Any]) -> Figures:
    """Draw results along the experiment's axis or, if it has none, each setting's regret."""
    settings = _drawn_settings(experiment)
    across = _axis(experiment)
    groups = collections.defaultdict(list)
    for setting in settings:
        held = {key: value for key, value in setting["setting"].items() if key != across}
        groups[setting_text(held)].append(setting)
    for text, group in groups.items():
        where = f" ({text})" if text else ""
        if across is not None:
            yield from _along(across, group, where)
            continue
        (setting,) = group
        finals = {name: _estimate(found, "regret") for name, found in setting["policies"].items()}
        caption = f"Regret{where}"
        horizon = kind_named(experiment["kind"]).horizon
        label = _curve_label(group)
        yield caption, plot_regret(_PROGRESS, _bands(setting), finals, horizon, caption, label, stacked=True)


def curves(experiment: dict[str, Any]) -> Figures:
    """Draw regret over the run with a panel for each setting, where ``results`` does not show it."""
    if _axis(experiment) is None:
        return
    settings = [setting for setting in _drawn_settings(experiment) if _bands(setting)]
    names = list(dict.fromkeys(name for setting in settings for name in _bands(setting)))
    horizon = kind_named(experiment["kind"]).horizon
    for first in range(0, len(settings), _PANELS_IN_A_FIGURE):
        page = settings[first : first + _PANELS_IN_A_FIGURE]
        caption = "Regret over the run"
        if len(page) < len(settings):
            caption += f" (settings {first + 1} to {first + len(page)} of {len(settings):,})"
        bands = [(setting_text(setting["setting"]), _bands(setting)) for setting in page]
        yield caption, plot_regret_panels(_PROGRESS, bands, names, horizon, caption, _curve_label(page))


def proofs(solvers: dict[str, Any], *, by_group: bool) -> Iterator[tuple[str, str, Figure]]:
    """Draw the performance profile and the cactus plot, each with the name of its file."""
    everything, *groups = solvers["groups"]
    if by_group and not 0 < len(groups) <= _PANELS_IN_A_FIGURE:
        return
    drawn = groups if by_group else [everything | {"group": ""}]
    ending, words = ("-by-group", ", by group") if by_group else ("", "")

    def curves_of(key: str) -> list[Group]:
        return [
            Group(
                one["group"], one["instances"], {name: found[key] for name, found in one["methods"].items()}
            )
            for one in drawn
        ]

    caption = f"Performance profile{words}"
    yield f"profile{ending}", caption, plot_profiles(curves_of("profile"), caption)
    caption = f"Cactus plot{words}"
    yield f"cactus{ending}", caption, plot_cactus(curves_of("cactus"), solvers["time_limit"], caption)


def _drawn_settings(experiment: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the settings that have results. The name of a policy that broke a rule says so."""
    settings = [setting for setting in experiment["settings"] if setting["policies"]]
    renamed = {
        name: f"(broke a rule) {name}"
        for setting in settings
        for name, found in setting["policies"].items()
        if "breach" in found
    }
    return [
        setting
        | {"policies": {renamed.get(name, name): found for name, found in setting["policies"].items()}}
        for setting in settings
    ]


def _axis(experiment: dict[str, Any]) -> str | None:
    """Return the key that the user chose, or else the first that is swept over several numbers."""
    if experiment["x"] is not None:
        return experiment["x"]
    for key in experiment["settings"][0]["setting"]:
        values = {setting["setting"][key] for setting in experiment["settings"] if setting["policies"]}
        if len(values) > 1 and not any(isinstance(value, str) for value in values):
            return key
    return None


def _along(across: str, settings: list[dict[str, Any]], where: str) -> Figures:
    """Draw each measure against a swept key, but for one whose lines would all lie on top of one another."""
    values = [setting["setting"][across] for setting in settings]
    # Values that are not numbers stand side by side, in the order given.
    ticks = list(map(str, values)) if any(isinstance(value, str) for value in values) else []
    places = range(len(values)) if ticks else values
    # Only methods have ratios, and a policy's option does not move them.
    measures = ("regret", "reward") if across.startswith("policy.") else ("regret", "ratio", "reward")
    for measure in measures:
        series: dict[str, dict[float, Estimate]] = collections.defaultdict(dict)
        for place, setting in zip(places, settings, strict=True):
            for name, found in setting["policies"].items():
                if measure in found:
                    series[name][place] = _estimate(found, measure)
        if series and not lines_coincide(series):
            caption = f"{measure.capitalize()} against {across}{where}"
            yield caption, plot_sweep(across, measure, series, caption, ticks)


def _estimate(found: dict[str, Any], measure: str) -> Estimate:
    return found[measure], *found[f"{measure}_ci"]


def _bands(setting: dict[str, Any]) -> dict[str, Floats]:
    keys = "regret_curve", "regret_curve_low", "regret_curve_high"
    return {
        name: np.array([[0.0, *found[key]] for key in keys])
        for name, found in setting["policies"].items()
        if "regret_curve" in found
    }


def _curve_label(settings: list[dict[str, Any]]) -> str:
    is_old = any(setting.get("curves_are_to_pace") for setting in settings)
    return "shortfall from the benchmark's pace" if is_old else LOSS
