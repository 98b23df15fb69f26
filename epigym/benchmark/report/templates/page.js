"use strict";

function sortBy(heading) {
  const table = heading.closest("table");
  const column = heading.cellIndex;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (a, b) => {
    if (column < 2) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    const [x, y] = [Number(a.dataset.value), Number(b.dataset.value)];
    // Cells with no number go last in either direction.
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
  };
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => compare(a.cells[column], b.cells[column]) || a.dataset.place - b.dataset.place);
  table.tBodies[0].append(...rows);
}

function pickOut(section, place) {
  for (const mark of section.querySelectorAll(".figures [data-place], .legend [data-place]")) {
    mark.classList.toggle("dimmed", place !== undefined && mark.dataset.place !== place);
  }
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
for (const section of document.querySelectorAll("section")) {
  for (const name of ["pointerover", "focusin"]) {
    section.addEventListener(name, (event) => pickOut(section, event.target.closest("[data-place]")?.dataset.place));
  }
  for (const name of ["pointerleave", "focusout"]) section.addEventListener(name, () => pickOut(section));
}
