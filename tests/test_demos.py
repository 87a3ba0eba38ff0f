"""An exception in a widget's callback fails no notebook, so every drawing function is called here directly."""

import pytest

from gabriel_kcv.views.demo import Demo, slider
from gabriel_kcv.views.style import figure
from tools.book import NOTEBOOKS, WITH_DEMOS, load_demos, name_of


def ends(control):
    """The two ends of a slider, or every button of a row."""
    if not hasattr(control, "options"):
        return [control.min, control.max]
    return list(control.options) if hasattr(control, "button_style") else [control.options[0], control.options[-1]]


def frames(fig):
    """Where each axes sits on the page and what range it shows: the things that must not move."""
    fig.draw_without_rendering()
    return [(*ax.get_position().bounds, *ax.get_xlim(), *ax.get_ylim()) for ax in fig.axes]


def extreme_settings(demo):
    """Each control at each of its ends, then all controls at one end together, then at alternating ends."""
    limits = {name: ends(control) for name, control in demo.controls.items()}
    settings = [{name: value} for name, values in limits.items() for value in values]
    for pattern in [(0, 0), (-1, -1), (0, -1), (-1, 0)]:
        settings.append({name: values[pattern[i % 2]] for i, (name, values) in enumerate(limits.items())})
    return [dict(items) for items in dict.fromkeys(tuple((demo.setting | setting).items()) for setting in settings)]


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("notebook", WITH_DEMOS, ids=name_of)
def test_demos_draw_at_the_ends_of_their_sliders_with_still_axes(notebook):
    for demo in load_demos(notebook):
        still = frames(demo.draw())
        for setting in extreme_settings(demo):
            assert frames(demo.draw(**setting)) == still, f"the axes of {demo.draw.__name__} moved at {setting}"


def test_no_demo_is_overlooked():
    assert [path for path in NOTEBOOKS if "Demo(" in path.read_text(encoding="utf-8")] == WITH_DEMOS != []


@pytest.mark.parametrize(("name", "message"), [("size", "outside its slider"), ("other", "needs a parameter 'other'")])
def test_a_control_must_match_a_default(name, message):
    with pytest.raises(ValueError, match=message):
        Demo(lambda size=9: figure()[0], **{name: slider("size", 1, 5)})
