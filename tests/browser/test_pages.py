"""The report and the explorer, as a user meets them. Set SCREENSHOTS to a folder to keep pictures of both."""

import os
import re
from importlib.metadata import version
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
IS_CUT_OFF = """part => {
    const bottom = part.getBoundingClientRect().bottom;
    for (let box = part; !box.matches(".kcv-explorer"); box = box.parentElement)
        if (box.getBoundingClientRect().bottom < bottom - 1) return true;
    return false;
}"""
BROKEN_WORDS = """() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), broken = [];
    while (walker.nextNode())
        for (const word of walker.currentNode.data.matchAll(/\\w+/g)) {
            const range = new Range();
            range.setStart(walker.currentNode, word.index);
            range.setEnd(walker.currentNode, word.index + word[0].length);
            if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) broken.push(word[0]);
        }
    return broken;
}"""
SMALLEST_LABEL = """image => {
    const svg = atob(image.src.split(",")[1]), width = parseFloat(svg.match(/viewBox="0 0 ([\\d.]+)/)[1]);
    return Math.min(...[...svg.matchAll(/font[^"]*?([\\d.]+)px/g)].map(size => size[1])) * image.width / width;
}"""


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

    assert page.title() == "Clusters in shops.csv" and str(tmp_path) not in page.content()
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


def test_a_report_on_a_chosen_k_for_a_client_with_a_phone(shops, page, tmp_path):
    table = read_table(shops).rename(columns={"floor_area": "floor_area_in_square_metres"})
    names = ["Neighbourhood", "Supermarkets", "Wholesalers", "Kiosks and stalls", "Department stores"]
    select_k(table, k=5, random_state=7).named(names).report(table, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".kcv-answer").first).to_have_text("150 rows in 5 segments")
    page.get_by_text("The evidence").click()
    text = page.locator("body").inner_text()
    assert text.index("Cluster 4 (Department stores)") < text.index("gave k = ")
    assert re.search(rf"version\s+{version('gabriel_kcv')}\s+method\s+auto\s+seed\s+7\s.*k, as asked\s+5", text, re.S)
    assert "select_k" not in text and str(tmp_path) not in page.content()
    keep_picture(page, "report-chosen", full_page=True)

    page.set_viewport_size({"width": 390, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390 and page.evaluate(BROKEN_WORDS) == []
    assert min(picture.evaluate(SMALLEST_LABEL) for picture in page.locator("img").all()) >= 9.5
    keep_picture(page, "report-chosen-phone", full_page=True)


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

    explorer.get_by_role("button", name=re.compile(f"(level|alternative): {other}$")).click()
    expect(shown).to_have_text(re.compile(f"{other} clusters: .* the answer, 3"))
    expect(explorer.locator(".kcv-answer")).to_contain_text(f"k = {other}, as asked")
    expect(slider).to_have_attribute("aria-valuenow", f"{other}.0")
    explorer.get_by_label("file", exact=True).fill("other.csv")
    explorer.get_by_role("button", name="Save labels").click()
    expect(explorer.locator(".kcv-saved")).to_contain_text(f"k = {other}")
    assert np.array_equal(read_table(lab_folder / "other.csv")["cluster"], select_k(table, k=other).labels)

    explorer.get_by_role("button", name="answer: 3").click()
    expect(shown).to_have_text("3 clusters: the answer")
    explorer.get_by_text("Column by column").click()
    expect(explorer.locator(".kcv-means tbody th")).to_have_count(len(NAMES))


def test_the_explorer_recovers_from_a_dropped_upload_and_forgets_the_last_settings(shops, run_notebook):
    explorer = run_notebook([f"from gabriel_kcv import explore\nexplore({str(shops)!r})"]).locator(".kcv-explorer")
    page, answer = explorer.page, explorer.locator(".kcv-answer")
    explorer.get_by_text("Columns and method").click()
    explorer.get_by_label("method", exact=True).select_option("gabriel")
    expect(explorer.get_by_text("Columns and method (method: gabriel)")).to_be_visible()

    large = shops.with_name("large.npy")
    np.save(large, np.zeros((1000, 1400)))  # 11 MB
    with page.expect_websocket():  # the server closes the connection, and JupyterLab opens another
        upload(explorer, large)
    page.wait_for_function("notebookUnderTest.sessionContext.session.kernel.connectionStatus === 'connected'")
    expect(explorer.locator(".kcv-limit")).to_contain_text("press Start again")
    explorer.get_by_role("button", name="Start again").click()
    expect(answer).to_have_count(0)

    upload(explorer, shops)
    expect(answer).to_have_text("k = 3: the 150 rows fall into 3 clear groups.")
    expect(explorer.get_by_text("Columns and method", exact=True)).to_be_visible()
    explorer.get_by_label("or a path").fill(str(large))
    explorer.get_by_label("or a path").press("Enter")
    expect(explorer).to_contain_text("large.npy: 1,000 rows")


def test_naming_and_saving_twice_with_many_clusters_in_the_dark(shops, run_notebook, lab_folder):
    explorer = run_notebook([f"from gabriel_kcv import explore\nexplore({str(shops)!r})"]).locator(".kcv-explorer")
    page, clusters, saved = explorer.page, explorer.locator(".kcv-cluster"), explorer.locator(".kcv-saved")
    explorer.get_by_text("Name the clusters").click()
    explorer.get_by_label("cluster 1", exact=True).fill("$5 to $9 <i>")
    explorer.get_by_label("file", exact=True).fill("Q3 v1.2")
    expect(clusters.nth(1)).to_contain_text("Cluster 1 ($5 to $9 <i>)")
    assert explorer.locator("mjx-container").count() == 0, "a cluster's name was typeset"
    explorer.get_by_role("button", name="Save labels").click()
    expect(saved).to_contain_text("Q3 v1.2.csv")
    page.set_viewport_size({"width": 1200, "height": 1700})
    keep_picture(explorer, "explorer-named")

    for _ in range(5):
        explorer.get_by_role("slider").press("ArrowRight")
    expect(clusters).to_have_count(8)
    explorer.get_by_role("button", name="Save labels").click()
    expect(saved).to_contain_text("Q3 v1.2-k8.csv")
    assert set(read_table(lab_folder / "Q3 v1.2.csv")["cluster"]) == {"cluster 0", "$5 to $9 <i>", "cluster 2"}
    assert clusters.last.evaluate(IS_CUT_OFF) is False

    theme = "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})"
    page.evaluate(theme, "JupyterLab Dark")
    try:
        expect(page.locator("body")).to_have_attribute("data-jp-theme-light", "false")
        expect(page.locator("#jupyterlab-splash")).to_have_count(0)
        expect(clusters.locator('.kcv-mark[style*="#000000"]')).to_have_css("background-color", "rgb(255, 255, 255)")
        keep_picture(explorer, "explorer-dark")
    finally:
        page.evaluate(theme, "JupyterLab Light")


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
