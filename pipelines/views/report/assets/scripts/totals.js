// The totals of what the filters select: tiles, train types, the bill's months, and the rate per tonne-km.
const [DAYS, PEAKS] = [rowsOf(DATA.days), rowsOf(DATA.peaks)];
for (const run of RUNS) Object.assign(run, { runs: 1, day: run.departure?.slice(0, 10) ?? null });

const selected = () => (filtersRuns() ? shownRuns : DAYS.filter((row) => ofType(row) && inDates(row.day)));
// Null if no row has a value.
const sumOf = (rows, column) => rows.reduce((sum, row) => (row[column] === null ? sum : sum + row[column]), null);
const usedText = (kwh, litres) => [kwh !== null && amount(kwh, "kWh"), litres !== null && amount(litres, "l")].filter(Boolean).join(" and ") || "–";

function rateText(rows) {
  const rates = ["kwh", "l"].filter((unit) => sumOf(rows, `assessed_${unit}`) > 0);
  return rates.map((unit) => percent(sumOf(rows, `attainable_${unit}`), sumOf(rows, `assessed_${unit}`))).join(" and ") || "–";
}

function drawTiles(rows) {
  const sum = (column) => sumOf(rows, column), holder = byId("total-tiles");
  const tile = (label, value, ...notes) => {
    const box = add(holder, "div", { class: "tile" });
    add(box, "dt", {}, label);
    add(box, "dd", {}, value);
    if (notes.some(Boolean)) add(box, "dd", { class: "note" }, notes.filter(Boolean).join("; "));
  };
  // A demand charge belongs to all trains together, and to the day of its peak.
  const demand = filtersRuns() || state.type ? null : sumOf(DATA.bill.filter((month) => inDates(month.peak_time)), "demand_cost");
  const peaks = filtersRuns() ? [] : PEAKS.filter((row) => row.train_type === (state.type || null) && inDates(row.day));
  holder.replaceChildren();
  tile("Runs", figure(sum("runs") ?? 0), amount(sum("counted_km") ?? 0, "km"));
  for (const [label, key, unit] of [["Electricity", "kwh", "kWh"], ["Fuel", "l", "l"], ["Cost", "cost", DATA.currency]]) {
    const [used, parked, charge] = [sum(`counted_${key}`), sum(`parked_${key}`), key === "cost" ? demand : null];
    const unpriced = key === "cost" && shownRuns.filter((run) => run.counted_cost === null).length;
    if (used === null && charge === null) continue;
    tile(label, amount(used + charge, unit), parked && `${amount(parked, unit)} of it while parked`,
      charge && `${amount(charge, unit)} for the monthly peaks`, unpriced && `${counted(unpriced, "run")} without a price`);
  }
  if (peaks.length) tile("Peak", amount(Math.max(0, ...peaks.map((row) => row.peak_kw)), "kW"), "in a quarter of an hour");
  if (sum("turnover")) {
    tile("Metered", percent(sum("metered_turnover") ?? 0, sum("turnover")), sum("metered_turnover") < 0.9995 * sum("turnover") && `${sum("metered_turnover") ? "the rest" : "all"} is the model's`);
  }
  if (sum("assessed_km")) tile("To save by driving", usedText(sum("attainable_kwh"), sum("attainable_l")), `${rateText(rows)} of the assessed part`);
  const unassessed = sum("counted_km") - sum("assessed_km");
  byId("total-note").textContent = [
    filtersRuns() ? "These are the totals of the listed runs alone, without parking." : isFiltered() && "Energy counts on the day of its use, and a run on the day of its departure.",
    isFiltered() && demand === null && sumOf(DATA.bill, "demand_cost") && "The demand charge is left out.",
    sum("assessed_km") && unassessed > 0.0005 * sum("counted_km")
      && `The saving and its rate leave out ${amount(unassessed, "km")}, which is doubtful or could not be assessed.`,
  ].filter(Boolean).join(" ");
}

function drawTypes(rows) {
  const table = byId("type-table"), types = [...new Set(rows.map((row) => row.train_type))];
  const columns = [
    ["Runs", "runs", (own) => figure(sumOf(own, "runs") ?? 0), "wide"],
    ["Distance", "counted_km", (own) => amount(sumOf(own, "counted_km"), "km"), "wide"],
    ["Used", "turnover", (own) => usedText(sumOf(own, "counted_kwh"), sumOf(own, "counted_l")), ""],
    ["Cost", "counted_cost", (own) => amount(sumOf(own, "counted_cost"), DATA.currency), "wide"],
    ["Saving", "assessed_km", (own) => usedText(sumOf(own, "attainable_kwh"), sumOf(own, "attainable_l")), ""],
    ["Rate", "assessed_km", rateText, ""],
  ].filter(([, needed]) => sumOf(rows, needed) !== null);
  table.replaceChildren();
  if (types.length < 2) return;
  const [head, body] = [add(add(table, "thead"), "tr"), add(table, "tbody")];
  add(head, "th", {}, "Train type");
  for (const [heading, , , wide] of columns) add(head, "th", { class: `figure ${wide}` }, heading);
  const groups = types.map((type) => rows.filter((row) => row.train_type === type));
  for (const own of groups.sort((a, b) => sumOf(b, "turnover") - sumOf(a, "turnover"))) {
    const row = add(body, "tr");
    add(row, "td", { class: "name" }, own[0].train_type ?? "(unknown)");
    for (const [, , text, wide] of columns) add(row, "td", { class: `figure ${wide}` }, text(own));
  }
}

function drawMonths(holder, days, unit) {
  const totals = new Map();
  for (const { day, rated: used, tonne_km: tonneKm } of days.toSorted((a, b) => inOrder(a.day, b.day))) {
    const [sumUsed, sumTonneKm] = totals.get(day.slice(0, 7)) ?? [0, 0];
    totals.set(day.slice(0, 7), [sumUsed + used, sumTonneKm + tonneKm]);
  }
  const rates = [...totals.values()].map(([used, tonneKm]) => (1000 * used) / tonneKm);
  // Fewer months than this would give bars too wide to read as bars.
  const spare = Math.max(4 - rates.length, 0) / 2, x = { range: [-spare, rates.length + spare], names: [...totals.keys()], label: "Departure (month)" };
  const y = { range: [1.15 * Math.min(0, ...rates), 1.15 * Math.max(...rates, 1e-3)], label: `Use (${unit} per 1,000 t·km)` };
  const plot = chart(add(holder, "div"), `${unit} per tonne-km by month`, 240, x, y);
  rates.forEach((rate, i) => {
    const text = figure(rate, Math.abs(rate) < 10 ? 2 : 1, 1);
    add(plot.box(i + 0.12, i + 0.88, 0, rate, { fill: COLOURS.main, "data-month": x.names[i] }), "title", {}, `${x.names[i]}: ${text}`);
    if (plot.toX(1) - plot.toX(0) > 30) plot.label(text, { x: plot.toX(i + 0.5), y: plot.toY(Math.max(rate, 0)) - 5 });
  });
}

function drawTrend() {
  const holder = byId("by-month"), rows = selected(), rated = rows.filter((row) => row.day !== null && row.rated !== null && row.tonne_km > 0);
  if (!holder) return;
  holder.replaceChildren();
  for (const [diesel, unit] of [[false, "kWh"], [true, "litres"]]) {
    const own = rated.filter((row) => row.diesel === diesel);
    if (own.length) drawMonths(holder, own, unit);
  }
  if (!rated.length) add(holder, "p", {}, "No sound run matches the filters.");
  const all = sumOf(rows, "counted_km"), missing = all - sumOf(rated, "rated_km");
  byId("rate-note").textContent = missing > 0.0005 * all ? `The rates leave out the doubtful parts: ${amount(missing)} of ${amount(all, "km")}.` : "";
}

FOLLOWERS.push(drawTrend, () => {
  drawTiles(selected());
  drawTypes(selected());
  for (const row of document.querySelectorAll("[data-billed]")) {
    row.hidden = row.dataset.billed < state.since.slice(0, 7) || row.dataset.billed > (state.until.slice(0, 7) || "9999");
  }
});
DRAWINGS.push(drawTrend);
