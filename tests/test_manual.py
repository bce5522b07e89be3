import doctest
import inspect
import re

import pytest

import stepstress
from tests.manual import PAGES, PROJECT, REFERENCE, config_reference, with_fresh_output
from tests.support import command

WITH_EXAMPLES = [page for page in PAGES if re.search("```(console|pycon)", page.read_text())]


def name_of(page):
    return str(page.relative_to(PROJECT))


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_show_their_real_output(page):
    assert with_fresh_output(page) == page.read_text(), "run `make docs`"


def test_the_config_reference_follows_the_schema():
    assert config_reference() == REFERENCE.read_text(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+\.\w+)[#)]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_has_an_example():
    docs = {name: inspect.getdoc(getattr(stepstress, name)) for name in stepstress.__all__}
    assert [name for name, text in docs.items() if ">>> " not in text] == []


def test_the_examples_that_need_a_campaign(scratch):
    """Their docstrings skip them, as they need a folder of their own."""
    command("init")
    for name in ("run", "query", "load", "refit"):
        function = getattr(stepstress, name)
        text = function.__doc__.replace("# doctest: +SKIP", "")
        examples = doctest.DocTestParser().get_doctest(text, {name: function}, name, None, 0)
        assert doctest.DocTestRunner().run(examples).failed == 0
