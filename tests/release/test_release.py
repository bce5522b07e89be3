"""The promises to users, held against what the first release (commit 77bd616) wrote.

pins.json and results.tar.xz are that release's own output. Never make them again.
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
from tests.support import PROJECT, command, records

HERE = Path(__file__).parent
PINS = json.loads((HERE / "pins.json").read_text())
RESULTS = Path("results/campaign")
KEYS = "SELECT DISTINCT study, scenario FROM scenario JOIN study ON study.id = study_id"


@pytest.fixture
def released(scratch):
    for name in ("campaign.yaml", "failures.csv"):
        shutil.copy(HERE / name, name)
    with tarfile.open(HERE / "results.tar.xz") as archive:
        archive.extractall(filter="data")
    return {view: stepstress.load(view=view) for view in ("performance", "fits", "notes", "audits")}


@pytest.mark.parametrize("pin", PINS["samples"], ids=lambda pin: pin["arguments"]["model"])
def test_a_seed_gives_the_same_test(pin):
    test = stepstress.simulate(**pin["arguments"])
    np.testing.assert_allclose(test.time, pin["time"], rtol=1e-12)
    assert (test.status.tolist(), test.count.tolist()) == (pin["status"], pin["count"])


@pytest.mark.parametrize("name", PINS["arguments"])
def test_a_function_keeps_its_arguments(name):
    def by_position(parameters):
        return [p.name for p in parameters.values() if p.kind == p.POSITIONAL_OR_KEYWORD]

    found, released = (
        inspect.signature(getattr(stepstress, name)).parameters,
        PINS["arguments"][name],
    )
    # The last of fit's and simulate's is a ** that takes the rest, under any name.
    named = released[:-1] if name in ("fit", "simulate") else released
    assert set(named) <= found.keys()
    assert all(a == b for a, b in zip(by_position(found), named, strict=False))


@pytest.mark.parametrize("name", PINS["members"])
def test_a_class_keeps_its_members(name):
    kind = getattr(stepstress, name)
    assert set(PINS["members"][name]) <= {*dir(kind), *inspect.get_annotations(kind)}


@pytest.mark.parametrize("name", PINS["flags"])
def test_a_command_keeps_its_flags(name):
    assert set(PINS["flags"][name]) <= set(command(name, "--help").stdout.split())


def test_every_config_key_is_still_in_the_reference():
    reference = (PROJECT / "docs/config.md").read_text()
    assert [key for key in PINS["keys"] if f"| `{key}` |" not in reference] == []


def test_a_released_folder_opens_whole_and_in_silence(released, capsys):
    assert all(len(rows) for rows in released.values())
    assert released["performance"].study.nunique() == 6
    assert command("query", "SELECT count(*) FROM performance").stderr == ""
    assert capsys.readouterr().err == ""


def test_a_released_folder_resumes_with_no_sample_or_result_redone(released):
    def kept():
        kinds = ("samples", "estimates", "intervals")
        return {p: p.stat().st_mtime_ns for kind in kinds for p in RESULTS.glob(f"parts/{kind}/*")}

    before, keys = kept(), records(KEYS)
    command("run")
    assert before and kept() == before
    assert records(KEYS) == keys
    for view in ("performance", "fits", "audits"):
        old, new = released[view], stepstress.load(view=view)
        if view == "performance":  # Later releases may give more measures.
            known = set(zip(old.analysis, old.method, old.measure, strict=True))
            new = new[
                [row in known for row in zip(new.analysis, new.method, new.measure, strict=True)]
            ]
        pd.testing.assert_frame_equal(
            new[old.columns].reset_index(drop=True), old, rtol=1e-9, atol=1e-12
        )
