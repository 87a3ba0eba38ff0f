"""Each chapter, run as a student runs it: all cells, then each cell again, then the controls of its demos.

An exception in a widget's callback fails no notebook, so every drawing function is called here directly.
"""

import joblib
import numpy as np
import pandas as pd
import pytest

from gabriel_kcv.views.demo import Demo, slider
from gabriel_kcv.views.style import figure
from tools.book import (
    CHAPTERS,
    NOTEBOOKS,
    WITH_DEMOS,
    assigned_by,
    code_cells,
    kernel_for,
    load_demos,
    name_of,
    run_cell,
    shows_demo,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def appearance(value):
    """What a notebook shows for the value of a cell."""
    if isinstance(value, Demo):
        return bytes(value.picture.value)
    for method in ("_repr_png_", "_repr_html_"):
        if hasattr(value, method):
            return getattr(value, method)()
    return repr(value)


def is_data(value):
    return isinstance(value, pd.DataFrame | pd.Series) or (isinstance(value, np.ndarray) and value.dtype != object)


def meaning(cell, namespace):
    """Run a cell. Returns its value, and a digest of what it shows and of the arrays and tables that it assigns."""
    printed, value = run_cell(cell, namespace)
    made = {name: joblib.hash(namespace[name]) for name in assigned_by(cell) if is_data(namespace.get(name))}
    return value, (printed, joblib.hash(appearance(value)), made)


def run_and_rerun(cells, namespace):
    """Run all cells, then each again from the last to the first, so that it meets all that later cells have done."""
    first = [meaning(cell, namespace) for cell in cells]
    for cell, (_, expected) in reversed(list(zip(cells, first, strict=True))):
        assert meaning(cell, namespace)[1] == expected, f"this cell changed when it was run again:\n{cell['source']}"
    return [value for value, _ in first]


def ends(control):
    """The two ends of a slider, or every name among buttons or in a menu."""
    if not hasattr(control, "options"):
        return [control.min, control.max]
    return list(control.options) if isinstance(control.value, str) else [control.options[0], control.options[-1]]


def frames(fig):
    """Where each axes sits on the page and what range it shows: the things that must not move."""
    fig.draw_without_rendering()
    return [(*ax.get_position().bounds, *ax.get_xlim(), *ax.get_ylim()) for ax in fig.axes]


def curves_stay_inside(fig):
    """Whether every curve of joined points, such as an error against k, lies within its axes."""
    for ax in fig.axes:
        low, high = sorted(ax.get_ylim())
        for line in ax.lines:
            heights = np.asarray(line.get_ydata(), dtype=float)
            is_curve = len(heights) > 2 and "None" not in (line.get_marker(), line.get_linestyle())
            if is_curve and ((heights < low) | (heights > high)).any():
                return False
    return True


def extreme_settings(demo):
    """Each control at each of its ends, then all controls at one end together, then at alternating ends."""
    limits = {name: ends(control) for name, control in demo.controls.items()}
    settings = [{name: value} for name, values in limits.items() for value in values]
    for pattern in [(0, 0), (-1, -1), (0, -1), (-1, 0)]:
        settings.append({name: values[pattern[i % 2]] for i, (name, values) in enumerate(limits.items())})
    return [dict(items) for items in dict.fromkeys(tuple((demo.setting | setting).items()) for setting in settings)]


def try_the_ends(demo):
    still = frames(demo.draw())
    for setting in extreme_settings(demo):
        fig = demo.draw(**setting)
        assert frames(fig) == still, f"the axes of {demo.draw.__name__} moved at {setting}"
        assert curves_stay_inside(fig), f"a curve of {demo.draw.__name__} leaves its chart at {setting}"


@pytest.mark.parametrize("chapter", CHAPTERS, ids=name_of)
def test_a_chapter_reruns_and_its_demos_draw(chapter):
    cells = code_cells(chapter)
    with kernel_for(chapter) as namespace:
        for cell, value in zip(cells, run_and_rerun(cells, namespace), strict=True):
            if shows_demo(cell):
                try_the_ends(value)


@pytest.mark.parametrize("notebook", [path for path in WITH_DEMOS if path not in CHAPTERS], ids=name_of)
def test_the_demos_of_the_library_draw(notebook):
    for demo in load_demos(notebook):
        try_the_ends(demo)


@pytest.mark.parametrize(
    "sources",
    [["x = 1", "print(x)", "x = 2"], ["import numpy as np; rng = np.random.default_rng(0)", "x = rng.random(3)"]],
    ids=["overwritten", "random numbers used up"],
)
def test_a_cell_that_changes_is_caught(sources):
    cells = [{"id": "0", "cell_type": "code", "source": source} for source in sources]
    with pytest.raises(AssertionError, match="changed when it was run again"):
        run_and_rerun(cells, {})


def test_no_demo_is_overlooked():
    assert [path for path in NOTEBOOKS if "Demo(" in path.read_text(encoding="utf-8")] == WITH_DEMOS != []


@pytest.mark.parametrize(("name", "message"), [("size", "outside its slider"), ("other", "needs a parameter 'other'")])
def test_a_control_must_match_a_default(name, message):
    with pytest.raises(ValueError, match=message):
        Demo(lambda size=9: figure()[0], **{name: slider("size", 1, 5)})
