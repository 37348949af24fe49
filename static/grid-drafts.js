// What was typed into the grid and is not saved yet. It lives in this tab, so it outlasts a change of resource, day or
// market, and an ended session. A market's draft holds, for each resource, the fields of its changed cells.
class GridDrafts {
  constructor(form) {
    const { user, day, market, resource } = form.dataset;
    this.form = form;
    this.resource = resource;
    this.prefix = `grid ${user} `;
    this.key = `${this.prefix}${day} ${market}`;
  }

  static countCells(fieldsByResource) {
    return Object.values(fieldsByResource).flatMap(Object.keys).filter((name) => name.startsWith("seen-")).length;
  }

  read(key = this.key) {
    return JSON.parse(sessionStorage.getItem(key)) ?? {};
  }

  // A cell's hidden field `seen-NAME` holds the stored text that its visible fields started from.
  cells() {
    return [...this.form.querySelectorAll("[name^=seen-]")].map((seen) => {
      const name = seen.name.replace("seen-", "");
      const inputs = [this.form.elements[`mw-${name}`], this.form.elements[`price-${name}`]].filter(Boolean);
      return { seen, inputs };
    });
  }

  store() {
    const fields = {};
    for (const { seen, inputs } of this.cells()) {
      const stored = seen.value.split("|");
      const changed = inputs.map((input, place) => input.classList.toggle("edited", input.value.trim() !== stored[place]));
      if (changed.includes(true)) for (const field of [seen, ...inputs]) fields[field.name] = field.value;
    }
    const draft = this.others();
    if (Object.keys(fields).length) draft[this.resource] = fields;
    if (Object.keys(draft).length) sessionStorage.setItem(this.key, JSON.stringify(draft));
    else this.discard();
  }

  restore() {
    const fields = this.read()[this.resource] ?? {};
    for (const { seen, inputs } of this.cells()) {
      const isSavedSince = inputs.map((input) => fields[input.name]?.trim()).join("|") === seen.value;
      if (!(seen.name in fields) || isSavedSince) continue;
      for (const field of [seen, ...inputs]) field.value = fields[field.name];
      for (const input of inputs) input.readOnly = false;
    }
  }

  others() {
    const { [this.resource]: _, ...others } = this.read();
    return others;
  }

  discard() {
    sessionStorage.removeItem(this.key);
  }

  // The day, market and number of unsaved cells of each other draft.
  elsewhere() {
    return Object.keys(sessionStorage)
      .filter((key) => key.startsWith(this.prefix) && key !== this.key)
      .sort()
      .map((key) => [...key.replace(this.prefix, "").split(" "), GridDrafts.countCells(this.read(key))]);
  }
}
