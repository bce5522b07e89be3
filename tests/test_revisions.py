import json

import pytest

from stepstress.models import MODELS, model_class
from tests.revisions import CASES, RECORD, current, same_numbers
from tests.support import plan_of, study


@pytest.mark.parametrize("case", [*CASES, "measures"])
def test_numbers_change_only_with_the_revision(case):
    found, recorded = current(case), json.loads(RECORD.read_text())[case]
    assert found["revision"] == recorded["revision"], "record it: python -m tests.revisions"
    assert same_numbers(found, recorded), "stored results would go stale: raise the revision"


def test_every_model_is_recorded():
    assert {keys["model"] for keys in CASES.values()} == set(MODELS)


def test_a_new_revision_renames_every_part(scratch, monkeypatch):
    before, model = plan_of(study()).work.pieces, model_class("geometric")
    monkeypatch.setattr(model, "revision", model.revision + 1)
    assert not before.keys() & plan_of(study()).work.pieces.keys()
