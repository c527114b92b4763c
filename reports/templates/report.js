// Sorting and filtering. Without this script, every page still shows everything.
"use strict";
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const text = cell.dataset.sort ?? cell.textContent.trim();
  if (cell.matches("th, .text")) return text;
  const number = parseFloat(cell.firstChild?.textContent.replace("−", "-").replaceAll(",", ""));
  return Number.isNaN(number) ? null : number;
}

function sortBy(table, head) {
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...table.tBodies[0].rows].map((row) => [sortKey(row.cells[head.cellIndex]), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null); // blanks last, either way
    return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
  });
  table.tBodies[0].append(...keyed.map(([, row]) => row));
}

for (const table of document.querySelectorAll("table.sortable")) {
  for (const head of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    button.addEventListener("click", () => sortBy(table, head));
    head.append(button);
  }
}

for (const tools of document.querySelectorAll(".tools")) {
  const [search, state, count] = tools.children;
  const rows = [...tools.closest("section").querySelectorAll("tr[data-state]")];
  tools.hidden = false;
  const filter = () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of rows) {
      const named = row.cells[0].textContent.toLowerCase().includes(wanted);
      row.hidden = !named || (state.value !== "" && row.dataset.state !== state.value);
    }
    const shown = rows.filter((row) => !row.hidden).length;
    count.value = shown < rows.length ? `Filtered: ${shown} of ${rows.length}` : "";
  };
  tools.addEventListener("input", filter);
  // After Back, the browser puts the fields' values back without an input event, and may do so after pageshow.
  addEventListener("pageshow", () => setTimeout(filter));
}

// Not every browser opens a folded comparison when a link leads into it.
function unfold() {
  const target = document.getElementById(location.hash.slice(1));
  const folded = target?.closest("details:not([open])");
  if (!folded) return;
  folded.open = true;
  target.scrollIntoView();
}
addEventListener("hashchange", unfold);
addEventListener("beforeprint", () => document.querySelectorAll("details.more:not(.statistics)").forEach((more) => (more.open = true)));
unfold();
