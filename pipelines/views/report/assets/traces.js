// One run: unpacks its trace (see traces.py) and draws it over its line.
async function unpack(block) {
  const bytes = Uint8Array.from(atob(block.data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer()), half = planes.length / 2, count = half / 5;
  const value = (series, i) => {
    const folded = planes[series * count + i] | (planes[half + series * count + i] << 8);
    return (folded >> 1) ^ -(folded & 1);
  };
  const kmh = (steps) => (steps < 0 ? null : steps * DATA.speedStep), traces = new Map(), phases = Object.keys(PHASES);
  let [i, place, speed, optimum] = [0, 0, 0, 0];
  for (const [index, length, firstKm, stepKm] of block.runs) {
    traces.set(index, Array.from({ length }, () => {
      [place, speed, optimum] = [place + value(0, i), speed + value(1, i), optimum + value(3, i)];
      const raw = speed + value(2, i), phase = phases[value(4, i++)];
      return { km: firstKm + place * stepKm, speed: kmh(speed), raw: kmh(raw), optimum: kmh(optimum), phase };
    }));
  }
  return traces;
}

async function traceOf(run) {
  const block = DATA.blocks.find(({ runs }) => runs.some(([index]) => index === run.index));
  return block ? (await (block.traces ??= unpack(block))).get(run.index) : [];
}

const STROKES = {
  limit: { stroke: "#9aa4ad", "stroke-width": 2 },
  raw: { stroke: "#6d7780", "stroke-width": 2.6, "stroke-linecap": "round", opacity: 0.55 },
  optimum: { stroke: "#000", "stroke-width": 1.3, "stroke-dasharray": "5 3" },
};
const phaseStroke = (phase) => ({ stroke: COLOURS[phase], "stroke-width": 2.4 });

// The continuous parts of a trace for which `speedOf` gives a speed. With `onward`, each ends at the next point.
function strokesOf(trace, speedOf, onward = false) {
  const strokes = [];
  trace.forEach((point, i) => {
    const open = i > 0 && speedOf(trace[i - 1]) !== null, speed = speedOf(point);
    if (speed !== null && !open) strokes.push([]);
    if (speed !== null || (open && onward)) strokes.at(-1).push([point.km, speed ?? point.speed]);
  });
  return strokes;
}

function drawStations(plot, stations) {
  let taken = -Infinity;
  for (const [km, name] of stations.toSorted(([a], [b]) => plot.toX(a) - plot.toX(b))) {
    const x = plot.toX(km), half = 3.6 * name.length;
    add(plot.svg, "line", { x1: x, x2: x, y1: plot.top, y2: plot.bottom, stroke: "#9aa4ad", "stroke-dasharray": "1 3" });
    if (x - half > taken) {
      plot.label(name, { x: Math.max(half, Math.min(x, plot.svg.viewBox.baseVal.width - half)), y: plot.top - 6 });
      taken = x + half;
    }
  }
}

function drawHeight(heights, x, inView) {
  const near = heights.filter(([km], i) => inView(km, heights[i + 1]?.[0] ?? km) || inView(km, heights[i - 1]?.[0] ?? km));
  if (!near.length) return byId("run-height").replaceChildren();
  const metres = near.map(([, m]) => m), [low, high] = [Math.min(...metres) - 2, Math.max(...metres) + 2];
  const plot = chart(byId("run-height"), "Height above the start of the line", 130, x, { range: [low, high], label: "Height (m)" });
  plot.shape([[near[0][0], low], ...near, [near.at(-1)[0], low]], { fill: "#cfd6dc", stroke: "#7d8891", class: "height" });
}

function letZoom(plot, zoomTo) {
  let start = null, mark = null;
  plot.svg.addEventListener("pointerdown", (event) => { start = event.pointerType === "mouse" ? event.clientX : null; });
  plot.svg.addEventListener("pointermove", (event) => {
    mark?.remove();
    if (start !== null && event.buttons) mark = plot.box(plot.fromScreen(start), plot.fromScreen(event.clientX), 0, 1000, { opacity: 0.1 });
  });
  plot.svg.addEventListener("pointerup", (event) => {
    if (start !== null && Math.abs(event.clientX - start) > 8) zoomTo([start, event.clientX].sort((a, b) => a - b).map(plot.fromScreen));
  });
  plot.svg.addEventListener("dblclick", () => zoomTo(null));
}

function drawRun(run, trace, zoom = null) {
  const line = (run.located && Object.hasOwn(DATA.lines, run.path) && DATA.lines[run.path]) || { limits: {}, heights: [], stations: [] };
  const places = trace.map(({ km }) => km), whole = [Math.min(...places) - 0.02, Math.max(...places) + 0.02];
  if (run.located && run.direction < 0) whole.reverse();
  const x = { range: zoom ?? whole, label: run.located ? "Position on the line (km)" : "Distance travelled (km)" };
  const inView = (a, b = a) => Math.max(a, b) >= Math.min(...x.range) && Math.min(a, b) <= Math.max(...x.range);
  const limits = (line.limits[run.direction] ?? []).filter(([from, to]) => inView(from, to)), fastest = Math.max(10, ...trace.map((p) => Math.max(p.speed, p.optimum)));
  const most = Math.max(fastest, ...limits.map(([, , kmh]) => Math.min(kmh, 1.5 * fastest)));
  const plot = chart(byId("run-speed"), "Speed along the run", 320, x, { range: [0, 1.08 * most], label: "Speed (km/h)", headroom: 20 });
  drawStations(plot, line.stations.filter(([km]) => inView(km)));
  const layers = [
    ["Limit", [limits.flatMap(([from, to, kmh]) => [[from, kmh], [to, kmh]])], STROKES.limit],
    ["Logged speed", trace.filter((p) => p.raw !== null).map((p) => [[p.km, p.raw], [p.km, p.raw]]), STROKES.raw],
    ...["traction", "coast", "brake"].map((phase) => [
      PHASES[phase], strokesOf(trace, (p) => (p.phase.replace("standstill", "traction") === phase ? p.speed : null), true), phaseStroke(phase),
    ]),
    ["Optimum", strokesOf(trace, (p) => p.optimum), STROKES.optimum],
  ].filter(([, strokes]) => strokes.some((stroke) => stroke.length > 1));
  for (const [name, strokes, style] of layers) plot.lines(strokes, { ...style, "data-layer": name });
  legend(byId("run-speed"), layers.map(([name, , style]) => [name, style]));
  drawHeight(line.heights, x, inView);
  letZoom(plot, (range) => drawRun(run, trace, range));
}
