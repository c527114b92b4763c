// Sorting, filtering, copying, and the way into the explorer. Without this script, a page shows all but the explorer.
"use strict";
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell) {
  const text = cell.dataset.sort ?? cell.textContent.trim();
  if (cell.matches("th, .text")) return text;
  const number = parseFloat(cell.firstChild?.textContent.replace("−", "-").replaceAll(",", ""));
  return Number.isNaN(number) ? null : number;
}

// What Back and Reload must bring back lives in the page's own entry of the history.
function remember(part) {
  history.replaceState({ ...history.state, ...part }, "");
}

function sortBy(table, head, sign) {
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...table.tBodies[0].rows].map((row) => [sortKey(row.cells[head.cellIndex]), row]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null); // blanks last, either way
    return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
  });
  table.tBodies[0].append(...keyed.map(([, row]) => row));
}

for (const [at, table] of document.querySelectorAll("table.sortable").entries()) {
  for (const head of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    button.addEventListener("click", () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      sortBy(table, head, sign);
      remember({ [`sort${at}`]: [head.cellIndex, sign] });
    });
    head.append(button);
  }
  const [column, sign] = history.state?.[`sort${at}`] ?? [];
  if (sign) sortBy(table, table.tHead.rows[0].cells[column], sign);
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
const folds = [...document.querySelectorAll("details")];
const refold = (open) => open?.forEach((was, at) => folds[at] && (folds[at].open = was));
const whichOpen = () => folds.map((fold) => fold.open);
if (history.state?.folds) refold(history.state.folds);
else unfold();
// A fold changes after its click, and a link's click is the last moment before the page is left.
addEventListener("click", (event) => {
  if (event.target.closest("a")) remember({ folds: whichOpen() });
  else if (event.target.closest("summary")) setTimeout(() => remember({ folds: whichOpen() }));
}, true);
addEventListener("beforeprint", () => {
  const before = whichOpen();
  for (const fold of folds) fold.open ||= !fold.matches(".statistics, .answer");
  addEventListener("afterprint", () => refold(before), { once: true });
});

for (const line of document.querySelectorAll(".copy")) {
  const button = Object.assign(document.createElement("button"), { textContent: "Copy" });
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(line.firstChild);
    const copied = await navigator.clipboard?.writeText(line.firstChild.textContent).then(() => true, () => false);
    button.textContent = copied ? "Copied" : "Press Ctrl+C";
  });
  line.append(button);
}

// In a site's picture, a turbine's link leads to the day under the pointer.
for (const link of document.querySelectorAll(".days a")) {
  const { first, days } = link.closest(".days").dataset;
  link.onpointermove = link.onpointerdown = (event) => {
    const box = link.getBoundingClientRect();
    const at = Math.min(Math.max(Math.floor((days * (event.clientX - box.left)) / box.width), 0), days - 1);
    link.title = new Date(Date.parse(first) + at * 864e5).toISOString().slice(0, 10);
    link.search = `day=${link.title}`;
  };
}

// The explorer's scripts are large, so they load once it comes into view.
const explorer = document.getElementById("explorer");
if (explorer) {
  const inUtc = (day) => (day?.includes("T") ? `${day}Z` : day ?? "");
  explorer.dataset.day = inUtc(new URLSearchParams(location.search).get("day"));
  const watcher = new IntersectionObserver((seen) => {
    if (!seen.some((each) => each.isIntersecting)) return;
    watcher.disconnect();
    for (const src of explorer.dataset.scripts.split(" ")) {
      document.body.append(Object.assign(document.createElement("script"), { src, async: false }));
    }
  }, { rootMargin: "-25% 0px 0px" }); // were it to grow above what is being read, it would push that away
  explorer.classList.add("scripted");
  watcher.observe(explorer);
  // A link into this page stays in it, whichever day its address has.
  for (const link of [...document.links].filter((each) => each.pathname === location.pathname && each.hash)) {
    const day = link.getAttribute("href").includes("?") && inUtc(new URLSearchParams(link.search).get("day"));
    link.setAttribute("href", link.hash);
    if (!day) continue;
    link.addEventListener("click", () => {
      explorer.dataset.day = day;
      explorer.dispatchEvent(new CustomEvent("day", { detail: Date.parse(day) }));
    });
  }
}
