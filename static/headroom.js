// Loaded before the page is drawn, so that a chosen theme does not flash.
const root = document.documentElement;
if (localStorage.theme) root.dataset.theme = localStorage.theme;

function switchTheme() {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = localStorage.theme = isDark ? "light" : "dark";
}

// Gates go by the server's clock, whatever this computer's says.
function startCountdowns() {
  const drift = Date.parse(document.body.dataset.now) - Date.now();
  const draw = () => {
    for (const time of document.querySelectorAll(".countdown")) {
      const seconds = Math.floor((Date.parse(time.dateTime) - Date.now() - drift) / 1000);
      const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
      time.textContent = seconds <= 0 ? "closed" : hours ? `in ${hours} h ${minutes} min` : `in ${minutes} min ${seconds % 60} s`;
    }
  };
  draw();
  setInterval(draw, 1000);
  document.addEventListener("live:replaced", draw);
}

// A chart is stretched to fill its card. The stylesheet uses this factor to keep its labels in shape.
function fitCharts() {
  for (const chart of document.querySelectorAll(".pygal-chart")) {
    if (chart.clientWidth) chart.style.setProperty("--squeeze", chart.viewBox.baseVal.width / chart.clientWidth);
  }
}

// On a desktop screen every hour of a matrix must show, so one with long labels or figures is set tighter.
function fitMatrices() {
  for (const matrix of document.querySelectorAll(".matrix")) {
    const box = matrix.parentElement;
    for (const factor of [1, 0.94, 0.88, 0.82, 0.76]) {
      matrix.style.setProperty("--fit", factor);
      if (innerWidth < 1200 || box.scrollWidth <= box.clientWidth) break;
    }
  }
}

function fit() {
  fitCharts();
  fitMatrices();
}

// A list shows one day or a range, so choosing the one clears the other.
function keepDayOrRange({ target }) {
  if (target.type !== "date" || !target.value || !target.form?.matches(".filters")) return;
  const day = target.name.replace(/_(from|to)$/, "");
  for (const name of target.name === day ? [`${day}_from`, `${day}_to`] : [day]) {
    if (target.form.elements[name]) target.form.elements[name].value = "";
  }
}

addEventListener("resize", fit);
for (const name of ["DOMContentLoaded", "live:replaced", "htmx:afterSettle", "toggle"]) {
  document.addEventListener(name, fit, true);
}
document.addEventListener("change", keepDayOrRange);
document.addEventListener("DOMContentLoaded", () => {
  document.querySelector(".theme-toggle").addEventListener("click", switchTheme);
  document.querySelector(".menu-toggle")?.addEventListener("click", ({ target }) => {
    target.ariaExpanded = document.getElementById("menu").classList.toggle("open");
  });
  document.querySelector(".print")?.addEventListener("click", () => print());
  document.querySelector(".tabs [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
  // A preview answers a POST. Going back to it should open the form again, not ask the browser to send it again.
  if ("posted" in document.body.dataset) history.replaceState(null, "", location.href);
  startCountdowns();
});
