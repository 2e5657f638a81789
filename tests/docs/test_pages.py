import re
import shutil

import pytest

from tests.docs import parts
from tests.docs.pages import ROOT, as_run

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="the pages' commands need bash")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "tutorial.md",
        "questions.md",
        "estimates.md",
        "campaigns.md",
        "models.md",
        "requests.md",
        "routing.md",
        "gains.md",
        "recipes.md",
    ],
)
def test_a_pages_commands_print_what_it_shows(name, tmp_path):
    page = ROOT / "docs" / name
    remedy = f"Run python -m tests.docs.pages docs/{name}, and check that the prose still holds."
    assert as_run(page, tmp_path) == page.read_text(encoding="utf-8"), remedy


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="the page needs LaTeX")
def test_the_page_on_your_own_algorithm_leads_to_a_compiled_paper(tmp_path):
    page = ROOT / "docs" / "algorithm.md"
    assert as_run(page, tmp_path) == page.read_text(encoding="utf-8")
    assert (tmp_path / "paper.pdf").stat().st_size > 10_000


def test_the_runner_notices_stale_output_and_a_failed_command(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```sh\ncat <<'END'\nnew\nEND\n```\n\n```text\nold\n```\n")
    assert as_run(page, tmp_path / "first") == page.read_text().replace("old", "new")
    page.write_text("```sh\nplanner solve missing.toml\n```\n")
    with pytest.raises(AssertionError, match="exited with 2"):
        as_run(page, tmp_path / "second")


def test_the_page_of_parts_says_what_the_code_does():
    assert parts.PAGE.read_text(encoding="utf-8") == parts.text(), "Run python -m tests.docs.parts."


def test_the_page_for_developers_names_every_file_that_uses_numbas_private_interface():
    private = re.compile(r"_numba_type_|numba\.core(?! import event)")
    sources = [*ROOT.glob("planner/**/*.py"), *ROOT.glob("solvers/**/*.py")]
    users = [path.relative_to(ROOT).as_posix() for path in sources if private.search(path.read_text("utf-8"))]
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    assert users
    assert [name for name in users if f"`{name}`" not in page] == []


def test_every_link_leads_to_a_file_and_a_heading():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.is_file(), f"{page.name} links to {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name} links to {name}#{anchor}"


@pytest.mark.slow
def test_the_three_uses_in_the_readme_print_the_lines_that_it_shows(tmp_path):
    def shown(page):
        for line in "".join(re.findall(r"```text\n(.*?)```", page, re.S)).splitlines():
            depends_on_the_clock = "/12 " in line or line.startswith("Worst of")
            yield " ".join((re.sub(r"\d[\d.,e-]*", "N", line) if depends_on_the_clock else line).split())

    readme = ROOT / "README.md"
    lines = set(shown(readme.read_text(encoding="utf-8")))
    assert lines
    assert lines <= set(shown(as_run(readme, tmp_path)))


@pytest.mark.slow
def test_every_command_in_the_table_of_the_readme_works(tmp_path):
    commands = re.findall(r"`(planner .*)` \|$", (ROOT / "README.md").read_text(encoding="utf-8"), re.M)
    assert commands
    page = tmp_path / "page.md"
    page.write_text("\n".join(["```sh", *commands, "```\n"]))
    as_run(page, tmp_path)
