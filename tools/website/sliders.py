"""A demo for a page with no kernel: its first control steps through pictures that are drawn now."""

import html
import json
import math
import os
from typing import Any

MOST_FRAMES = 3 if os.environ.get("IN_TEST") else 21


def stops(control: Any) -> list[Any]:
    """The values to draw: evenly spaced among those of the control, with its present value among them."""
    if hasattr(control, "options"):
        values = list(control.options)
    else:
        count = round((control.max - control.min) / control.step) + 1
        values = [round(control.min + i * control.step, 10) for i in range(count)]
        values = sorted({*values, control.value})
    stride = math.ceil(len(values) / MOST_FRAMES)
    return values[values.index(control.value) % stride :: stride]


def slider_html(demo: Any, stem: str, pictures: dict[str, bytes]) -> str:
    """The markup that sliders.js brings to life. The frames go into `pictures`, under names that start with `stem`."""
    control, *others = demo.controls.values()
    values = stops(control)
    start, frames = values.index(control.value), []
    for value in values:
        control.value = value
        if demo.error.value:
            raise RuntimeError(f"The demo in {stem} fails at {control.description} = {value}: {demo.error.value}")
        pictures[name := f"{stem}-{len(pictures) + 1}.png"] = bytes(demo.picture.value)
        frames.append({"value": f"{value:g}" if isinstance(value, float) else str(value), "picture": name})
    label, fixed = html.escape(control.description), ", ".join(f"{c.description} = {c.value}" for c in others)
    note = f"<p>Fixed on this page: {html.escape(fixed)}. <code>make lab</code> gives every control.</p>"
    return (
        f'<div class="demo" data-frames="{html.escape(json.dumps(frames))}">'
        f'<label>{label} <input type="range" max="{len(frames) - 1}" value="{start}" autocomplete="off"> '
        f"<output>{html.escape(frames[start]['value'])}</output></label>"
        f'<img src="{frames[start]["picture"]}" alt="The picture at the chosen {label}">'
        f"{note if others else ''}</div>"
    )
