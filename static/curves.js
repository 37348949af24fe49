// Draws an energy bid curve as it is typed, and keeps what was typed until it is saved. The server has the last word.
const form = document.getElementById("curve");
const picture = document.getElementById("picture");
const SENT = "the draft of the curve that was sent last";
const PLOT = { left: 52, right: 545, top: 22, bottom: 258 };

const inputs = () => [...form.querySelectorAll("tbody input")];
const typedPairs = () =>
  [...form.querySelectorAll("tbody tr")]
    .map((row) => [...row.querySelectorAll("input")].map((input) => input.value.trim()))
    .filter(([mw, price]) => mw || price);

function add(name, attributes, text = "") {
  const element = document.createElementNS(picture.namespaceURI, name);
  for (const [attribute, value] of Object.entries(attributes)) element.setAttribute(attribute, value);
  element.textContent = text;
  picture.append(element);
}

// Round figures that cover the range in about five steps.
function ticks(lowest, highest) {
  const rough = (highest - lowest || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  const first = Math.floor(lowest / step);
  const count = Math.max(1, Math.ceil(highest / step) - first);
  return Array.from({ length: count + 1 }, (_, place) => +((first + place) * step).toPrecision(12));
}

function scale(values, start, end) {
  return (value) => start + ((value - values[0]) / (values.at(-1) - values[0])) * (end - start);
}

function draw(points) {
  picture.replaceChildren();
  const prices = points.map(([, price]) => price);
  const end = Math.max(+form.dataset.maxMw, ...points.map(([mw]) => mw));
  const levelTicks = ticks(0, end);
  const priceTicks = ticks(Math.min(0, ...prices), Math.max(10, ...prices));
  const x = scale(levelTicks, PLOT.left, PLOT.right);
  const y = scale(priceTicks, PLOT.bottom, PLOT.top);
  for (const price of priceTicks) {
    add("line", { x1: PLOT.left, x2: PLOT.right, y1: y(price), y2: y(price) });
    add("text", { x: PLOT.left - 8, y: y(price) + 4, "text-anchor": "end" }, price);
  }
  for (const mw of levelTicks) add("text", { x: x(mw), y: PLOT.bottom + 18, "text-anchor": "middle" }, mw);
  add("text", { x: 0, y: 11 }, picture.dataset.unit);
  add("text", { x: PLOT.right, y: PLOT.bottom + 38, "text-anchor": "end" }, "MW");
  if (!points.length) return;
  const steps = points.map(([mw, price]) => `H${x(mw)} V${y(price)}`);
  add("path", { d: `M${x(0)} ${y(prices[0])} ${steps.join(" ")} H${x(end)}` });
  for (const [mw, price] of points) add("circle", { cx: x(mw), cy: y(price), r: 4 });
}

function problemOf(points) {
  const isLoad = "load" in form.dataset;
  for (const [place, [mw, price]] of points.entries()) {
    const [lowerMw, lowerPrice] = points[place - 1] ?? [];
    if (Math.abs(price) > +form.dataset.cap) return `At ${mw} MW the price is beyond the cap of ${form.dataset.cap}.`;
    if (mw === lowerMw) return `${mw} MW is given twice.`;
    if (isLoad && price > lowerPrice) return `At ${mw} MW the price rises, but a load's curve may never rise.`;
    if (!isLoad && price < lowerPrice) return `At ${mw} MW the price falls, but a supply curve may never fall.`;
  }
  return "";
}

function update() {
  const pairs = typedPairs();
  form.elements.curve.value = pairs.map((pair) => pair.join(" ")).join("\n");
  const points = pairs
    .filter((pair) => pair.every((text) => text && Number.isFinite(+text)))
    .map((pair) => pair.map(Number))
    .sort(([one], [other]) => one - other);
  draw(points);
  document.getElementById("curve-problem").textContent = problemOf(points);
  for (const input of inputs()) input.classList.toggle("edited", input.value !== input.defaultValue);
}

// A draft is dropped once it is saved, or the saved curve is no longer the one that it started from.
function keepDraft() {
  const fields = [...inputs(), ...form.querySelectorAll("#hours, #ramp")];
  const saved = inputs().map((input) => input.defaultValue).join();
  if (location.hash === "#saved") {
    sessionStorage.removeItem(sessionStorage.getItem(SENT));
    history.replaceState(null, "", location.search);
  }
  const draft = JSON.parse(sessionStorage.getItem(form.dataset.draft));
  if (draft?.saved === saved) fields.forEach((field, place) => (field.value = draft.typed[place] ?? field.value));
  else sessionStorage.removeItem(form.dataset.draft);
  form.addEventListener("input", () => {
    sessionStorage.setItem(form.dataset.draft, JSON.stringify({ saved, typed: fields.map((field) => field.value) }));
  });
  form.addEventListener("submit", () => sessionStorage.setItem(SENT, form.dataset.draft));
}

if (form) {
  keepDraft();
  form.addEventListener("input", update);
  update();
}
