"""Both kinds of report in a real browser."""

import os
import shutil
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import sync_playwright

from stepstress import fit
from stepstress.report.campaign import write_report
from tests.report.stores import fill_large_store
from tests.support import PROJECT, UNIFORM, plan_of, run_directly, study

HOSTILE = '<script>alert(1)</script> $x$ "q" ../a <img src=x onerror=alert(2)>'
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"no browser was found on PATH; install one of {', '.join(BROWSERS)}")
    with sync_playwright() as playwright:
        arguments = [f"--disable-{feature}" for feature in QUIET]
        browser = playwright.chromium.launch(executable_path=path, args=arguments)
        yield browser
        browser.close()


def open_cleanly(browser, report, figures):
    # The page's own security policy is lifted, so that it cannot hide a fault.
    page = browser.new_page(offline=True, bypass_csp=True)
    trouble, requests = [], []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.resolve().as_uri())

    assert trouble == []
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert page.locator("script").count() == 0
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == figures and min(widths) > 0
    for width in (1400, 400):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


def first_screen(page, selector):
    """The text of each such element that a window of 1280 by 800 shows whole."""
    page.set_viewport_size({"width": 1280, "height": 800})
    within = "all => all.filter(x => x.getBoundingClientRect().bottom <= 800).map(x => x.innerText)"
    return page.locator(selector).evaluate_all(within)


def tables_cut_off(page):
    page.locator("details").evaluate_all("all => all.forEach(x => x.open = true)")
    wide = "all => all.filter(x => x.scrollWidth > x.clientWidth).length"
    return page.locator(".scroll").evaluate_all(wide)


def test_the_first_screen_of_the_starter_has_findings_and_their_limit(browser, scratch):
    (starter,) = yaml.safe_load((PROJECT / "config/starter.yaml").read_text())["studies"]
    page = open_cleanly(browser, write_report(run_directly(starter))[0], figures=3)
    about = first_screen(page, "dd")
    assert "p1 = 0.05; p2 = 0.1" in about and any("lambda=43" in line for line in about)
    answers = first_screen(page, ".findings strong")
    assert "squared" in answers[0] and "under both priors" in answers[0]
    assert "hpd intervals keep their 95% level" in answers[1]
    assert "no prior is advised" in first_screen(page, "p.warning")[0]
    assert tables_cut_off(page) == 0


def test_several_studies_open_with_a_linked_line_each(browser, scratch):
    studies = [study(name=name, parameters="p1", intervals=[]) for name in ("one", "two")]
    page = open_cleanly(browser, write_report(run_directly(*studies))[0], figures=2)
    lines = first_screen(page, ".overview li")
    assert [line.split()[0] for line in lines] == ["one", "two"]
    assert "For p1 (failure probability" in lines[1]
    assert (
        page.locator(page.locator(".overview a").last.get_attribute("href")).inner_text() == "two"
    )


def test_a_thousand_scenarios_have_their_findings_on_the_first_screen(browser, scratch):
    plan = plan_of(study())
    fill_large_store(plan.folder.database)
    page = open_cleanly(browser, write_report(plan)[0], figures=3)
    assert first_screen(page, ".findings strong")[0] == (
        "Under the prior “flat”, the method with the least mean squared error is entropy where n is "
        "25 to 50; squared where n is 5 to 20."
    )
    assert page.evaluate("document.documentElement.scrollHeight") < 6 * 800
    assert tables_cut_off(page) == 0


def test_a_campaign_report(browser, scratch):
    own = study(name=HOSTILE, parameters="p1", priors=[UNIFORM | {"name": HOSTILE}])
    query = "SELECT a.id, b.id AS other, a.value FROM measure a, measure b"
    layout = {"name": "long", "query": query, "rows": ["id", "other"], "values": "value"}
    page = open_cleanly(browser, write_report(run_directly(own, tables=[layout]))[0], figures=2)
    assert page.locator("#study-1").inner_text() == HOSTILE
    assert page.locator("nav").get_by_role("link", name=HOSTILE).is_visible()

    assert not page.locator("#table-1").is_visible()
    page.locator("nav").get_by_role("link", name="long").click()
    assert page.locator("#table-1").is_visible()


def test_a_fit_report(browser, scratch):
    data = Path('<img src=x onerror=alert(1)> $x$ "q".csv')
    data.write_text("time\n3\n4\n5\n5\n6\n6\n7\n8\n")
    result = fit(data, "geometric", n=20, w1=5, w2=8, priors=UNIFORM | {"name": HOSTILE})
    result.write_report("fit #1.html")
    page = open_cleanly(browser, Path("fit #1.html"), figures=5)
    assert page.locator("h1").inner_text() == data.name
    assert page.get_by_role("heading", name=f"Prior and posterior: {HOSTILE}").is_visible()
    link = page.locator("figcaption a").first.evaluate("link => link.href")
    assert link == Path("fit #1-figures/survival.pdf").resolve().as_uri()
