"use strict";

const FIRST_ROWS = 100;

// Figures are drawn one by one, so the answer can be read at once; those in a closed tab wait until it opens.
async function drawVisible() {
  for (const plot of document.querySelectorAll(".plot")) {
    if (plot.dataset.state || !plot.offsetParent) continue;
    plot.dataset.state = "drawing";
    await new Promise((resume) => setTimeout(resume));
    await Plotly.newPlot(plot, JSON.parse(plot.nextElementSibling.textContent));
    plot.dataset.state = "drawn";
  }
}

function setUpTabs(tabs) {
  const buttons = [...tabs.querySelectorAll("[role=tab]")];
  const panels = tabs.querySelectorAll("[role=tabpanel]");
  for (const chosen of buttons) {
    chosen.addEventListener("click", () => {
      buttons.forEach((button, i) => {
        button.setAttribute("aria-selected", button === chosen);
        panels[i].hidden = button !== chosen;
      });
      drawVisible();
    });
  }
}

function setUpTable(table) {
  const [filter, count, showAll] = table.closest(".card").querySelector(".tools").children;
  const headers = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent);
    return { element, cells, text: cells.join(" ").toLowerCase() };
  });
  let limit = FIRST_ROWS;

  function refresh() {
    const wanted = filter.value.trim().toLowerCase();
    let matches = 0;
    for (const row of rows) row.element.hidden = !(row.text.includes(wanted) && ++matches <= limit);
    count.textContent = `${Math.min(matches, limit)} of ${rows.length} rows`;
    showAll.hidden = matches <= limit;
  }

  function sort(header, column) {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const compare = header.classList.contains("n") ? (a, b) => a - b : (a, b) => a.localeCompare(b);
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.sort(({ cells: a }, { cells: b }) => !a[column] - !b[column] || sign * compare(a[column], b[column]));
    table.tBodies[0].replaceChildren(...rows.map((row) => row.element));
    refresh();
  }

  headers.forEach((header, column) => header.addEventListener("click", () => sort(header, column)));
  filter.addEventListener("input", refresh);
  showAll.addEventListener("click", () => {
    limit = Infinity;
    refresh();
  });
  refresh();
}

document.querySelectorAll(".tabs").forEach(setUpTabs);
document.querySelectorAll("table.sortable").forEach(setUpTable);
drawVisible();
