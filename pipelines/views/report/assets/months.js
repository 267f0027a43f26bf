// Energy per tonne-km by month, and the date filter that it shares with the table of runs.
const DAYS = rowsOf(DATA.days);

function inDates(day) {
  const [from, to] = [byId("from-day")?.value, byId("to-day")?.value];
  return (!from || (day ?? "") >= from) && (!to || (day !== null && day.slice(0, 10) <= to));
}

function drawMonths(holder, days, unit) {
  const totals = new Map();
  for (const { day, used, tonne_km: tonneKm } of days) {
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
  const holder = byId("by-month"), type = byId("month-type");
  const days = DAYS.filter((row) => inDates(row.day) && (!type.selectedIndex || row.train_type === type.value));
  holder.replaceChildren();
  for (const [diesel, unit] of [[false, "kWh"], [true, "litres"]]) {
    const own = days.filter((row) => row.diesel === diesel);
    if (own.length) drawMonths(holder, own, unit);
  }
  if (!days.length) add(holder, "p", {}, "No run lies between these dates.");
}

if (DAYS.length) {
  addOptions("month-type", DAYS.map((row) => row.train_type));
  for (const id of ["from-day", "to-day", "month-type"]) byId(id).addEventListener("input", drawTrend);
  keepDrawn(drawTrend);
}
