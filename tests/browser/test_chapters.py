"""Each chapter as a reader meets it: opened in JupyterLab, run, and every control moved."""

import pytest
from playwright.sync_api import expect

from tools.book import CHAPTERS, WITH_DEMOS, code_cells, count_demos, is_folded, name_of

# What is on the screen, or null until the browser has decoded it.
PIXELS = """image => {
    if (!image.complete || !image.naturalWidth) return null;
    const canvas = Object.assign(document.createElement("canvas"), {width: image.width, height: image.height});
    canvas.getContext("2d").drawImage(image, 0, 0, image.width, image.height);
    return canvas.toDataURL();
}"""
# A flicker is a picture that leaves the page or changes size, however briefly.
WATCH_SIZE = """image => {
    image.shapes = new Set();
    new ResizeObserver(() => image.shapes.add(`${image.offsetWidth}x${image.offsetHeight}`)).observe(image);
}"""
REDRAWN_OR_FAILED = (
    f"""([image, error, before]) => error.innerText.trim() || ![null, before].includes(({PIXELS})(image))"""
)


def move(control):
    if control.get_by_role("slider").count():
        handle = control.get_by_role("slider")
        at_top = handle.get_attribute("aria-valuenow") == handle.get_attribute("aria-valuemax")
        handle.press("ArrowLeft" if at_top else "ArrowRight")
    elif control.get_by_role("combobox").count():
        menu = control.get_by_role("combobox")
        menu.select_option(index=0 if menu.evaluate("menu => menu.selectedIndex") else 1)
    else:
        control.locator("button:not(.mod-active)").first.click()


def play(demo):
    page = demo.page
    demo.scroll_into_view_if_needed()
    image, error = demo.locator("img").element_handle(), demo.locator(".kcv-demo-error").element_handle()
    page.wait_for_function(PIXELS, arg=image)
    image.evaluate(WATCH_SIZE)
    controls = demo.locator(".widget-hslider, .widget-toggle-buttons, .widget-dropdown").all()
    assert controls
    for control in controls:
        before = image.evaluate(PIXELS)
        move(control)
        page.wait_for_function(REDRAWN_OR_FAILED, arg=[image, error, before], polling=100, timeout=60_000)
        assert error.inner_text().strip() == ""
    assert image.evaluate("image => image.isConnected && image.shapes.size") == 1, "the picture flickered"


@pytest.mark.parametrize("chapter", dict.fromkeys([*CHAPTERS, *WITH_DEMOS]), ids=name_of)
def test_chapter_runs_and_every_control_changes_the_picture(chapter, run_notebook):
    notebook = run_notebook(chapter)
    expect(notebook.locator(".kcv-demo")).to_have_count(count_demos(chapter))
    for demo in notebook.locator(".kcv-demo").all():
        play(demo)
    for output in notebook.locator(".jp-OutputArea:has(.kcv-demo)").all():
        expect(output.locator("img:visible")).to_have_count(1)
    expect(notebook.locator(".kcv-stand-in:visible")).to_have_count(0)
    expect(notebook.locator(".jp-InputPlaceholder")).to_have_count(sum(map(is_folded, code_cells(chapter))))
    assert notebook.locator("mjx-merror").all_inner_texts() == [], "a formula does not parse"


SMALL_DEMO = """
from gabriel_kcv.views.demo import Demo, slider, steps
from gabriel_kcv.views.style import figure
Demo(lambda n=-1, rows=30: figure(size=(2, 2 + 1 / n))[0], n=slider("n", -1, 1), rows=steps("rows", [30, 100, 300]))
"""


def test_typing_an_error_in_a_callback_and_reopening(run_notebook, reopen):
    """Three things in one notebook, since a kernel is slow to start."""
    notebook = run_notebook([SMALL_DEMO])
    demo = notebook.locator(".kcv-demo")

    box, handle = demo.locator("input[type=text]"), demo.get_by_role("slider").last
    box.fill("280")
    box.press("Enter")
    expect(box).to_have_value("300")
    expect(handle).to_have_attribute("aria-valuenow", "2.0")
    handle.press("ArrowLeft")
    expect(box).to_have_value("100")

    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        play(demo)

    notebook = reopen(notebook)
    expect(notebook.get_by_text("model not found")).to_have_count(1)
    expect(notebook.get_by_text("model not found")).to_be_hidden()
    expect(notebook.get_by_text("Run all cells to get the controls: n, rows.")).to_be_visible()
    expect(notebook.locator(".jp-OutputArea img:visible")).to_have_count(1)


def test_the_last_chapter_can_be_read_before_it_is_run(run_notebook):
    notebook = run_notebook(CHAPTERS[-1], run=False)
    expect(notebook.locator(".jp-OutputArea").get_by_text("Column by column")).to_be_visible()  # in the report
    expect(notebook.get_by_text("Run all cells to get the controls")).to_be_visible()
    expect(notebook.get_by_text("Run this cell in Jupyter to get the explorer")).to_be_visible()
