// An element with an id and data-live="SECONDS" is replaced by its fresh copy, from data-live-url or from this page.
// One in which the user is typing is left alone.
(() => {
  const FIELDS = "input:not([type=hidden]), select, textarea";
  const edited = new WeakSet();
  const askedAt = new Map();
  const openedAt = Date.now();

  const sourceOf = (part) => part.dataset.liveUrl || location.href;
  const textOf = (part) => part.innerHTML.replace(/<input type="hidden"[^>]*>/g, "");
  const isInUse = (part) =>
    [...part.querySelectorAll(FIELDS)].some((field) => edited.has(field) || field === document.activeElement);

  // A button that stays in place still needs a fresh one-time key.
  function renewKeys(part, fresh) {
    const keys = fresh.querySelectorAll("input[type=hidden]");
    part.querySelectorAll("input[type=hidden]").forEach((field, place) => (field.value = keys[place]?.value ?? field.value));
  }

  function replace(part, fresh) {
    part.dataset.live = fresh.dataset.live ?? "";
    if (isInUse(part)) return;
    if (textOf(part) === textOf(fresh)) return renewKeys(part, fresh);
    const scrolled = [...part.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
    const opened = [...part.querySelectorAll("details")].map((details) => details.open);
    part.replaceChildren(...fresh.childNodes);
    part.querySelectorAll(".scroll").forEach((box, place) => box.scrollTo(...(scrolled[place] ?? [0, 0])));
    part.querySelectorAll("details").forEach((details, place) => (details.open = opened[place] ?? details.open));
    document.dispatchEvent(new Event("live:replaced"));
  }

  // Figures that have stopped refreshing must not pass for current ones.
  function sayIfStale(problem) {
    const note = document.getElementById("stale");
    note.hidden = !problem;
    for (const reason of note.children) reason.hidden = reason.dataset.problem !== problem;
  }

  async function refresh(source, alsoWith) {
    askedAt.set(source, Infinity);
    try {
      const options = { headers: { "X-Live": "1" }, redirect: "manual", signal: AbortSignal.timeout(20000) };
      const response = await fetch(source, options);
      if (!response.ok) return sayIfStale(response.type === "opaqueredirect" ? "signed-out" : "unreachable");
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      for (const part of document.querySelectorAll("[data-live]")) {
        const fresh = page.getElementById(part.id);
        if (fresh && sourceOf(part) === source) replace(part, fresh);
      }
      alsoWith?.(page);
      sayIfStale("");
    } catch {
      sayIfStale("unreachable");
    } finally {
      askedAt.set(source, Date.now());
    }
  }

  function refreshWhatIsDue() {
    if (document.hidden) return;
    for (const part of document.querySelectorAll("[data-live]")) {
      const waited = Date.now() - (askedAt.get(sourceOf(part)) ?? openedAt);
      if (part.dataset.live && waited >= 1000 * part.dataset.live) refresh(sourceOf(part));
    }
  }

  // What a banner's button has changed may also be in this page's list, which does not refresh by itself.
  function replaceList(page) {
    const [rows, fresh] = [document, page].map((each) => each.querySelector("main > .scroll > table.records"));
    if (rows && fresh) rows.replaceChildren(...fresh.childNodes);
  }

  // A banner's button acts without leaving the page, on which something may be half typed.
  async function sendInPlace(event) {
    const form = event.target;
    if (!form.matches("[data-in-place]")) return;
    event.preventDefault();
    const source = sourceOf(form.closest("[data-live]"));
    const options = { method: "POST", body: new FormData(form), headers: { "X-Live": "1" }, redirect: "manual" };
    const response = await fetch(form.action, options).catch(() => null);
    if (response?.type !== "opaqueredirect") return sayIfStale("refused");
    refresh(source);
    if (document.querySelector("main [data-live], main > .scroll > table.records")) refresh(location.href, replaceList);
  }

  document.addEventListener("input", (event) => edited.add(event.target));
  document.addEventListener("submit", sendInPlace);
  setInterval(refreshWhatIsDue, 500);
})();
