"""The manual's site, as `make docs` builds it."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from sphinx.cmd.build import main

import stepstress
from tests.support import PROJECT


@pytest.mark.filterwarnings("ignore:.*is deprecated")  # Sphinx says so of its own extensions.
def test_the_site_builds_with_no_warning_or_broken_link_and_needs_no_other_host(tmp_path):
    assert main(["-q", "-W", "-c", str(PROJECT / "docs"), str(PROJECT), str(tmp_path)]) == 0
    pages = {path: path.read_text("utf-8") for path in tmp_path.rglob("*.html")}
    for path, text in pages.items():
        assert not re.search(r"<(script|link|img)[^>]*(src|href)=\"(https?:)?//", text), path
        for link in map(urlsplit, re.findall(r'(?:href|src)="([^"]+)"', text)):
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            anchor = not link.fragment or f'id="{link.fragment}"' in pages.get(target, "")
            assert link.scheme or (target.exists() and anchor), (path, link)
    api = pages[tmp_path / "docs/api.html"]
    assert [name for name in stepstress.__all__ if f'id="stepstress.{name}"' not in api] == []
    assert "<math" in pages[tmp_path / "docs/reports.html"]
    assert "bootstrap" in (tmp_path / "searchindex.js").read_text()
