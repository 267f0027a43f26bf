// One run: its trace over its line, where it should have coasted, and its notes.
const STROKES = {
  limit: { stroke: "#9aa4ad", "stroke-width": 2 },
  raw: { stroke: "#7d8891", "stroke-width": 2.6, "stroke-linecap": "round", opacity: 0.55 },
  optimum: { stroke: "var(--ink)", "stroke-width": 1.3, "stroke-dasharray": "5 3" },
  gap: { stroke: "#7d8891", "stroke-dasharray": "2 4" },
  noPower: { stroke: COLOURS.coast, "stroke-width": 10, opacity: 0.15 },
};
const NO_LINE = { limits: {}, heights: [], stations: [], steps: [] }, SHORTEST_VIEW_KM = 0.2, STATION_ROWS = 3;
// `whole` and `range` are the ends of the run and of the view in km, in the order of travel.
const opened = { run: null, trace: [], changes: [], whole: null, range: null, plot: null, selection: null };

// Marks each point after which the log has a gap: a step of over 1 km, and of ten usual ones.
function markGaps(trace) {
  const steps = trace.slice(1).map((point, i) => Math.abs(point.km - trace[i].km));
  const usual = steps.filter(Boolean).sort((a, b) => a - b).at(steps.filter(Boolean).length / 2);
  steps.forEach((step, i) => { trace[i].gap = step > Math.max(1, 10 * usual); });
}

// The continuous parts of a trace for which `speedOf` gives a speed. With `onward`, each ends at the next point.
function strokesOf(trace, speedOf, onward = false) {
  const strokes = [];
  trace.forEach((point, i) => {
    const open = i > 0 && speedOf(trace[i - 1]) !== null && !trace[i - 1].gap, speed = speedOf(point);
    if (speed !== null && !open) strokes.push([]);
    if (speed !== null || (open && onward)) strokes.at(-1).push([point.km, speed ?? point.speed]);
  });
  return strokes;
}

// The names stand in up to three rows above the chart, the two outer ones first. `y` counts up from the chart.
function placedStations(stations, [from, to]) {
  const width = Math.max(byId("run-speed").clientWidth, 280), take = freeSpace();
  return [...stations.slice(-1), ...stations.slice(0, -1)].map(([km, name]) => {
    const text = fitted(name, width / 2 - 8), middle = AXIS_LEFT + ((km - from) / (to - from)) * (width - AXIS_LEFT - AXIS_RIGHT);
    const x = Math.max(1, Math.min(middle - text.width / 2, width - text.width - 1));
    return { km, name, text, box: take(Array.from({ length: STATION_ROWS }, (_, row) => [x, 14 * row, text.width, text.height])) };
  });
}

function drawStations(plot, stations) {
  for (const { km, name, box } of stations) {
    const x = plot.toX(km), style = { stroke: "#9aa4ad", "stroke-dasharray": "1 3" };
    add(add(plot.svg, "line", { x1: x, x2: x, y1: plot.top - (box?.[1] ?? 0), y2: plot.bottom, ...style }), "title", {}, name);
  }
  for (const { text, box } of stations.filter(({ box }) => box)) writeName(plot.svg, text, box[0], plot.top - 3 - box[1] - box[3]);
}

function drawHeight(heights, x, inView) {
  const near = heights.filter(([km], i) => inView(km, heights[i + 1]?.[0] ?? km) || inView(km, heights[i - 1]?.[0] ?? km));
  if (!near.length) return byId("run-height").replaceChildren();
  const metres = near.map(([, m]) => m), [low, high] = [Math.min(...metres) - 2, Math.max(...metres) + 2];
  const plot = chart(byId("run-height"), "Height above the start of the line", 130, x, { range: [low, high], label: "Height (m)" });
  plot.shape([[near[0][0], low], ...near, [near.at(-1)[0], low]], { fill: "var(--rule)", stroke: "#7d8891", class: "height" });
}

// A change has its number in `drawbar explain`. A smaller one is shown only while its place to coast is chosen.
const shownChanges = () => opened.changes.filter(({ number, place }) => number || place === chosenPlace()?.place);

function drawChanges(plot, changes) {
  const take = freeSpace();
  for (const { number, km, kmh, advice } of changes) {
    const [x, y] = [plot.toX(km), plot.toY(kmh)], mark = add(plot.svg, "g", { class: "change", "data-km": km });
    const spots = [32, 56, 80, -28, -52].map((down) => [x - 10, y + down - 11, 20, 22]).filter(([, top]) => top > plot.top && top + 22 < plot.bottom);
    const [, top] = take(spots, spots[0]);
    add(mark, "title", {}, advice);
    add(mark, "line", { x1: x, x2: x, y1: y, y2: top + 11, stroke: "var(--ink)" });
    add(mark, "circle", { cx: x, cy: y, r: 3, fill: "var(--ink)" });
    badge(mark, x, top + 11, number ?? "+");
  }
}

// On a path over several lines or laps, the axis has the kilometres of each in turn, as the advice has.
function axisOf(run, steps, range) {
  if (steps.length < 2) return { range, label: run.located ? "Position on the line (km)" : "Distance travelled (km)" };
  const [low, high] = range.toSorted((a, b) => a - b), count = (byId("run-speed").clientWidth - AXIS_LEFT) / 70, [one, two] = ticks(range, count);
  const spacing = two - one || high - low, marks = [], names = [];
  for (const [name, start, from, to] of steps) {
    const sense = to >= from ? 1 : -1, [first, last] = [Math.max(low, start), Math.min(high, start + Math.abs(to - from))];
    if (last > first && name !== names.at(-1)) names.push(name);
    for (let post = Math.ceil((sense * from + first - start) / spacing) * spacing; post - sense * from + start <= last; post += spacing) {
      const place = post - sense * from + start;
      if (!marks.length || place - marks.at(-1)[0] > spacing / 2) marks.push([place, sense * post]);
    }
  }
  if (run.direction < 0) names.reverse();
  return { range, ticks: marks, label: `Position on ${names.length > 2 ? "each line in turn" : names.join(", then ")} (km)` };
}

function drawRun() {
  const { run, trace, range } = opened;
  if (!run) return;
  const line = (run.located && Object.hasOwn(DATA.lines, run.path) && DATA.lines[run.path]) || NO_LINE;
  const x = axisOf(run, line.steps, range);
  const inView = (a, b = a) => Math.max(a, b) >= Math.min(...range) && Math.min(a, b) <= Math.max(...range);
  const limits = (line.limits[run.direction] ?? []).filter(([from, to]) => inView(from, to)), fastest = Math.max(10, ...trace.map((p) => Math.max(p.speed, p.optimum)));
  const most = 1.08 * Math.max(fastest, ...limits.map(([, , kmh]) => Math.min(kmh, 1.5 * fastest)));
  const stations = placedStations(line.stations.filter(([km]) => inView(km)), range);
  const headroom = Math.max(8, ...stations.map(({ box }) => (box ? box[1] + box[3] + 4 : 0)));
  const plot = chart(byId("run-speed"), "Speed along the run", 300 + headroom, x, { range: [0, most], label: "Speed (km/h)", headroom });
  const coasts = shownChanges().filter(({ end_km: end }) => end !== null);
  for (const { km, end_km: end } of coasts) plot.box(km, end, 0, most, { fill: COLOURS.coast, opacity: STROKES.noPower.opacity, class: "no-power" });
  drawStations(plot, stations);
  const layers = [
    ["Limit", [limits.flatMap(([from, to, kmh]) => [[from, kmh], [to, kmh]])], STROKES.limit],
    ["Logged speed", trace.filter((p) => p.raw !== null).map((p) => [[p.km, p.raw], [p.km, p.raw]]), STROKES.raw],
    ...["traction", "coast", "brake"].map((phase) => [
      PHASES[phase], strokesOf(trace, (p) => (p.phase.replace("standstill", "traction") === phase ? p.speed : null), true), { stroke: COLOURS[phase], "stroke-width": 2.4 },
    ]),
    ["Gap in the log", trace.flatMap((p, i) => (p.gap ? [[p, trace[i + 1]].map(({ km, speed }) => [km, speed])] : [])), STROKES.gap],
    ["Optimum", strokesOf(trace, (p) => p.optimum), STROKES.optimum],
  ].filter(([, strokes]) => strokes.some((stroke) => stroke.length > 1));
  for (const [name, strokes, style] of layers) plot.lines(strokes, { ...style, "data-layer": name });
  drawChanges(plot, shownChanges().filter(({ km }) => inView(km)));
  legend(byId("run-speed"), [...layers.map(([name, , style]) => [name, style]), ...(coasts.length ? [["Should be without power", STROKES.noPower]] : [])]);
  drawHeight(line.heights, x, inView);
  opened.plot = plot;
}

function describeRun(run, details) {
  const unit = run.diesel ? "l" : "kwh", unitName = run.diesel ? "l" : "kWh", unassessed = run.distance_km - run.assessed_km;
  byId("run-title").textContent = `${run.run_id}: ${run.origin ?? "?"} to ${run.destination ?? "?"}${run.departure ? `, ${run.departure}` : ""}${run.doubtful ? " (doubtful)" : ""}`;
  byId("run-saving").textContent = run.assessed_km === null ? "" : [
    `Attainable in the same time: ${amount(run[`attainable_${unit}`], unitName)} (${rateText([run])}).`,
    unassessed >= 0.05 && `This leaves out ${figure(unassessed, 1)} of its ${figure(run.distance_km, 1)} km, which are doubtful or could not be assessed.`,
    details && !details.changes && "No change is suggested.",
  ].filter(Boolean).join(" ");
  byId("run-changes").replaceChildren();
  for (const { number, place, advice, saved } of shownChanges()) {
    const item = add(byId("run-changes"), "li", place === chosenPlace()?.place ? { "aria-current": "true" } : {});
    item.append(`${number ? `${number}.` : "+"} ${advice} This saves ${amount(saved, unitName)}.`);
  }
  const remarks = details ? details.remarks ?? [] : ["The page has no room for this run's advice. The command “drawbar explain” gives it."];
  byId("run-notes").replaceChildren();
  const flags = run.flags.split(",").filter(Boolean);
  // A remark names flags in brackets. Those that only its legs have are put in words.
  const inWords = (remark) => remark.replace(/ \(([a-z_, ]+)\)\./, (_, names) => (
    [".", ...names.split(", ").filter((flag) => !flags.includes(flag)).map((flag) => DATA.flags[flag] ?? "")].join(" ")
  ));
  for (const note of [...flags.map((flag) => DATA.flags[flag]), ...remarks.map(inWords)]) add(byId("run-notes"), "li", {}, note);
}

async function openRun(run) {
  byId("run").hidden = !run;
  opened.wanted = run;
  const [trace, details] = run ? await Promise.all([traceOf(run), detailsOf(run)]) : [];
  if (!run || run !== opened.wanted) return;
  const places = trace.length ? trace.map(({ km }) => km) : [0], [low, high] = [Math.min(...places), Math.max(...places)];
  // A train stops a little before or after its station, whose name must still be in view.
  const margin = Math.max(0.01 * (high - low), 0.05), whole = [low - margin, high + margin];
  if (run.located && run.direction < 0) whole.reverse();
  markGaps(trace);
  Object.assign(opened, { run, trace, changes: details?.changes ?? [], whole, range: whole });
  describeRun(run, details);
  drawRun();
}

// Shows the range between two places, moved and limited so that it lies within the run.
function showRange(from, to) {
  const [start, end] = opened.whole, length = end - start;
  const share = Math.min(Math.max((to - from) / length, SHORTEST_VIEW_KM / Math.abs(length)), 1);
  const first = Math.min(Math.max(((from + to) / 2 - start) / length - share / 2, 0), 1 - share);
  opened.range = [start + first * length, start + (first + share) * length];
  drawRun();
}

DRAWINGS.push(drawRun);
letZoom(byId("run-charts"), "The run's charts", {
  zoom(factor, point) {
    const middle = point ? opened.plot.fromScreen(point[0]) : (opened.range[0] + opened.range[1]) / 2;
    showRange(...(factor ? opened.range.map((km) => middle + (km - middle) / factor) : opened.whole));
  },
  pan(dx) {
    showRange(...opened.range.map((km) => km + opened.plot.fromScreen(0) - opened.plot.fromScreen(dx)));
  },
  select(fromX, toX, done) {
    const ends = [fromX, toX].sort((a, b) => a - b).map(opened.plot.fromScreen);
    opened.selection?.remove();
    if (done) showRange(...ends);
    else opened.selection = opened.plot.box(...ends, 0, 1000, { fill: "var(--ink)", opacity: 0.1 });
  },
});
