// Each demo's slider steps through the frames that sliders.py drew.
for (const demo of document.querySelectorAll(".demo")) {
  const frames = JSON.parse(demo.dataset.frames);
  const [slider, readout, image] = ["input", "output", "img"].map((tag) => demo.querySelector(tag));
  // Loaded ahead, so that the picture keeps up with a drag.
  for (const frame of frames) frame.loaded = Object.assign(new Image(), { src: frame.picture });
  slider.addEventListener("input", () => {
    const frame = frames[slider.valueAsNumber];
    image.src = frame.picture;
    readout.value = frame.value;
    slider.setAttribute("aria-valuetext", frame.value);
  });
}
