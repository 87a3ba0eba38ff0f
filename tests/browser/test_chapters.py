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
    else:
        control.locator("button:not(.mod-active)").first.click()


def play(demo):
    page = demo.page
    demo.scroll_into_view_if_needed()
    image, error = demo.locator("img").element_handle(), demo.locator(".kcv-demo-error").element_handle()
    page.wait_for_function(PIXELS, arg=image)
    image.evaluate(WATCH_SIZE)
    controls = demo.locator(".widget-hslider, .widget-toggle-buttons").all()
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
    expect(notebook.locator(".jp-InputPlaceholder")).to_have_count(sum(map(is_folded, code_cells(chapter))))
    assert notebook.locator("mjx-merror").all_inner_texts() == [], "a formula does not parse"


def test_an_error_in_a_callback_fails_the_check(run_notebook):
    code = """
from gabriel_kcv.views.demo import Demo, slider
from gabriel_kcv.views.style import figure
Demo(lambda n=-1: figure(size=(2, 2 + 1 / n))[0], n=slider("n", -1, 1))
"""
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        play(run_notebook([code]).locator(".kcv-demo"))
