// The map of a line: its track, coloured by the saving in each kilometre.
const MAP_COLOURS = ["#d3dae0", "#fdd98a", "#f59e42", "#d9480f", "#8a1505"];

function drawMap(holder, { line, points, stations, savings, unit }) {
  holder.replaceChildren();
  const extent = (axis) => [Math.min(...points.map((p) => p[axis])), Math.max(...points.map((p) => p[axis]))];
  const [[west, east], [south, north]] = [extent(0), extent(1)], width = Math.max(holder.clientWidth, 280), margin = 34;
  const perKm = Math.min((width - 2 * margin) / (east - west || 1e-3), 400 / (north - south || 1e-3));
  const height = (north - south) * perKm + 2 * margin + 20;
  const at = ([x, y]) => [width / 2 + (x - (west + east) / 2) * perKm, margin + (north - y) * perKm];
  const svg = add(holder, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Map of ${line}` });
  const most = Math.max(...Object.values(savings), 1e-9), classes = MAP_COLOURS.length;
  const kilometres = new Map();
  points.slice(1).forEach((point, i) => {
    const km = Math.floor((point[2] + points[i][2]) / 2);
    kilometres.set(km, `${kilometres.get(km) ?? ""}M${at(points[i])}L${at(point)}`);
  });
  for (const [km, d] of [...kilometres].sort(([a], [b]) => (savings[a] ?? 0) - (savings[b] ?? 0))) {
    const level = Math.min(Math.floor((classes * (savings[km] ?? 0)) / most), classes - 1);
    const style = { d, stroke: MAP_COLOURS[level], "stroke-width": 5 + level, "stroke-linecap": "round", "data-km": km };
    add(add(svg, "path", style), "title", {}, `km ${km} to ${km + 1}: ${figure(savings[km] ?? 0, 1)} ${unit}`);
  }
  // A name is left out where it would cover a marker or another name.
  const taken = [], isFree = (box) => taken.every(([x, y, half]) => Math.abs(x - box[0]) > half + box[2] || Math.abs(y - box[1]) > 15);
  DATA.places.forEach((place, i) => {
    if (place.line !== line) return;
    const middle = (place.from_km + place.to_km) / 2;
    const [x, y] = at(points.reduce((a, b) => (Math.abs(b[2] - middle) < Math.abs(a[2] - middle) ? b : a)));
    let spot = x;
    while (!isFree([spot, y + 20, 10])) spot += 21;
    taken.push([spot, y + 20, 10]);
    add(svg, "line", { x1: x, y1: y, x2: spot, y2: y + 20, stroke: "#1c2127" });
    add(svg, "circle", { cx: spot, cy: y + 20, r: 9, fill: "#fff", stroke: "#1c2127" });
    add(svg, "text", { x: spot, y: y + 24, "text-anchor": "middle" }, i + 1);
  });
  for (const [name, ...place] of [...stations.slice(-1), ...stations.slice(0, -1)]) {
    const [x, y] = at(place), half = 3.6 * name.length, box = [Math.max(half, Math.min(x, width - half)), y - 14, half];
    add(add(svg, "circle", { cx: x, cy: y, r: 3, fill: "#fff", stroke: "#1c2127" }), "title", {}, name);
    if (!isFree(box)) continue;
    taken.push(box);
    add(svg, "text", { x: box[0], y: y - 10, "text-anchor": "middle", class: "halo" }, name);
  }
  const scaleKm = ticks([0, width / 2 / perKm], 3)[1];
  add(svg, "path", { d: `M2 ${height - 12}v5h${scaleKm * perKm}v-5`, fill: "none", stroke: "#39424b" });
  add(svg, "text", { x: scaleKm * perKm + 8, y: height - 6 }, `${figure(scaleKm, 2)} km; north is up`);
  const bound = (level) => figure((most * level) / classes, most < 50 ? 1 : 0);
  legend(holder, MAP_COLOURS.map((stroke, i) => [`${bound(i)}–${bound(i + 1)} ${unit}`, { stroke, "stroke-width": 8 }]));
}

keepDrawn(() => document.querySelectorAll(".map").forEach((holder, i) => drawMap(holder, DATA.maps[i])));
