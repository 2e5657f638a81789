"""The four papers' experiments. Each module has ``spec(quick)``, and ``claims(results)`` to judge them."""

from planner.studies.presets import biswas2015, chen2022, das2022, gao2021

PRESETS = {"gao2021": gao2021, "das2022": das2022, "biswas2015": biswas2015, "chen2022": chen2022}
