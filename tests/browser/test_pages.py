"""The report and the explorer, as a user meets them. Set SCREENSHOTS to a folder to keep pictures of both."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from sklearn.metrics import adjusted_rand_score

from gabriel_kcv import read_table, select_k
from gabriel_kcv.cli import run

NAMES = ["$ in, $ out", "<b>R&D</b>", "売上", "staff", "floor_area", "age"]
TRUTH = np.repeat([0, 1, 2], [60, 50, 40])
COLOURS = "marks => marks.map(mark => mark.style.color + mark.textContent)"


@pytest.fixture
def shops(tmp_path):
    """Three clear clusters, saved as a German spreadsheet would save them."""
    centers = np.array([[0, 0, 0, 0, 0, 0], [12, 11, 13, 12, 10, 12], [-10, 22, -12, 24, -11, 23]]) + 50
    table = pd.DataFrame(centers[TRUTH] + np.random.default_rng(0).normal(size=(150, 6)), columns=NAMES).round(2)
    table.insert(0, "$shop$ <i>name</i>", [f"shop {n}" for n in range(150)])
    table.to_csv(tmp_path / "shops.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    return tmp_path / "shops.csv"


def keep_picture(target, name, **options):
    if folder := os.environ.get("SCREENSHOTS"):
        target.screenshot(path=Path(folder, f"{name}.png"), **options)


def expect_pictures(container, count):
    expect(container.locator("img")).to_have_count(count)
    for picture in container.locator("img").all():
        assert picture.evaluate("async image => { await image.decode(); return image.naturalWidth }") > 300


def test_report_stands_alone_and_shows_names_as_text(shops, page, tmp_path):
    report = tmp_path / "report.html"
    assert run(["select", str(shops), "--method", "gabriel", "--repeats", "5", "--report", str(report)]) == 0
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())

    assert page.title() == "Clusters in shops.csv"
    expect(page.locator(".kcv-answer")).to_have_text("k = 3: gabriel finds 3 clusters in the 150 rows.")
    for part in (".kcv-next code", ".kcv-cluster", "figure img"):
        expect(page.locator(part).first).to_be_in_viewport(ratio=1)
    expect(page.locator(".kcv-scores")).to_be_hidden()
    page.emulate_media(media="print")
    assert page.locator(".kcv-scores").evaluate("table => table.checkVisibility()"), "the evidence is not printed"
    page.emulate_media(media="screen")
    page.get_by_text("The evidence").click()
    expect(page.locator(".kcv-chosen td").first).to_have_text("3")
    expect(page.locator(".kcv-scores thead")).to_contain_text("support")
    expect(page.locator(".kcv-notes")).to_contain_text("$shop$ <i>name</i>")
    assert sorted(page.locator(".kcv-means tbody th").all_inner_texts()) == sorted(NAMES)
    assert page.locator(".kcv-size").all_inner_texts() == ["60 rows (40%)", "50 rows (33%)", "40 rows (27%)"]
    expect_pictures(page, 3)
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    keep_picture(page, "report", full_page=True)

    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380, "the page is wider than a phone"
    keep_picture(page, "report-phone", full_page=True)


def test_the_tables_of_many_clusters_fit_a_printed_page(page, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 4)) / 30).add_prefix("a long name for column ")
    select_k(table, "silhouette", k=13).report(table, tmp_path / "report.html")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, within margins of 15 mm
    page.emulate_media(media="print")
    page.goto((tmp_path / "report.html").as_uri())
    overflows = page.locator(".kcv-scroll:has(.kcv-means)").evaluate_all(
        "all => all.map(e => e.scrollWidth - e.clientWidth)"
    )
    assert set(overflows) == {0}


def upload(explorer, file):
    with explorer.page.expect_file_chooser() as chooser:
        explorer.get_by_role("button", name="Upload a table").click()
    chooser.value.set_files(file)


def test_explorer_from_upload_to_saved_labels(shops, run_notebook, lab_folder, tmp_path):
    explorer = run_notebook(["from gabriel_kcv import explore\nexplore()"]).locator(".kcv-explorer")
    page, answer, alert = explorer.page, explorer.locator(".kcv-answer"), explorer.get_by_role("alert")

    expect(explorer.locator(".kcv-limit")).to_contain_text("drops an upload of more than 10 MB")
    upload(explorer, {"name": "photo.png", "mimeType": "image/png", "buffer": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"})
    expect(alert).to_contain_text("not a table")
    keep_picture(explorer, "explorer-error")

    upload(explorer, shops)
    expect(answer).to_contain_text("k = 3", timeout=240_000)  # a first run compiles the kernels
    expect(alert).to_have_count(0)
    explorer.get_by_text("Columns and method").click()
    expect(explorer.get_by_role("checkbox", name="$shop$ <i>name</i>")).not_to_be_checked()
    explorer.get_by_role("checkbox", name="<b>R&D</b>").uncheck()
    expect(explorer.locator(".kcv-evidence")).to_contain_text("on 5 columns")
    explorer.get_by_label("method", exact=True).select_option("gabriel")
    expect(answer).to_have_text("k = 3: gabriel finds 3 clusters in the 150 rows.")
    expect_pictures(explorer, 3)
    assert explorer.locator("mjx-container").count() == 0, "a column's name was typeset"

    explorer.get_by_role("button", name="Save labels").click()
    expect(explorer.locator(".kcv-saved")).to_contain_text("k = 3")
    saved = pd.read_csv(lab_folder / "shops-clusters.csv", sep=";", dtype=str)
    assert saved.drop(columns="cluster").equals(pd.read_csv(shops, sep=";", dtype=str))
    assert adjusted_rand_score(TRUTH, saved["cluster"]) == 1

    explorer.get_by_role("slider").press("ArrowRight")
    expect(explorer.locator(".kcv-shown")).to_contain_text("4 clusters")
    explorer.get_by_label("file", exact=True).fill("four.xlsx")
    explorer.get_by_role("button", name="Save labels").click()
    expect(explorer.locator(".kcv-saved")).to_contain_text("four.xlsx")
    with page.expect_download() as download:
        explorer.get_by_role("link", name="Download a copy").click()
    assert download.value.path().read_bytes() == (lab_folder / "four.xlsx").read_bytes()
    assert pd.read_excel(lab_folder / "four.xlsx", engine="openpyxl")["cluster"].nunique() == 4
    page.set_viewport_size({"width": 1200, "height": 1900})
    keep_picture(explorer, "explorer")


def test_the_slider_the_alternatives_and_labels_that_are_not_the_answer(shops, run_notebook, lab_folder):
    table = read_table(shops)
    other = select_k(table).alternatives[0]
    explorer = run_notebook([f"from gabriel_kcv import explore\nexplore({str(shops)!r})"]).locator(".kcv-explorer")
    shown, slider = explorer.locator(".kcv-shown"), explorer.get_by_role("slider")
    picture = explorer.get_by_alt_text("The rows, coloured")
    expect(shown).to_have_text("3 clusters: the answer")
    top = explorer.bounding_box()["y"]
    assert slider.bounding_box()["y"] < (box := picture.bounding_box())["y"] and box["y"] + box["height"] - top < 700

    def colours():
        return dict(zip(explorer.locator(".kcv-size").all_inner_texts(), marks.evaluate_all(COLOURS), strict=True))

    marks = explorer.locator(".kcv-cluster .kcv-mark")
    before, drawn, place = colours(), picture.get_attribute("src"), slider.bounding_box()["y"]
    slider.press("ArrowRight")
    expect(shown).to_contain_text("4 clusters")
    expect(picture).not_to_have_attribute("src", drawn)
    assert len(before.items() & colours().items()) == 2, "the two clusters that did not split keep their colours"
    assert slider.bounding_box()["y"] == place

    explorer.get_by_role("button", name=f"alternative: {other}", exact=True).click()
    expect(shown).to_have_text(f"{other} clusters: an alternative to the answer, 3")
    expect(slider).to_have_attribute("aria-valuenow", f"{other}.0")
    explorer.get_by_label("file", exact=True).fill("other.csv")
    explorer.get_by_role("button", name="Save labels").click()
    expect(explorer.locator(".kcv-saved")).to_contain_text(f"k = {other}")
    assert np.array_equal(read_table(lab_folder / "other.csv")["cluster"], select_k(table, k=other).labels)

    explorer.get_by_role("button", name="answer: 3").click()
    expect(shown).to_have_text("3 clusters: the answer")
    explorer.get_by_text("Column by column").click()
    expect(explorer.locator(".kcv-means tbody th")).to_have_count(len(NAMES))


def test_a_result_shows_in_a_notebook_with_names_as_text(shops, run_notebook):
    code = f"""
from gabriel_kcv import select_k
from gabriel_kcv.tables.read import read_table
select_k(read_table({str(shops)!r}), "gabriel")"""
    view = run_notebook([code]).locator(".kcv")
    expect(view.locator(".kcv-notes")).to_contain_text("$shop$ <i>name</i>")
    expect_pictures(view, 1)
    keep_picture(view, "result")
    assert view.locator("mjx-container").count() == 0
