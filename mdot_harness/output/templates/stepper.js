// Without this script, every step is shown, one under the other.
for (const stepper of document.querySelectorAll(".stepper")) {
  const slides = [...stepper.querySelectorAll(".slide")];
  const [back, next] = stepper.querySelectorAll("button");
  const slider = stepper.querySelector("input");
  const show = (step) => {
    slider.value = step;
    const shown = slider.valueAsNumber;
    slides.forEach((slide, at) => (slide.hidden = at !== shown));
    back.disabled = shown === 0;
    next.disabled = shown === slides.length - 1;
  };
  back.onclick = () => show(slider.valueAsNumber - 1);
  next.onclick = () => show(slider.valueAsNumber + 1);
  slider.oninput = () => show(slider.valueAsNumber);
  stepper.onkeydown = (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by && event.target !== slider) show(slider.valueAsNumber + by);
  };
  stepper.querySelector(".controls").hidden = false;
  show(0);
}
