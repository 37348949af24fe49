// Keyboard movement, fill-down, paste and early hints for the bid grid. The server has the last word on every cell.
const form = document.getElementById("grid");
const cells = form ? [...form.querySelectorAll("tbody tr")].map((row) => [...row.querySelectorAll("input:not([type=hidden])")]) : [];
let focused = null;
let isSaving = false;

function placeOf(input) {
  const row = cells.findIndex((inputs) => inputs.includes(input));
  return row < 0 ? null : [row, cells[row].indexOf(input)];
}

function hint(input) {
  const text = input.value.trim();
  const { least, most, room } = input.dataset;
  if (!/^-?\d*\.?\d+$/.test(text)) return ["", ""];
  if (+text > +most) return [`at most ${most}`, "error"];
  if (+text < +least) return [`at least ${least}`, "error"];
  if (room && +text > +room.replaceAll(",", "")) return [`schedule leaves ${room}`, "warn"];
  return ["", ""];
}

function showHint(input) {
  const [text, tone] = hint(input);
  Object.assign(input.nextElementSibling, { textContent: text, className: tone });
  input.ariaInvalid = tone === "error";
}

function edited(input) {
  input.classList.toggle("edited", input.value !== input.defaultValue);
  showHint(input);
  const count = form.querySelectorAll(".edited").length;
  document.getElementById("grid-status").textContent = count ? `${count} cell(s) not saved yet` : "";
}

function put(input, text) {
  if (!input || input.readOnly) return;
  input.value = text.trim();
  edited(input);
}

function fillDown(input) {
  const [row, column] = placeOf(input);
  for (const inputs of cells.slice(row + 1)) put(inputs[column], input.value);
}

function move(event, row, column) {
  const { key, target } = event;
  const isWhollySelected = target.selectionEnd - target.selectionStart === target.value.length;
  if (key === "ArrowDown" || (key === "Enter" && !event.shiftKey)) return [row + 1, column];
  if (key === "ArrowUp" || key === "Enter") return [row - 1, column];
  if (key === "ArrowLeft" && (isWhollySelected || target.selectionEnd === 0)) return [row, column - 1];
  if (key === "ArrowRight" && (isWhollySelected || target.selectionStart === target.value.length)) return [row, column + 1];
  return null;
}

function onKey(event) {
  const place = placeOf(event.target);
  if (!place) return;
  if (event.key.toLowerCase() === "d" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    fillDown(event.target);
    return;
  }
  const destination = move(event, ...place);
  if (!destination) return;
  event.preventDefault();
  const input = cells[destination[0]]?.[destination[1]];
  input?.focus();
  input?.select();
}

function onPaste(event) {
  const place = placeOf(event.target);
  const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
  if (!place || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const rows = text.split(/\r?\n/).map((line) => line.split("\t"));
  // A block of 24 rows on a clock-change day would put every later hour one row out.
  const fits = rows.length <= cells.length - place[0] && rows[0].length <= cells[0].length - place[1];
  if (!fits || (rows.length === 24 && cells.length === 25)) {
    document.getElementById("grid-status").textContent = `Nothing was pasted: ${rows.length} rows by ${rows[0].length} columns do not fit here.`;
    return;
  }
  rows.forEach((values, down) => values.forEach((value, across) => put(cells[place[0] + down][place[1] + across], value)));
}

// The grid must never be saved under a choice that it does not show, so a new choice opens at once.
function followChoice() {
  const choice = document.getElementById("choice");
  choice.addEventListener("change", () => {
    form.inert = true;
    choice.requestSubmit();
  });
}

if (form) {
  followChoice();
  form.addEventListener("keydown", onKey);
  form.addEventListener("paste", onPaste);
  form.addEventListener("input", ({ target }) => edited(target));
  form.addEventListener("focusin", ({ target }) => (focused = placeOf(target) ? target : focused));
  form.addEventListener("submit", () => (isSaving = true));
  document.getElementById("fill-down").addEventListener("click", () => focused && fillDown(focused));
  addEventListener("beforeunload", (event) => {
    if (!isSaving && (form.querySelector(".edited") || "unsaved" in form.dataset)) event.preventDefault();
  });
  for (const input of cells.flat()) if (input.ariaInvalid !== "true" && !input.readOnly) showHint(input);
  form.querySelector("[aria-invalid=true]")?.focus();
}
