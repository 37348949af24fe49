// A rectangle of the grid's inputs, chosen by dragging, with Shift, or by a column's heading.
class GridSelection {
  constructor(form, rows) {
    this.rows = rows;
    this.anchor = null;
    this.corner = null;
    form.addEventListener("focusin", ({ target }) => this.placeOf(target) && this.start(this.placeOf(target)));
    form.addEventListener("mousedown", (event) => this.onPress(event));
    form.addEventListener("mouseover", ({ target, buttons }) => {
      if (this.isDragging && buttons === 1 && this.placeOf(target)) this.extend(this.placeOf(target));
    });
    form.querySelectorAll("[data-selects]").forEach((heading, column) => {
      heading.addEventListener("click", () => {
        rows[0][column].focus({ preventScroll: true });
        this.extend([rows.length - 1, column]);
      });
    });
  }

  placeOf(input) {
    const row = this.rows.findIndex((inputs) => inputs.includes(input));
    return row < 0 ? null : [row, this.rows[row].indexOf(input)];
  }

  onPress(event) {
    const place = this.placeOf(event.target);
    this.isDragging = Boolean(place);
    if (!place) return;
    if (event.shiftKey && this.anchor) {
      event.preventDefault();
      this.extend(place);
    } else {
      this.start(place);
    }
  }

  start(place) {
    this.anchor = place;
    this.extend(place);
  }

  extend(place) {
    if (!this.rows[place[0]]?.[place[1]]) return;
    this.corner = place;
    const chosen = new Set(this.inputs());
    for (const input of this.rows.flat()) input.classList.toggle("selected", chosen.size > 1 && chosen.has(input));
  }

  // The chosen inputs, row by row.
  block() {
    if (!this.anchor) return [];
    const span = (axis) => [Math.min(this.anchor[axis], this.corner[axis]), Math.max(this.anchor[axis], this.corner[axis]) + 1];
    return this.rows.slice(...span(0)).map((inputs) => inputs.slice(...span(1)));
  }

  inputs() {
    return this.block().flat();
  }
}
