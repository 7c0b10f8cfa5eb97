"""The command `console` in headless Chromium, with axe-core, which `make test-all` installs."""

import os
import sys
from pathlib import Path

import chromium
import consoles
import numpy as np
import pandas as pd
import pytest
from project import estimate, samplewright

pytestmark = chromium.MARKS
AXE = Path(sys.prefix) / "node_modules/axe-core/axe.min.js"
MARKUP = "<img src=x onerror=alert(1)>\"'><b>bold"


@pytest.fixture(scope="module")
def browser():
    with chromium.launched() as found:
        yield found


@pytest.fixture
def tab(browser):
    """A page that may ask nothing of another host, and whose scripts may not fail."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    own = ("http://127.0.0.1:", "data:")
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    yield page
    page.close()
    assert not faults


def follow(tab, name):
    with tab.expect_navigation():
        tab.get_by_role("link", name=name, exact=True).first.click()


def press(tab, name):
    with tab.expect_navigation():
        tab.get_by_role("button", name=name).first.click()


def await_job(tab, name):
    press(tab, name)
    tab.wait_for_selector(".done, .alert")
    return tab.inner_text("main")


def decide(tab, value, reason):
    tab.wait_for_selector("#value:focus")
    tab.keyboard.type(value)
    tab.keyboard.press("Enter")
    tab.keyboard.type(reason)


def save(tab):
    with tab.expect_navigation():
        tab.keyboard.press("Enter")


def test_the_shops_go_from_an_upload_through_the_review_to_a_verified_release(tab, project):
    samplewright("init", project.folder, "--example", "shops")
    for label in ("2026-Q1", "2026-Q2", "2026-Q3"):
        project.do("run", "--round", label)
        project.do("release")
    returns = project.folder / "field/2026-Q4/returns.csv"
    upload = project.write("desktop/returns.csv", returns.read_text() + "S99999,3,2,1\n")
    returns.unlink()

    with consoles.command(project.file) as address:
        tab.goto(address)
        assert "token" not in tab.url
        follow(tab, "shops")
        tab.get_by_label("New round").fill("2026-Q4")
        assert "is complete" in await_job(tab, "Draw")
        follow(tab, "Upload returns")
        tab.get_by_label("Files of returns").set_input_files(upload)
        text = await_job(tab, "Upload")
        assert "265\t264\t1\t0" in text and "'S99999' is neither in the frame" in text
        assert "Check the id against the field list" in text
        await_job(tab, "Estimate")

        follow(tab, "Review")
        tab.wait_for_selector("a.button:focus")
        save(tab)
        for reason in ("A real order", "The same order"):
            assert "S00775" in tab.inner_text("h2")
            decide(tab, "", reason)
            save(tab)
        assert "2026-Q3\t226\t226" in tab.inner_text("main")
        decide(tab, "207", "A digit too many")
        tab.get_by_label("New value of Sales in store").fill("182")
        tab.get_by_label("New value of Online sales").fill("25")
        tab.keyboard.press("Enter")
        save(tab)
        follow(tab, "Review")
        # The figures of docs/business.md, where the same corrections are written by hand.
        assert "1,336,000*\t1,307,000*\t\u221229,000" in await_job(tab, "Estimate")

        follow(tab, "Release")
        assert "Flagged figures" in tab.inner_text("main")
        press(tab, "Release as revision 1")
        head = tab.inner_text(".done code")
        follow(tab, "shops")
        follow(tab, "Verify")
        tab.get_by_label("The head of a release").fill(head)
        assert "Verified: the chain" in await_job(tab, "Verify")

    assert project.figure("sales").estimate == pytest.approx(1_307_409, abs=0.5)
    assert len(project.table("corrections")) == 5
    project.do("verify", "--head", head)


def test_markup_in_a_file_name_a_label_an_answer_or_a_reason_stays_text(tab, project):
    ids = [f"{k:02}" for k in range(19)] + [f"x{MARKUP}"]
    project.write("frame.csv", {"id": ids, "kind": ["a", MARKUP] * 10})
    quoted = '"' + MARKUP.replace('"', '\\"') + '"'
    project.survey(
        '[frame]\nfile = "frame.csv"\nid = "id"\nstrata = ["kind"]\n[allocation]\nn = 20',
        '[responses]\nfiles = "field/{round}/*"\n[editing]\ncorrections = "corrections.csv"',
        f"[variables.sales]\nlabel = {quoted}\nunit = {quoted}\n[report]\ntitle = {quoted}",
        estimate(MARKUP, variable="sales", by=["said"]),
    ).do("draw")
    sales = [MARKUP, *range(100, 118), 90_000]
    rows = pd.DataFrame({"id": ids, "sales": sales, "said": MARKUP}).to_csv(index=False)

    with consoles.command(project.file) as address:
        console = consoles.Console(address)
        tab.goto(address)
        tab.goto(f"{console.origin}{consoles.ROUND}/files")
        file = {"name": f"{MARKUP}.csv", "mimeType": "text/html", "buffer": rows.encode()}
        tab.get_by_label("Files of returns").set_input_files(file)
        assert "<img src=x onerror=alert(1)>" in await_job(tab, "Upload")
        await_job(tab, "Estimate")
        follow(tab, "Review")
        follow(tab, "Start the review")
        decide(tab, "900", MARKUP)
        save(tab)
        addresses = [page.address for page in console.crawl(3)]
        showing = 0
        for own in [
            *addresses,
            f"{consoles.ROUND}/report",
            f"{consoles.ROUND}/tables/frame?rows.find={MARKUP}",
        ]:
            tab.goto(console.origin + own)
            assert tab.locator("b, img[src=x], [onerror]").count() == 0, own
            showing += "onerror=alert(1)>" in tab.inner_text("body")
        assert showing > 15


def with_2000_strata(project):
    rng, count = np.random.default_rng(20), 12_000
    staff = np.ceil(rng.lognormal(2, 1, count))
    frame = pd.DataFrame({"id": 100_000 + np.arange(count), "cell": np.arange(count) % 2000})
    project.write("frame.csv", frame := frame.assign(staff=staff, region=frame["cell"] // 20))
    project.survey(
        '[frame]\nfile = "frame.csv"\nid = "id"\nstrata = ["cell"]\nsize = "staff"',
        '[allocation]\nn = 8000\nmethod = "equal"\n[selection]\nseed = 1',
        '[responses]\nfiles = "field/{round}/*"\n[editing]\ncorrections = "corrections.csv"',
        '[weighting]\nnonresponse_cells = ["region"]\n[confidentiality]\nprotect_errors = false',
        estimate("sales", by=["region"]),
    ).do("draw")
    sampled = frame[frame["id"].astype(str).isin(project.table("sample")["id"])]
    answered = sampled.sample(frac=0.8, random_state=rng)
    sales = (answered["staff"] * rng.lognormal(3, 0.6, len(answered))).round()
    returns = pd.DataFrame(
        {"id": answered["id"], "sales": sales.mask(sales % 97 == 0, -1).astype(str)}
    )
    project.write("field/1/a.csv", returns.replace("-1.0", "n/k"))
    project.do("run")


@pytest.mark.skipif(not (AXE.exists() or os.environ.get("CI")), reason="axe-core is not installed")
def test_no_page_has_a_serious_fault_or_is_wider_than_a_phone_empty_or_large(tab, project):
    def faults_of(addresses):
        for own in addresses:
            tab.goto(console.origin + own)
            tab.evaluate(AXE.read_text())
            for width in (1200, 375):
                tab.set_viewport_size({"width": width, "height": 800})
                for fault in tab.evaluate("axe.run()")["violations"]:
                    if fault["impact"] in ("serious", "critical"):
                        yield own, width, fault["id"], fault["nodes"][0]["html"]
                if tab.evaluate("document.documentElement.scrollWidth") > width:
                    yield own, width, "too wide"

    project.survey('[frame]\nfile = "frame.csv"\nid = "id"\n[allocation]\nn = 5')
    with consoles.command(project.file) as address:
        console = consoles.Console(address)
        assert not list(faults_of(["/"]))  # without the token
        tab.goto(address)
        empty = [consoles.ROUND + own for own in ("", "/response", "/estimates", "/release")]
        assert not list(faults_of([*(page.address for page in console.crawl()), *empty, "/none"]))
        with_2000_strata(project)
        pages = [page.address for page in console.crawl(1) if "/tables/" not in page.address]
        job = console.start("collect").address
        others = [
            job,
            f"{consoles.ROUND}/tables/estimates",
            "/surveys/test/compare?first=1&second=2",
        ]
        assert len(pages) > 14 and not list(faults_of([*pages, *others]))
        assert len(console.page(f"{consoles.ROUND}/response").rows("Response")) == 25
