// The table of runs: filters, sorting, pages, and the export.
const PAGE_ROWS = 10;
const RUNS = rowsOf(DATA.runs);
// Column, heading, and the decimals of a figure. A column that no run fills is left out.
const COLUMNS = [
  ["run_id", "Run"], ["train_type", "Type"], ["driver", "Driver"], ["departure", "Departure"], ["origin", "From"], ["destination", "To"],
  ["distance_km", "km", 1], ["stops", "Stops", 0], ["mass_t", "Mass (t)", 0], ["energy_kwh", "kWh", 0], ["fuel_l", "Fuel (l)", 0],
  ["cost", DATA.currency || "Cost", 0], ["attainable_percent", "Saving (%)", 1], ["saving_percent", "At most (%)", 1],
  ["doubtful", "Doubtful"],
].filter(([column]) => RUNS.some((run) => run[column] !== null && run[column] !== false));
// A phone shows only these.
const NARROW = ["run_id", "energy_kwh", "fuel_l", "attainable_percent"];
const classOf = (column, decimals) => `${decimals === undefined ? "" : "figure"} ${NARROW.includes(column) ? "" : "wide"}`;
const view = { rows: RUNS, page: 0, column: "departure", descending: true, chosen: null };

function filterRuns() {
  const words = byId("search").value.toLowerCase().split(/\s+/), type = byId("run-type"), quality = byId("run-quality").selectedIndex;
  const text = (run) => (run.text ??= [run.run_id, run.train_type, run.driver, run.line, run.departure, run.origin, run.destination, run.flags].join(" ").toLowerCase());
  const order = (a, b) => (typeof a === "string" ? inOrder(a, b) : a - b) * (view.descending ? -1 : 1);
  view.rows = RUNS
    .filter((run) => (!type.selectedIndex || run.train_type === type.value) && (!quality || run.doubtful === (quality === 2)))
    .filter((run) => inDates(run.departure) && words.every((word) => text(run).includes(word)))
    .sort(({ [view.column]: a }, { [view.column]: b }) => (a === null || b === null ? (a === null) - (b === null) : order(a, b)));
  view.page = 0;
  choose(view.rows[0] ?? null);
}

const remarksOn = (run) => run.flags.split(",").map((flag) => DATA.flags[flag] ?? "").join(" ");

function drawTable() {
  const [head, body] = byId("run-table").children, first = view.page * PAGE_ROWS, rows = view.rows.slice(first, first + PAGE_ROWS);
  [...head.rows[0].cells].forEach((cell, i) => {
    cell.setAttribute("aria-sort", COLUMNS[i][0] !== view.column ? "none" : view.descending ? "descending" : "ascending");
  });
  body.replaceChildren();
  for (const run of rows) {
    const row = add(body, "tr", { tabindex: 0, ...(run === view.chosen && { "aria-current": "true" }) });
    row.addEventListener("click", () => choose(run));
    row.addEventListener("keydown", (event) => event.key === "Enter" && choose(run));
    for (const [column, , decimals] of COLUMNS) {
      const isFigure = decimals !== undefined, value = column === "doubtful" ? (run.doubtful ? "yes" : "") : run[column];
      const text = value === null ? "–" : isFigure ? figure(value, Math.abs(value) < 10 ? 1 : decimals, decimals) : value;
      add(row, "td", { class: classOf(column, decimals), title: column === "doubtful" ? remarksOn(run) : text }, text);
    }
  }
  byId("run-count").textContent = rows.length ? `${figure(first + 1)}–${figure(first + rows.length)} of ${figure(view.rows.length)}` : "No run matches";
  byId("back").disabled = first === 0;
  byId("forward").disabled = first + PAGE_ROWS >= view.rows.length;
}

async function choose(run) {
  view.chosen = run;
  drawTable();
  byId("run").hidden = !run;
  const trace = run && (await traceOf(run));
  if (!run || run !== view.chosen) return;
  const saving = run.attainable_percent === null ? "" : `, ${figure(run.attainable_percent, 1)}% to save`;
  byId("run-title").textContent = `${run.run_id}: ${run.origin ?? "?"} to ${run.destination ?? "?"}${saving}`;
  byId("run-flags").textContent = remarksOn(run);
  drawRun(run, trace);
}

function exportRuns() {
  // A leading apostrophe keeps a spreadsheet from running text as a formula.
  const cell = (value) => (typeof value === "string" ? `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"` : value ?? "");
  const columns = [...COLUMNS.map(([column]) => column), "flags"];
  const lines = [columns, ...view.rows.map((run) => columns.map((column) => cell(run[column])))];
  const file = new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "runs.csv" }).click();
}

const headings = add(byId("run-table").tHead, "tr");
for (const [column, heading, decimals] of COLUMNS) {
  add(add(headings, "th", { class: classOf(column, decimals) }), "button", { type: "button" }, heading).addEventListener("click", () => {
    view.descending = view.column === column ? !view.descending : decimals !== undefined;
    view.column = column;
    filterRuns();
  });
}
addOptions("run-type", DATA.runs.train_type);
for (const id of ["search", "run-type", "run-quality", "from-day", "to-day"]) byId(id)?.addEventListener("input", filterRuns);
for (const [id, pages] of [["back", -1], ["forward", 1]]) {
  byId(id).addEventListener("click", () => {
    view.page += pages;
    drawTable();
  });
}
byId("export").addEventListener("click", exportRuns);
keepDrawn(() => (view.chosen ? choose(view.chosen) : filterRuns()));
