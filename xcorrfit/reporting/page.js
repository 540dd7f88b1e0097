// Sorts the table of channels. Without scripts it stays as written, with the doubtful ones first.
"use strict";
const body = document.querySelector("#index tbody");
const headers = [...document.querySelectorAll("#index th")];
const written = [...body.rows];
const collator = new Intl.Collator("en", { numeric: true });

function key(cell) {
  return "key" in cell.dataset ? Number(cell.dataset.key) : cell.textContent;
}

// Numbers come before words, and empty cells last, whichever way the column is sorted.
function kind(value) {
  return typeof value === "number" ? 0 : value === "-" ? 2 : 1;
}

headers.forEach((header, column) => {
  header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headers.forEach((other) => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = written.map((row) => [key(row.cells[column]), row]);
    rows.sort(([a], [b]) => kind(a) - kind(b) || sign * (kind(a) ? collator.compare(a, b) : a - b));
    rows.forEach(([, row]) => body.appendChild(row));
  });
});
