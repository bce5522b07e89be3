"""Names in the alphabets of Europe, as pdflatex sets them."""

import unicodedata

import pytest

from stepstress.report.tables import write_tables
from stepstress.report.tex_text import tex
from tests.report.test_journal import assert_fit_a4
from tests.support import run_directly, study

ALPHABETS = {
    "Turkish": "çğ\N{LATIN SMALL LETTER DOTLESS I}İöşü",
    "Polish": "ąćęłńóśźż„”",
    "Lithuanian": "ąčęėįšųūž",
    "Romanian": "ăâîșț",
    "Croatian": "čćđšž",
    "Icelandic": "áðéíóúýþæö",
    "French": "àâçèêëîïœùû«»€",
    "Spanish": "ñ¿¡",
    "dots below": "ạệḥ",
}


@pytest.mark.parametrize("letters", ALPHABETS.values(), ids=ALPHABETS)
def test_no_letter_is_shown_by_its_code(letters):
    source = tex(letters + letters.upper())
    assert source.isascii() and "U+" not in source
    assert tex(unicodedata.normalize("NFD", letters)) == tex(letters)
    assert len(set(map(tex, letters))) == len(letters)


def test_what_latex_cannot_set_is_shown_by_its_code():
    assert tex("ế試") == "{[}U+1EBF]{[}U+8A66]"


def test_they_compile_in_a_caption_and_in_cells(scratch):
    rows = ", ".join(f"('{letters} {letters.upper()}', 1)" for letters in ALPHABETS.values())
    query = f"SELECT column1 AS name, column2 AS value FROM (VALUES {rows})"
    table = {"name": "t", "title": " ".join(ALPHABETS.values()), "query": query, "rows": "name"}
    plan = run_directly(study(replicates=5), tables=[table | {"values": "value"}])
    assert_fit_a4([path for path in write_tables(plan) if path.stem == "t"], scratch)
