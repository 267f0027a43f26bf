// The table of runs: its order, its pages, and the export.
const PAGE_ROWS = 10;
for (const run of RUNS) {
  const unit = run.diesel ? "l" : "kwh", share = (kind) => (run[`assessed_${unit}`] > 0 ? (100 * run[`${kind}_${unit}`]) / run[`assessed_${unit}`] : null);
  Object.assign(run, { attainable_percent: share("attainable"), saving_percent: share("saving") });
}
const isFilled = (column) => RUNS.some((run) => run[column] !== null);
// Column, heading, and the decimals of a figure. A column that no run fills is left out.
const COLUMNS = [
  ["run_id", "Run"], ["train_type", "Type"], ["vehicle", "Vehicle"], ["driver", "Driver"], ["departure", "Departure"], ["origin", "From"], ["destination", "To"],
  ["distance_km", "km", 1], ["stops", "Stops", 0], ["mass_t", "Mass (t)", 0], ["energy_kwh", "kWh", 0], ["fuel_l", "Fuel (l)", 0], ["metered", "Meter", 0],
  ["cost", DATA.currency || "Cost", 0], ["attainable_percent", "Saving (%)", 1], ["saving_percent", "At most (%)", 1],
].filter(([column]) => isFilled(column));
// The export adds these. The `counted_` ones add up to the totals of the runs.
const AMOUNTS = ["counted_km", "counted_kwh", "counted_l", "counted_cost", "assessed_km", "assessed_kwh", "assessed_l",
  "attainable_kwh", "attainable_l", "attainable_cost", "saving_kwh", "saving_l"].filter(isFilled);
// A phone shows only these.
const NARROW = ["run_id", "departure", "energy_kwh", "fuel_l", "attainable_percent"];
const classOf = (column, decimals) => `${decimals === undefined ? "name" : "figure"} ${NARROW.includes(column) ? "" : "wide"} ${column}`;
const view = { rows: RUNS, page: 0, chosen: null };

// `state.sort` is a column, after a minus sign for the largest first.
function sorting() {
  const column = state.sort.replace(/^-/, "");
  return COLUMNS.some(([name]) => name === column) ? [column, column !== state.sort] : ["departure", true];
}

function listRuns() {
  const [column, descending] = sorting(), order = (a, b) => (typeof a === "string" ? inOrder(a, b) : a - b) * (descending ? -1 : 1);
  view.rows = shownRuns.toSorted(({ [column]: a }, { [column]: b }) => (a === null || b === null ? (a === null) - (b === null) : order(a, b)));
  const wanted = state.run || chosenPlace()?.example_run_id, index = Math.max(view.rows.findIndex((run) => run.run_id === wanted), 0);
  [view.page, view.chosen] = [Math.floor(index / PAGE_ROWS), view.rows[index] ?? null];
  [...byId("run-table").tHead.rows[0].cells].forEach((cell, i) => {
    cell.setAttribute("aria-sort", COLUMNS[i][0] !== column ? "none" : descending ? "descending" : "ascending");
  });
  drawTable();
  openRun(view.chosen);
}

// The rows stay as they are, so the keyboard's focus does too.
function choose(run, row) {
  [view.chosen, state.run] = [run, run.run_id];
  writeAddress();
  for (const other of row.parentNode.rows) other.removeAttribute("aria-current");
  row.setAttribute("aria-current", "true");
  return openRun(run);
}

function drawRow(row, run) {
  row.addEventListener("click", () => choose(run, row).then(() => byId("run-speed").scrollIntoView({ block: "nearest" })));
  row.addEventListener("keydown", (event) => {
    if (!["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)) return;
    event.preventDefault();
    if (event.key.startsWith("Arrow")) (event.key === "ArrowDown" ? row.nextSibling : row.previousSibling)?.focus();
    else choose(run, row);
  });
  for (const [column, , decimals] of COLUMNS) {
    const value = run[column], text = value === null ? "–" : decimals === undefined ? value : figure(value, Math.abs(value) < 10 ? 1 : decimals, decimals);
    const cell = add(row, "td", { class: classOf(column, decimals) }, text);
    if (column === "run_id" && run.doubtful) cell.append(" ", add(cell, "span", { class: "mark" }, "doubtful"));
  }
}

function drawTable() {
  const [body] = byId("run-table").tBodies, first = view.page * PAGE_ROWS, rows = view.rows.slice(first, first + PAGE_ROWS);
  body.replaceChildren();
  for (const run of rows) drawRow(add(body, "tr", { tabindex: 0, ...(run === view.chosen && { "aria-current": "true" }) }), run);
  byId("run-count").textContent = rows.length ? `${figure(first + 1)}–${figure(first + rows.length)} of ${figure(view.rows.length)}` : "No run matches";
  // A button that is really disabled would drop the focus.
  byId("back").ariaDisabled = first === 0;
  byId("forward").ariaDisabled = first + PAGE_ROWS >= view.rows.length;
}

function exportRuns() {
  // A leading apostrophe keeps a spreadsheet from running text as a formula.
  const quoted = (text) => `"${text.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const cell = (value) => (typeof value === "string" ? quoted(value) : typeof value === "number" ? +value.toFixed(3) : value ?? "");
  const columns = [...COLUMNS.map(([column]) => column), ...AMOUNTS, "doubtful", "flags"];
  const lines = [columns, ...view.rows.map((run) => columns.map((column) => cell(run[column])))];
  const file = new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "runs.csv" }).click();
}

const headings = add(byId("run-table").tHead, "tr");
for (const [column, heading, decimals] of COLUMNS) {
  add(add(headings, "th", { class: classOf(column, decimals) }), "button", { type: "button" }, heading).addEventListener("click", () => {
    const [sorted, descending] = sorting();
    changeState({ sort: (sorted === column ? !descending : decimals !== undefined) ? `-${column}` : column });
  });
}
for (const [id, pages] of [["back", -1], ["forward", 1]]) {
  byId(id).addEventListener("click", () => {
    if (byId(id).ariaDisabled !== "true") view.page += pages;
    drawTable();
  });
}
byId("export").addEventListener("click", exportRuns);
FOLLOWERS.push(listRuns);
