// Keyboard movement, fill-down, paste, raising and lowering, and early hints for the bid grid.
// The server has the last word on every cell.
const form = document.getElementById("grid");
const rows = form ? [...form.querySelectorAll("tbody tr")].map((row) => [...row.querySelectorAll("input:not([type=hidden])")]) : [];
const drafts = form && new GridDrafts(form);
const selection = form && new GridSelection(form, rows);
const statusLine = document.getElementById("grid-status");
const MARKETS = { DA: "Day-Ahead", HA: "Hour-Ahead" };
const ARROWS = { ArrowDown: [1, 0], ArrowUp: [-1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const rooms = {};
let roomTimer;
let staysInPortal = false;

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const money = (amount) => amount.toLocaleString("en-US", { style: "currency", currency: form.dataset.currency });

// NaN for anything but a plain number. As on the server, a comma before three digits groups thousands.
function figureOf(text) {
  const bare = (text ?? "").trim().replace(form.dataset.sign, "").replace(/(?<=[1-9]\d*),(?=\d{3}\b)/g, "").replace(",", ".");
  return /^-?\d*\.?\d+$/.test(bare) ? +bare : NaN;
}

const scheduleOf = (input) => figureOf(input.value || input.placeholder);

// The server says what each energy schedule leaves of each service. Without its answer there is no such hint.
async function askForRooms() {
  const unknown = [...new Set(rows.map(([input]) => scheduleOf(input)))].filter((mw) => mw >= 0 && !(mw in rooms));
  if (!unknown.length) return;
  const query = new URLSearchParams(unknown.map((mw) => ["room_at", mw]));
  const options = { headers: { "X-Live": "1" }, redirect: "manual" };
  const response = await fetch(`${form.getAttribute("action")}&${query}`, options).catch(() => null);
  if (!response?.ok) return;
  Object.assign(rooms, await response.json());
  showHints();
}

function buyBackHint(held, mw, likelyPrice) {
  const likely = likelyPrice ? ` about ${money(mw * likelyPrice)},` : "";
  return `holds ${held}: buys back ${mw.toFixed(2)} for${likely} at most ${money(mw * form.dataset.priceCap)}`;
}

function hint(input, scheduleInput) {
  const value = figureOf(input.value);
  const { least, most, service, held, buyBack } = input.dataset;
  if (value > figureOf(most)) return [`at most ${most}`, "error"];
  if (value < figureOf(least)) return [`at least ${least}`, "error"];
  if (value < +held) return [buyBackHint(held, held - value, buyBack), "warn"];
  const room = rooms[scheduleOf(scheduleInput)]?.[service];
  if (value > +room) return [`schedule leaves ${room}`, "warn"];
  return held && input.value ? [`holds ${held}`, "muted"] : ["", ""];
}

// The server's refusal of a cell stays until that cell is changed.
function showHints() {
  for (const inputs of rows) {
    for (const input of inputs) {
      if (input.readOnly || input.dataset.refused === input.value) continue;
      const [text, tone] = hint(input, inputs[0]);
      Object.assign(input.nextElementSibling, { textContent: text, className: tone });
      input.ariaInvalid = tone === "error";
    }
  }
}

function showStatus() {
  const draft = drafts.read();
  const cells = GridDrafts.countCells(draft);
  statusLine.textContent = cells ? `${counted(cells, "cell")} of ${counted(Object.keys(draft).length, "resource")} not saved yet. ` : "";
  for (const [date, market, count] of drafts.elsewhere()) {
    const link = Object.assign(document.createElement("a"), { href: `?${new URLSearchParams({ date, market })}` });
    link.textContent = `${counted(count, "unsaved cell")} in the ${MARKETS[market]} market of ${date}.`;
    statusLine.append(link, " ");
  }
  document.getElementById("discard").hidden = !cells;
  for (const link of document.querySelectorAll(".members a")) link.classList.toggle("unsaved", link.dataset.resource in draft);
}

function changed() {
  drafts.store();
  showHints();
  showStatus();
  clearTimeout(roomTimer);
  roomTimer = setTimeout(askForRooms, 250);
}

function put(input, text) {
  if (input && !input.readOnly) input.value = text.trim();
}

// It fills the selection from its top row, or the rest of the column from one cell.
function fillDown() {
  const [top, ...below] = selection.block();
  if (!top) return;
  const [row, column] = selection.placeOf(top[0]);
  const targets = below.length ? below : rows.slice(row + 1).map((inputs) => inputs.slice(column));
  for (const inputs of targets) top.forEach((source, place) => put(inputs[place], source.value));
  changed();
}

// It counts in ten-thousandths, so that a sum leaves no float residue. A percentage is rounded to two decimals.
function adjust(sign) {
  const step = sign * Math.round(figureOf(document.getElementById("step").value) * 1e4);
  const isPercent = document.getElementById("step-unit").value === "percent";
  const inputs = selection.inputs().filter((input) => !input.readOnly && !Number.isNaN(figureOf(input.value)));
  if (!inputs.length || Number.isNaN(step)) {
    statusLine.textContent = "Select cells that hold figures, and say by how much.";
    return;
  }
  for (const input of inputs) {
    const old = Math.round(figureOf(input.value) * 1e4);
    const value = (isPercent ? 100 * Math.round((old + (Math.abs(old) * step) / 1e6) / 100) : old + step) / 1e4;
    put(input, input.name.startsWith("price-") ? value.toFixed(2) : String(Math.max(0, value)));
  }
  changed();
}

function stepOf({ key, shiftKey, target }) {
  const isWhollySelected = target.selectionEnd - target.selectionStart === target.value.length;
  if (key === "Enter") return shiftKey ? ARROWS.ArrowUp : ARROWS.ArrowDown;
  if (key === "ArrowLeft" && !isWhollySelected && target.selectionEnd > 0) return null;
  if (key === "ArrowRight" && !isWhollySelected && target.selectionStart < target.value.length) return null;
  return ARROWS[key];
}

function onKey(event) {
  const place = selection.placeOf(event.target);
  const step = place && stepOf(event);
  if (!place) {
    if (event.key === "Enter" && event.target.id === "step") event.preventDefault();
    return;
  }
  if (event.key.toLowerCase() === "d" && (event.ctrlKey || event.metaKey)) {
    fillDown();
  } else if (event.key === "Delete" && selection.inputs().length > 1) {
    for (const input of selection.inputs()) put(input, "");
    changed();
  } else if (step && event.shiftKey && event.key !== "Enter") {
    selection.extend([selection.corner[0] + step[0], selection.corner[1] + step[1]]);
  } else if (step) {
    const input = rows[place[0] + step[0]]?.[place[1] + step[1]];
    input?.focus();
    input?.select();
  } else {
    return;
  }
  event.preventDefault();
}

function onPaste(event) {
  const place = selection.placeOf(event.target);
  const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
  if (!place || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const pasted = text.split(/\r?\n/).map((line) => line.split("\t"));
  // A block of 24 rows on a clock-change day would put every later hour one row out.
  const fits = pasted.length <= rows.length - place[0] && pasted[0].length <= rows[0].length - place[1];
  if (!fits || (pasted.length === 24 && rows.length === 25)) {
    statusLine.textContent = `Nothing was pasted: ${pasted.length} rows by ${pasted[0].length} columns do not fit here.`;
    return;
  }
  pasted.forEach((values, down) => values.forEach((value, across) => put(rows[place[0] + down][place[1] + across], value)));
  changed();
}

// The grid must never take cells under a choice that it does not show, so a new choice opens at once.
// A date that is being typed passes through other dates, and opens when the field is left.
function followChoice() {
  const choice = document.getElementById("choice");
  const date = choice.elements.date;
  let isTypingDate = false;
  date.addEventListener("keydown", () => (isTypingDate = true));
  date.addEventListener("blur", () => {
    if (isTypingDate && form.inert) choice.requestSubmit();
    isTypingDate = false;
  });
  choice.addEventListener("change", () => {
    form.inert = true;
    if (!isTypingDate) choice.requestSubmit();
  });
  addEventListener("pageshow", () => {
    choice.reset();
    form.inert = false;
    staysInPortal = false;
  });
}

// Drafts end with the tab, so only leaving the portal draws a warning.
function warnBeforeLeaving() {
  document.addEventListener("submit", () => (staysInPortal = true));
  document.addEventListener("click", ({ target }) => (staysInPortal ||= Boolean(target.closest("a[href]"))));
  addEventListener("beforeunload", (event) => {
    if (!staysInPortal && (GridDrafts.countCells(drafts.read()) || drafts.elsewhere().length)) event.preventDefault();
  });
}

// The banners cover the top of the window, so the grid may only be as high as the rest.
function fitUnderBanners() {
  const banners = document.getElementById("banners");
  const fit = () => form.style.setProperty("--covered", `${banners.offsetHeight}px`);
  new ResizeObserver(fit).observe(banners);
  fit();
}

// The table scrolls inside its box, so that its headings and the message under it stay in view.
function bringIntoView(input) {
  const box = form.querySelector(".scroll");
  form.scrollIntoView();
  const [cell, frame] = [input.getBoundingClientRect(), box.getBoundingClientRect()];
  const top = frame.top + box.querySelector("thead").offsetHeight;
  box.scrollBy(cell.left - frame.left - frame.width / 2, cell.top - top - (frame.bottom - top) / 5);
  input.focus({ preventScroll: true });
}

function startFromDraft() {
  const focus = new URLSearchParams(location.search).get("focus");
  const refused = [...form.querySelectorAll("[aria-invalid=true]")];
  if (location.hash.startsWith("#saved")) drafts.discard();
  if (!("unsaved" in form.dataset)) drafts.restore();
  history.replaceState(null, "", form.getAttribute("action"));
  for (const input of refused) input.dataset.refused = input.value;
  changed();
  const first = refused[0] ?? form.elements[`mw-${focus}`];
  if (first) addEventListener("load", () => bringIntoView(first)); // After the page has scrolled to its tab.
}

if (form) {
  fitUnderBanners();
  form.addEventListener("keydown", onKey);
  form.addEventListener("paste", onPaste);
  form.addEventListener("input", changed);
  form.addEventListener("submit", () => (form.elements.others.value = JSON.stringify(drafts.others())));
  document.getElementById("fill-down").addEventListener("click", fillDown);
  document.getElementById("raise").addEventListener("click", () => adjust(1));
  document.getElementById("lower").addEventListener("click", () => adjust(-1));
  document.getElementById("discard").addEventListener("click", () => {
    if (!confirm("Discard what is not saved, for every resource of this market?")) return;
    drafts.discard();
    staysInPortal = true;
    location.replace(form.getAttribute("action"));
  });
  followChoice();
  warnBeforeLeaving();
  startFromDraft();
}
