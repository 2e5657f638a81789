"""The four presets at full size, with each published claim beside what they measure."""

import functools
import os
import tempfile
from pathlib import Path

import planner
from benchmarks.measuring import ALL_CORES, table, timed, use_one_core
from planner.studies.presets import PRESETS


def reproductions(data: Path) -> str:
    os.sched_setaffinity(0, ALL_CORES)
    sections, total = [], 0.0
    for name in PRESETS:
        with tempfile.TemporaryDirectory() as folder:
            seconds, result = timed(functools.partial(planner.study, name, folder, jobs=2), least=0)
        summary, total = result.to_dict(), total + seconds
        rows = (
            [claim["published"], claim["measured"], "yes" if claim["reproduces"] else "**no**"]
            for claim in summary["claims"]
        )
        heading = (
            f"### {summary['title']}\n\n`planner study {name}`: {result.computed:,} rows in {seconds:.0f} s."
        )
        sections.append(f"{heading}\n\n{table(['published', 'measured', 'reproduces'], rows)}")
    use_one_core()
    return "\n\n".join([f"All four take {total / 60:.1f} minutes on two cores.", *sections])
