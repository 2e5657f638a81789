from pathlib import Path

import pytest

import planner

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "resources.toml")


@pytest.mark.slow
def test_a_resources_study_that_began_when_auto_was_paced_kl_goes_on_with_it(tmp_path):
    def policies(name, runs, folder):
        spec = {"problem": EXAMPLE, "policies": [name], "runs": runs}
        return planner.study(spec, tmp_path / folder, jobs=1).to_frame()["policy"].tolist()

    assert policies("paced-kl", 1, "old") == ["paced-kl"]
    assert policies("auto", 2, "old") == ["paced-kl"] * 2
    assert policies("auto", 1, "new") == ["brisk-kl"]
