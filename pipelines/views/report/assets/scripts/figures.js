// Energy by phase and cause, the histograms of similar runs, model against meter, and the resistance curves.
const PHASES = { traction: "Traction", coast: "Coasting", brake: "Braking", standstill: "Standstill" };

function bars(holder, title, rows, large) {
  const size = large ? 1000 : 1;
  const values = rows.map(([, kwh]) => kwh / size);
  const x = { range: [Math.min(0, ...values), Math.max(...values, 1e-3)], label: `Energy (${large ? "MWh" : "kWh"})` };
  const plot = chart(holder, title, 50 + 26 * rows.length, x, { range: [rows.length, 0], names: rows.map(([name]) => name) });
  rows.forEach(([, , colour], i) => {
    plot.box(0, values[i], i + 0.15, i + 0.85, { fill: colour });
    const at = { x: plot.toX(Math.max(values[i], 0)) + 5, y: plot.toY(i + 0.5) + 4, "text-anchor": "start" };
    plot.label(figure(values[i], Math.abs(values[i]) < 100 ? 1 : 0), at);
  });
}

function drawEnergy() {
  const rows = DATA.energy.filter((row) => !state.type || row.train_type === state.type);
  byId("energy-scope").textContent = `${state.type ? `Train type ${state.type}` : "All trains"}, in the whole period. Other filters do not apply here.`;
  const sum = (column, phase) => rows.reduce((total, row) => total + (phase && row.phase !== phase ? 0 : row[column]), 0);
  const large = sum("energy_kwh", "traction") >= 1e4;
  bars(byId("by-phase"), "Energy by phase", Object.entries(PHASES).map(([phase, name]) => [name, sum("energy_kwh", phase), COLOURS[phase]]), large);
  const causes = [
    ["Running resistance", sum("resistance_kwh")], ["Brakes", sum("braking_kwh")], ["Drive losses", sum("losses_kwh")],
    ["Auxiliaries", sum("auxiliary_kwh")], ["Curves and tunnels", sum("curves_kwh") + sum("tunnels_kwh")],
    ["Net climb", sum("gravity_kwh")], ["Speed at the ends", sum("kinetic_kwh")],
    ["Regenerated", -sum("regenerated_kwh")], ["Not explained", -sum("unexplained_kwh")],
  ];
  const felt = causes.filter(([, kwh], i) => !i || Math.abs(kwh) > Math.abs(sum("energy_kwh")) / 2000);
  bars(byId("by-cause"), "Energy by cause", felt.map(([name, kwh]) => [name, kwh, kwh < 0 ? COLOURS.second : COLOURS.main]), large);
}

function drawCell(holder, { edges_kwh: edges, counts, n, mean_kwh: mean, sigma_kwh: sigma }) {
  const range = [Math.min(edges[0], mean - 3 * sigma), Math.max(edges.at(-1), mean + 3 * sigma)];
  const peak = (n * (edges[1] - edges[0])) / (sigma * Math.sqrt(2 * Math.PI));
  const y = { range: [0, 1.08 * Math.max(peak, ...counts)], label: "Runs (count)", finest: 1 };
  const plot = chart(holder, "Runs by energy", 190, { range, label: "Energy (kWh)" }, y);
  counts.forEach((count, i) => plot.box(edges[i], edges[i + 1], 0, count, { fill: COLOURS.main, "fill-opacity": 0.55, stroke: "var(--paper)" }));
  const along = Array.from({ length: 81 }, (_, i) => range[0] + ((range[1] - range[0]) * i) / 80);
  const gaussian = { stroke: "var(--ink)", "stroke-width": 1.6 };
  plot.lines([along.map((kwh) => [kwh, peak * Math.exp(-(((kwh - mean) / sigma) ** 2) / 2)])], gaussian);
  legend(holder, [["Normal distribution", gaussian]]);
}

function drawMeters(holder) {
  const metered = RUNS.filter((run) => run.metered !== null && (run.fuel_l ?? run.energy_kwh) !== null);
  const points = metered.map((run) => [run.metered, run.fuel_l ?? run.energy_kwh]), values = points.flat();
  const unit = [...new Set(metered.map((run) => (run.fuel_l === null ? "kWh" : "l")))].join(" or ");
  const range = [Math.min(0, ...values), 1.05 * Math.max(...values, 1e-3)];
  const plot = chart(holder, "Model against meter", 280, { range, label: `Meter (${unit})` }, { range, label: `Model (${unit})` });
  const equal = { stroke: "var(--ink)", "stroke-dasharray": "5 3" }, dot = { stroke: COLOURS.main, "stroke-width": 6, "stroke-linecap": "round", opacity: 0.7 };
  plot.lines([range.map((value) => [value, value])], equal);
  plot.lines(points.map((point) => [point, point]), dot);
  legend(holder, [["Run", dot], ["Model equals meter", equal]]);
}

function drawCurve(holder, curve) {
  if (!curve) return;
  const points = (column, rows = curve) => rows.map((row) => [row.speed_kmh, row[column]]);
  const most = Math.max(...curve.map((row) => Math.max(row.high_kn ?? 0, row.catalogue_kn)), 1e-3);
  const x = { range: [0, curve.at(-1).speed_kmh], label: "Speed (km/h)" };
  const plot = chart(holder, "Resistance by speed", 220, x, { range: [0, 1.05 * most], label: "Resistance (kN)" });
  const entries = [["Train file", { stroke: COLOURS.second, "stroke-width": 2, "stroke-dasharray": "6 4" }]];
  plot.lines([points("catalogue_kn")], entries[0][1]);
  if (curve[0].low_kn !== null) {
    const measured = { stroke: COLOURS.main, "stroke-width": 2.5 }, carried = { stroke: COLOURS.main, "stroke-dasharray": "2 3" };
    plot.shape([...points("low_kn"), ...points("high_kn").reverse()], { fill: COLOURS.main, "fill-opacity": 0.2 });
    plot.lines([points("resistance_kn")], carried);
    plot.lines([points("resistance_kn", curve.filter((row) => row.covered))], measured);
    entries.push(["Measured", measured], ["Beyond the data", carried], ["95% band", { stroke: COLOURS.main, "stroke-width": 10, opacity: 0.2 }]);
  }
  legend(holder, entries);
}

if (DATA.energy.length) {
  FOLLOWERS.push(drawEnergy);
  DRAWINGS.push(drawEnergy);
}
DRAWINGS.push(() => {
  if (byId("meter-runs")) drawMeters(byId("meter-runs"));
  document.querySelectorAll(".cell").forEach((holder, i) => drawCell(holder, DATA.cells[i]));
  document.querySelectorAll(".curve").forEach((holder, i) => drawCurve(holder, DATA.curves[i]));
});
