"""Whatever is wrong with the cache of compiled code is only a miss."""

import os
import shutil
from pathlib import Path

import pytest

from solvers import caching

_SCRIPT = """
import numpy as np
from planner.learning.estimators import kl_upper
print(kl_upper(0.0, 1.0), kl_upper(np.float32(0), 1.0))
"""


@pytest.mark.slow
def test_first_runs_at_once_and_damaged_or_unwritable_caches_all_give_the_answer(spawn, tmp_path):
    def run(cache, count=1):
        started = [
            spawn("-c", _SCRIPT, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}) for _ in range(count)
        ]
        outputs, notices = zip(*(process.communicate() for process in started), strict=True)
        assert set(outputs) == {"0.6321205588285577 0.6321205588285577\n"}
        return any("Compiling" in notice for notice in notices)

    assert run(tmp_path / "cache", count=2)
    emptied, cut = (tmp_path / "cache" / "bandit-planner").iterdir()
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-9])
    assert run(tmp_path / "cache")
    assert not run(tmp_path / "cache")
    (tmp_path / "file").touch()
    assert run(tmp_path / "file")


def test_a_file_that_another_user_could_have_written_is_a_miss(tmp_path, monkeypatch):
    caching.write(path := tmp_path / "kernel", b"code")
    assert caching.read(path) == b"code"
    assert caching.read(Path(shutil.copy(path, tmp_path / "another kernel"))) is None
    path.chmod(0o664)
    assert caching.read(path) is None
    path.chmod(0o644)
    if os.geteuid() == 0:
        os.chown(path, 4321, -1)
    monkeypatch.setattr(os, "geteuid", lambda: 1234)
    assert caching.read(path) is None


@pytest.fixture
def installed(tmp_path):
    """A copy of both packages, with one more kernel, which takes its constant from another module."""
    for package in ("planner", "solvers"):
        source = Path(caching.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / "site" / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "site/solvers/constant.py").write_text("VALUE = 1")
    (tmp_path / "site/solvers/example.py").write_text(
        "from solvers.compiling import kernel\nfrom solvers.constant import VALUE\nvalue = kernel(lambda: VALUE)"
    )
    return tmp_path / "site"


def printed(spawn, site, script):
    environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(site.parent / "cache")}
    out, errors = spawn(
        "-B", "-c", f"from solvers.example import value; {script}", env=environment
    ).communicate()
    assert out, errors
    return out.split()


@pytest.mark.slow
def test_an_upgrade_beside_a_running_process_does_not_store_old_code_as_new(spawn, installed):
    upgrade = "open('site/solvers/constant.py', 'w').write('VALUE = 22')"
    assert printed(spawn, installed, f"{upgrade}; print(value())") == ["1"]
    assert printed(spawn, installed, "print(value())") == ["22"]


@pytest.mark.slow
def test_the_packages_run_from_a_zip_and_another_zip_gets_its_own_code(spawn, installed):
    solve = "planner.solve(planner.BudgetProblem(means=[1], costs=[2], budget=7, rounds=9), 'highs').value"
    archive = Path(shutil.make_archive(installed, "zip", installed))
    assert printed(spawn, archive, f"import planner; print(value(), {solve})") == ["1", "3.0"]
    assert len(list(installed.parent.glob("cache/*/*lambda*"))) == 1
    (installed / "solvers/constant.py").write_text("VALUE = 2")
    shutil.make_archive(installed, "zip", installed)
    assert printed(spawn, archive, "print(value())") == ["2"]
