"""The promises to users, held against what each release wrote.

Each folder here is named for a release's commit, and holds its own output. Never make any again.
"""

import inspect
import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stepstress
from tests.release import rows
from tests.support import PROJECT, command, records

HERE = Path(__file__).parent
STUDIES = {"77bd616": 6, "d7334e3": 10}
PINS = [json.loads((HERE / release / "pins.json").read_text()) for release in STUDIES]
RESULTS = Path("results/campaign")
KEYS = "SELECT DISTINCT study, scenario FROM scenario JOIN study ON study.id = study_id"

CORRECTED = {"77bd616": set(), "d7334e3": {"required", "inspected", "two-stresses", "plugins"}}
"""The studies whose methods have been mended since, so that resuming must apply them again."""


TOO_NARROW = [("loglogistic", "inspected", "likelihood", "survival(9)", "profile")]
"""The released rows that were wrong. tests/life_stress/test_loglogistic.py has the right one."""


def pinned(kind):
    return [(name, value) for pins in PINS for name, value in pins[kind].items()]


@pytest.fixture(params=STUDIES)
def release(request, scratch):
    shutil.copytree(HERE / request.param, scratch, dirs_exist_ok=True)
    with tarfile.open("results.tar.xz") as archive:
        archive.extractall(filter="data")
    return request.param


@pytest.mark.parametrize(
    "pin", [pin for pins in PINS for pin in pins["samples"]], ids=lambda x: x["arguments"]["model"]
)
def test_a_seed_gives_the_same_test(pin):
    test = stepstress.simulate(**pin["arguments"])
    np.testing.assert_allclose(test.time, pin["time"], rtol=1e-12)
    assert (test.status.tolist(), test.count.tolist()) == (pin["status"], pin["count"])


@pytest.mark.parametrize("design", rows.DESIGNS)
@pytest.mark.parametrize("family", rows.FAMILIES)
def test_every_method_gives_the_released_numbers(family, design):
    every = pd.read_csv(HERE / "d7334e3/rows.csv", index_col=rows.KEYS)
    released = every.query("family == @family and design == @design")
    found = rows.rows(family, design)
    assert list(found.index) == list(released.index)
    for key, numbers in released.drop(TOO_NARROW, errors="ignore").iterrows():
        # A calibrated limit is sought only to a twentieth of its resampling error.
        tolerance = 1e-2 if key[-1] == "calibrated" else 1e-5
        given = numbers.dropna()  # What the release could not find, a later one may.
        np.testing.assert_allclose(found.loc[key, given.index], given, tolerance, 1e-7, err_msg=str(key))  # fmt: skip


@pytest.mark.parametrize(("name", "released"), pinned("arguments"))
def test_a_function_keeps_its_arguments(name, released):
    found = inspect.signature(getattr(stepstress, name)).parameters
    by_position = [p.name for p in found.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
    # The first release's pins of these two end in a ** that takes the rest, under any name.
    takes_the_rest = name in ("fit", "simulate") and released is PINS[0]["arguments"][name]
    named = released[:-1] if takes_the_rest else released
    assert set(named) <= found.keys()
    assert all(a == b for a, b in zip(by_position, named, strict=False))


@pytest.mark.parametrize(("name", "released"), pinned("members"))
def test_a_class_keeps_its_members(name, released):
    kind = getattr(stepstress, name)
    assert set(released) <= {*dir(kind), *inspect.get_annotations(kind)}


@pytest.mark.parametrize("name", PINS[-1]["flags"])
def test_a_command_keeps_its_flags(name):
    released = {flag for pins in PINS for flag in pins["flags"].get(name, ())}
    assert released <= set(command(name, "--help").stdout.split())


def test_every_config_key_is_still_in_the_reference():
    reference = (PROJECT / "docs/config.md").read_text()
    assert [key for pins in PINS for key in pins["keys"] if f"| `{key}` |" not in reference] == []


def test_a_released_folder_opens_whole_and_in_silence(release, capsys):
    views = ("audits", "fits") if release == "77bd616" else ("contrasts",)
    assert all(len(stepstress.load(view=view)) for view in ("notes", *views))
    assert stepstress.load().study.nunique() == STUDIES[release]
    assert command("query", "SELECT count(*) FROM performance").stderr == ""
    assert capsys.readouterr().err == ""


def test_a_released_folder_resumes_with_nothing_redone_that_was_right(release):
    def parts(*kinds):
        return {p: p.stat().st_mtime_ns for kind in kinds for p in RESULTS.glob(f"parts/{kind}/*")}

    released = {view: stepstress.load(view=view) for view in ("performance", "fits", "audits")}
    samples, results, keys = parts("samples"), parts("estimates", "intervals"), records(KEYS)
    command("run")
    assert samples and parts("samples") == samples
    set_aside = {RESULTS / "parts" / p.relative_to(RESULTS / "unused") for p in RESULTS.glob("unused/*/*")}  # fmt: skip
    kept = {path: age for path, age in results.items() if path not in set_aside}
    assert kept.items() <= parts("estimates", "intervals").items()
    assert CORRECTED[release] or parts("estimates", "intervals") == results
    assert records(KEYS) == keys

    old, new = released["performance"], stepstress.load()
    assert set(new[~new.analysis.isin(old.analysis)].study) == CORRECTED[release]
    redone = set(old[~old.analysis.isin(new.analysis)].analysis)
    assert {path.name.partition(".")[0] for path in set_aside & results.keys()} == redone
    # Later releases may give more measures.
    known = set(zip(old.analysis, old.method, old.measure, strict=True))
    new = new[[row in known for row in zip(new.analysis, new.method, new.measure, strict=True)]]
    old = old[old.analysis.isin(new.analysis)]
    pairs = [(new, old), *((stepstress.load(view=x), released[x]) for x in ("fits", "audits"))]
    for found, before in pairs:
        found, before = (x[before.columns].reset_index(drop=True) for x in (found, before))
        pd.testing.assert_frame_equal(found, before, rtol=1e-9, atol=1e-12, check_dtype=False)
