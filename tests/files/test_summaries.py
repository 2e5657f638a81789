import csv
import shutil
import subprocess

import pytest

import planner
from planner.files.summaries import Estimate, SummaryColumn, write_summary

NAMES = [r"[a] my_rule & 50% #1 $x$ {y} \input ~^ <|>", '*"b"--c !`', "=ε-first, λ≤Ω, Müller"]
COLUMNS = [
    SummaryColumn("name", "Name", "text"),
    SummaryColumn("regret", "Regret"),
    SummaryColumn("regret", "95% interval", "interval"),
    SummaryColumn("ratio", "Ratio", "ratio"),
    SummaryColumn("unused", "Unused"),
]
ROWS = [
    {"name": NAMES[0], "regret": 1234.5678, "regret_ci": [-1.25, 2470.4], "ratio": 0.99999},
    {"name": NAMES[1], "regret": 1 / 3, "ratio": 1.0},
    {"name": NAMES[2], "regret": -1e-13},
]


def written(path):
    write_summary(path, COLUMNS, ROWS)
    return path.read_text(encoding="utf-8")


def test_csv_has_every_digit_and_no_formula(tmp_path):
    header, *rows = csv.reader(written(tmp_path / "t.csv").splitlines())
    assert header == ["name", "regret", "regret_low", "regret_high", "ratio"]
    assert [row[0] for row in rows] == [*NAMES[:2], "'" + NAMES[2]]
    assert float(rows[1][1]) == 1 / 3


def test_markdown_lines_up_its_decimals_and_never_rounds_a_ratio_up_to_one(tmp_path):
    rows = [line.split(" | ")[1:] for line in written(tmp_path / "t.md").splitlines()[2:]]
    assert [[cell.strip(" |") for cell in row] for row in rows] == [
        ["1,234.57", "[-1.25, 2,470.40]", "0.9999"],
        ["0.33", "", "1.0000"],
        ["0.00", "", ""],
    ]


def test_latex_escapes_names(tmp_path):
    text = written(tmp_path / "t.tex")
    assert r"{[}a] my\_rule \& 50\% \#1 \$x\$ \{y\} \textbackslash{}input" in text
    assert r"=$\varepsilon$-first, $\lambda$$\leq$$\Omega$" in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(tmp_path):
    written(tmp_path / "t.tex")
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_tables_of_any_size_fit_an_article(tmp_path):
    counts = range(2, 12)
    for count in counts:
        names = [f"mine.py:WMW{place}+lp+paced@scale=0.5" for place in range(count)]
        columns = [COLUMNS[0], *(SummaryColumn(name, name, "estimate") for name in names)]
        row = dict.fromkeys(names, Estimate(10.0 ** (count % 4) / 3, 0, 10 ** (count % 4), True, True))
        write_summary(tmp_path / f"{count}.tex", columns, [row | {"name": "A family"}], "† A note.")
        assert (tmp_path / f"{count}.tex").read_text().count(r"\textbf") == count
    write_summary(tmp_path / "tall.tex", columns, [row | {"name": "A family"}] * 90, "A note.")
    body = "".join(rf"\noindent\input{{{name}}}\par " for name in (*counts, "tall"))
    paper = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    done = subprocess.run(["pdflatex", "-halt-on-error", paper], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(planner.InputError, match=r"\.tex or \.md"):
        written(tmp_path / "t.docx")
