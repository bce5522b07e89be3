import re

import pytest

from tests.manual import PAGES, PROJECT, REFERENCE, config_reference, with_fresh_output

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
