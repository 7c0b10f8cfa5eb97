"""The report in headless Chromium."""

import chromium
import numpy as np
import pages
import pandas as pd
import pytest
from project import Project, estimate, samplewright

ROWS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"

pytestmark = chromium.MARKS


@pytest.fixture(scope="module")
def browser():
    with chromium.launched() as found:
        yield found


@pytest.fixture(scope="module")
def schools(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("schools"))
    samplewright("init", project.folder, "--example", "california")
    project.edit('"california-schools"', '"test"')
    project.edit('variable = "enrolment"\nby = ["type"]', 'variable = "enrolment"\nby = ["county"]')
    for command in (["run"], ["release"], ["report", "--public"], ["plan"]):
        project.do(*command)
    return project


def opened(browser, path, width=1280):
    """The page, and every address that it asked for or error that it had."""
    page, seen = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: seen.append(request.url))
    page.on("console", lambda message: seen.append(message.text))
    page.goto(path.as_uri())
    return page, seen


def table(page, title):
    names, *rows = (
        page.get_by_role("region", name=title, exact=True, include_hidden=True)
        .locator("tr")
        .evaluate_all(ROWS)
    )
    return [dict(zip(names, row, strict=True)) for row in rows]


def value(text):
    return float(text.replace(",", "").replace("\u2212", "-").rstrip("%")) / (
        100 if "%" in text else 1
    )


@pytest.mark.parametrize("version", ["internal", "public"])
def test_the_figures_on_the_page_are_those_of_the_warehouse(browser, schools, version):
    page, _ = opened(browser, pages.path(schools, f"report-{version}.html"))
    stored = schools.sql(
        "SELECT domain, estimate / 1000, se / 1000, lower / 1000, upper / 1000, error_reason, "
        "reason FROM estimates e "
        "JOIN suppression USING (name, domain) WHERE name = 'enrolment'"
    )
    shown = {row["county"]: row for row in table(page, "enrolment")}
    assert len(shown) == len(stored) == 58 and any(row[-1] for row in stored)
    heading = "Estimate (thousand students)"
    for domain, figure, se, lower, upper, error_reason, reason in stored:
        row = shown[domain.removeprefix("county=").replace("all", "All", domain == "all")]
        shown_as = "withheld" if reason and version == "public" else "n/a"
        if figure is None or shown_as == "withheld":
            assert (row[heading], row["SE"]) == (shown_as, "")
            continue
        if error_reason and version == "public":
            assert value(row[heading]) == pytest.approx(figure, rel=0.005) and row["SE"] == ""
            continue
        # Two digits of the standard error leave at most a twentieth of it.
        near = dict(abs=se / 20, rel=0)
        assert [value(row[heading]), value(row["SE"])] == pytest.approx([figure, se], **near)
        if lower is not None:
            assert [*map(value, row["95% interval"].split(" to "))] == pytest.approx(
                [lower, upper], **near
            )
    overall = schools.sql(
        "SELECT estimate / k, se / k FROM (SELECT *, if(name = 'enrolment', 1000, 1) AS k "
        "FROM estimates) WHERE domain = 'all'"
    )
    cards = [value(text) for text in page.locator(".card .value").all_inner_texts()]
    assert len(cards) == 7 and all(
        any(abs(card - e) <= se / 20 for card in cards) for e, se in overall
    )
    allocation = {row["Type of school"][0]: int(row["Sample"]) for row in table(page, "Allocation")}
    assert allocation == dict(schools.sql("SELECT stratum, n FROM allocation"), A=400)
    # The table has the codes in their natural order: E, H and M.
    response = sorted(table(page, "Response"), key=lambda row: row["Type of school"])
    rates = [value(row["Rate"]) for row in response]
    assert rates == pytest.approx(schools.table("response_rates")["rr2"].tolist(), abs=0.0005)


@pytest.mark.parametrize("name", ["report-internal.html", "report-public.html", "plan.html"])
def test_a_report_asks_for_nothing_and_fits_a_phone_and_a_sheet_of_paper(browser, schools, name):
    page, seen = opened(browser, path := pages.path(schools, name), width=360)
    assert [address for address in seen if not address.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    too_wide = "tables => tables.filter(t => t.scrollWidth > t.clientWidth).map(t => t.ariaLabel)"
    assert page.locator(".scroll").evaluate_all(too_wide) == []
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) >= 4 and min(widths) > 0
    page.set_viewport_size({"width": 673, "height": 800})  # A4 less its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 673


def test_a_report_of_2000_strata_and_500_domains_stays_short(browser, project):
    rng, k = np.random.default_rng(0), np.arange(20_000)
    frame = pd.DataFrame(
        {"id": k, "h": k % 2000, "d": rng.integers(0, 500, k.size), "y": rng.lognormal(size=k.size)}
    )
    project.write("frame.csv", frame)
    design = '[frame]\nfile = "frame.csv"\nid = "id"\nstrata = ["h"]\n'
    design += "[allocation]\nn = 6000\n[selection]\nseed = 1"
    project.survey(design, estimate("y", by=["d"])).do("run")
    page, _ = opened(browser, pages.path(project))
    assert page.evaluate("document.documentElement.scrollHeight") < 6000
    assert (len(table(page, "y")), len(table(page, "Allocation"))) == (501, 2001)
    assert pages.path(project).stat().st_size < 2**20
