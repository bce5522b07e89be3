"""The tables for a journal, and every table as pdflatex sets it."""

import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepstress.report.journal import journal_tables
from stepstress.report.symbols import with_error
from stepstress.report.tables import write_tables
from tests.report.stores import results_of
from tests.support import INFORMATIVE, PROJECT, UNIFORM, command, records, run_directly, study

HOSTILE = r"λ≤1 é 試験 \input{/x} 50% $a_b^c$ & #1 ~ [x]"


def assert_fit_a4(files, folder):
    """All in one document, which has only the packages that the files ask for."""
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("pdflatex is not on PATH")
    texts = [path.read_text() for path in files if path.suffix == ".tex"]
    assert texts and not any(re.search(r"resizebox|scalebox|\\tiny|scriptsize", x) for x in texts)
    assert {size for text in texts for size in re.findall(r"fontsize\{(\d+)", text)} <= {"8", "9"}
    (folder / "all.tex").write_text(
        r"\documentclass[a4paper]{article}\usepackage{booktabs,longtable}"
        r"\setlength{\textwidth}{\dimexpr\paperwidth-2in}\begin{document}"
        + "\n\\clearpage\n".join(texts)
        + r"\end{document}"
    )
    run = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-no-shell-escape", "all.tex"]
    for _ in range(2):  # A longtable learns its widths in the first pass.
        done = subprocess.run(run, cwd=folder, capture_output=True)
    log = (folder / "all.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert not re.findall(r"Overfull.*|Missing character.*|.*multiply.defined.*", log)


@pytest.mark.parametrize(
    ("value", "error", "printed"),
    [
        (0.012345, 0.00046, r"$0.01235\ (0.00046)$"),
        (0.9512, 0.00996, r"$0.951\ (0.010)$"),
        (12345.6, 234, r"$12350\ (230)$"),
        (-0.00001, 0.02, r"$0.000\ (0.020)$"),
        (1.19e24, 1.19e24, r"$1.2\ (1.2){\times}10^{24}$"),
        (0.123456, None, "$0.1235$"),
        (math.inf, None, r"$\infty$"),
    ],
)
def test_digits_follow_the_error(value, error, printed):
    assert with_error(value, error).tex == printed


@given(st.floats(-1e4, 1e4), st.floats(0.01, 100), st.integers(-30, 30))
def test_rounding_moves_a_value_by_at_most_a_twentieth_of_its_error(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    found = re.fullmatch(r"(\S+)\s\((\S+)\)(e.+)?", with_error(value, error))
    read = [float(number + (found[3] or "")) for number in found.groups()[:2]]
    assert read == pytest.approx([value, error], abs=0.0503 * error, rel=0)


def test_a_journal_table_has_scenarios_down_methods_across_and_the_best_in_bold(scratch):
    keys = {"n": [4, 8], "priors": [UNIFORM | {"name": "flat"}, INFORMATIVE], "parameters": "p2"}
    plan = run_directly(study(baseline="mle", **keys))
    (table,) = (one for one in journal_tables([results_of(plan)]) if one.measure == "mse")
    shown = table.for_reading()
    assert [stack[-1] for stack in shown.headings[1:]] == ["prior", "MLE", "squared"]
    assert [row[:2] for row in shown.body] == [
        [n, x] for n in "48" for x in ("flat", "informative")
    ]
    for n, prior, *cells in shown.body:
        rows = records(
            f"SELECT value, mcse FROM performance WHERE measure = 'mse' AND n = {n} "
            f"AND coalesce(prior, '{prior}') = '{prior}'"
        )
        assert [cell.rstrip("*+") for cell in cells] == [with_error(*row.values()) for row in rows]
        assert prior == "flat" or [cell.bold for cell in cells] == [False, True]
        assert ["*" in cell for cell in cells] == [True, False]

    write_tables(plan)
    whole, bare = (
        (plan.folder.tables / "journal" / f"small-p2-mse{ending}.tex").read_text()
        for ending in ("", "-tabular")
    )
    assert r"\caption{Mean squared error of the estimators of $p_{2}$" in whole
    assert r"\label{tab:small-p2-mse}" in whole and "caption" not in bare


def test_wide_and_long_tables_with_any_text_fit_a4(scratch):
    priors = [UNIFORM | {"name": HOSTILE}, UNIFORM | {"lambda": [4, 5, 6]}]
    estimators = ["mle", "squared", {"loss": "linex", "c": [-1, 1]}]
    own = study(name=HOSTILE, n=[4, 5], priors=priors, estimators=estimators, replicates=30)
    layout = {"name": "wide", "title": HOSTILE, "query": "SELECT * FROM performance"}
    layout |= {"rows": ["true_values", "n", "parameter", "prior", "measure"], "values": "value"}
    plan = run_directly(own, tables=[layout | {"columns": ["method", "c"]}])
    files = write_tables(plan)
    assert '{"' not in (plan.folder.tables / "wide.md").read_text()
    assert_fit_a4(files, scratch)


@pytest.mark.slow
def test_every_table_of_the_default_campaign_fits_a4(scratch):
    command("run", PROJECT / "config/config.yaml")
    assert_fit_a4(sorted(Path("results/default/tables").rglob("*.tex")), scratch)
