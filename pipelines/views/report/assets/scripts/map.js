// A map of the network: its track, coloured by the saving in each kilometre, with the stations and the places to coast.
const MAP_CLASSES = 5, MAP_MARGIN = 40, MAP_HEIGHT = 440, MOST_MAP_ZOOM = 64;
const mapStroke = (level) => ({ stroke: `var(--heat-${level})`, "stroke-width": 5 + level });

// `view` has the zoom, and the middle of the drawing in km from the middle of the map. Both are put within their bounds.
function mapFrame(holder, map, view) {
  const points = map.lines.flatMap((line) => line.points), width = Math.max(holder.clientWidth, 280);
  const [[west, east], [south, north]] = [0, 1].map((axis) => [Math.min(...points.map((p) => p[axis])), Math.max(...points.map((p) => p[axis]))]);
  const fitting = Math.min((width - 2 * MAP_MARGIN) / (east - west || 1e-3), MAP_HEIGHT / (north - south || 1e-3));
  view.zoom = Math.min(Math.max(view.zoom, 1), MOST_MAP_ZOOM);
  view.middle = [east - west, north - south].map((size, axis) => {
    const reach = (size / 2) * (1 - 1 / view.zoom);
    return Math.min(Math.max(view.middle[axis], -reach), reach);
  });
  const perKm = fitting * view.zoom, height = Math.max((north - south) * fitting, 60) + 2 * MAP_MARGIN + 20;
  const at = ([x, y]) => [width / 2 + (x - (west + east) / 2 - view.middle[0]) * perKm, height / 2 - (y - (south + north) / 2 - view.middle[1]) * perKm];
  return { width, height, perKm, at, holds: ([x, y, w = 0, h = 0]) => x >= 0 && y >= 0 && x + w <= width && y + h <= height };
}

function drawTrack(svg, { lines, unit }, { at }, most) {
  const tenths = (px) => px.toFixed(1);
  const kilometres = lines.flatMap(({ name, points, savings }) => {
    const pieces = new Map();
    points.slice(1).forEach((point, i) => {
      const km = Math.floor((point[2] + points[i][2]) / 2);
      pieces.set(km, `${pieces.get(km) ?? ""}M${at(points[i]).map(tenths)}L${at(point).map(tenths)}`);
    });
    return [...pieces].map(([km, d]) => ({ name, km, d, saved: savings[km] ?? 0 }));
  });
  for (const { name, km, d, saved } of kilometres.sort((a, b) => a.saved - b.saved)) {
    const level = most && Math.min(Math.floor((MAP_CLASSES * saved) / most), MAP_CLASSES - 1);
    const path = add(svg, "path", { d, ...mapStroke(level), "stroke-linecap": "round", "data-line": name, "data-km": km });
    add(path, "title", {}, `${name}, km ${km} to ${km + 1}${most ? `: ${figure(saved, 1)} ${unit}` : ""}`);
  }
}

// An arrow on the track, and beside it a number that links to the runs.
function drawMarker(svg, { number, at, heading: [east, north] }, frame, take) {
  const [x, y] = frame.at(at), angle = Math.atan2(-north, east), place = DATA.places[number - 1];
  if (!frame.holds([x, y])) return;
  const spots = [26, 40, 62].flatMap((far) => [2, 3, 1, -2, -3, -1].map((eighths) => {
    const side = angle + (eighths * Math.PI) / 4;
    return [x + far * Math.cos(side) - 10, y + far * Math.sin(side) - 11, 20, 22];
  })).filter(frame.holds);
  const [left, top] = take(spots, spots[0]);
  const link = add(svg, "a", { href: `#place=${number}`, class: "marker", "aria-label": `Place ${number}: ${place.advice}. Show its runs.` });
  add(link, "title", {}, `${place.advice}. For trains ${place.pattern}.`);
  add(link, "line", { x1: x, y1: y, x2: left + 10, y2: top + 11, stroke: "var(--ink)" });
  const transform = `translate(${x} ${y}) rotate(${(angle * 180) / Math.PI})`;
  add(link, "path", { d: "M0 -2.5H10V-7L22 0L10 7V2.5H0Z", transform, fill: "var(--ink)", stroke: "var(--paper)", class: "arrow" });
  badge(link, left + 10, top + 11, number);
}

// A name stands where it covers least track. It is left out where it would cover an arrow or another name.
function drawMapStations(svg, stations, track, frame, take) {
  for (const { name, at } of stations.toSorted((a, b) => b.end - a.end)) {
    const [x, y] = frame.at(at), text = fitted(name, 150), { width, height } = text;
    if (!frame.holds([x, y])) continue;
    const [centred, left, right] = [Math.max(5, Math.min(x - width / 2, frame.width - width - 5)), x - width - 12, x + 12];
    const [above, level, below] = [y - height - 8, y - height / 2, y + 8];
    const corners = [[centred, above], [centred, below], [left, level], [right, level], [left + 6, above], [right - 6, below], [right - 6, above], [left + 6, below]];
    const near = track.filter(([a, b]) => Math.abs(a - x) < width + 20 && Math.abs(b - y) < height + 20);
    const covered = ([a, b]) => near.filter(([u, v]) => u > a - 3 && u < a + width + 3 && v > b - 3 && v < b + height + 3).length;
    const box = take(corners.map((corner) => [...corner, width, height]).filter(frame.holds).sort((a, b) => covered(a) - covered(b)));
    if (box) writeName(svg, text, ...box);
  }
}

function drawMap(holder, map, view) {
  const frame = mapFrame(holder, map, view), { width, height, perKm } = frame, take = freeSpace();
  holder.replaceChildren();
  holder.classList.toggle("zoomed", view.zoom > 1 && !map.straight);
  const svg = add(holder, "svg", { viewBox: `0 0 ${width} ${height}` });
  const most = Math.max(0, ...map.lines.flatMap(({ savings }) => Object.values(savings)));
  const { points } = map.lines[0], scaleKm = ticks([0, width / 3 / perKm], 3)[1];
  // A straight line with no stations shows its kilometres instead.
  const stations = map.stations.length || !map.straight ? map.stations : ticks([points[0][2], points.at(-1)[2]], (width * view.zoom) / 90).map((km) => (
    { name: `km ${figure(km, 3)}`, at: points.reduce((a, b) => (Math.abs(b[2] - km) < Math.abs(a[2] - km) ? b : a)) }
  ));
  drawTrack(svg, map, frame, most);
  for (const { name, at } of stations) {
    const [cx, cy] = frame.at(at);
    add(add(svg, "circle", { cx, cy, r: 3, fill: "var(--paper)", stroke: "var(--ink)" }), "title", {}, name);
  }
  take([[0, height - 20, width, 20]]);
  for (const { at, heading: [east, north] } of map.markers) {
    const [x, y] = frame.at(at), half = 12 / (Math.hypot(east, north) || 1);
    take([], [x + east * half - 6, y - north * half - 8, 12, 16]);
  }
  drawMapStations(svg, stations, map.lines.flatMap((line) => line.points).map(frame.at), frame, take);
  for (const marker of map.markers) drawMarker(svg, marker, frame, take);
  add(svg, "path", { d: `M2 ${height - 12}v5h${scaleKm * perKm}v-5`, fill: "none", stroke: "var(--ink)" });
  add(svg, "text", { x: scaleKm * perKm + 8, y: height - 6, class: "halo" }, `${figure(scaleKm, 2)} km; ${map.straight ? "drawn straight" : "north is up"}`);
  const bound = (level) => figure((most * level) / MAP_CLASSES, most < 50 ? 1 : 0);
  if (most) legend(holder, Array.from({ length: MAP_CLASSES }, (_, i) => [`${bound(i)}–${bound(i + 1)} ${map.unit}`, mapStroke(i)]));
  return frame;
}

document.querySelectorAll(".map").forEach((holder, i) => {
  const view = { zoom: 1, middle: [0, 0] };
  let frame = null;
  const draw = () => { frame = drawMap(holder, DATA.maps[i], view); };
  const shift = (dx, dy) => { view.middle = [view.middle[0] - dx / frame.perKm, view.middle[1] + dy / frame.perKm]; };
  DRAWINGS.push(draw);
  letZoom(holder, "Map", {
    zoom(factor, point) {
      const [x, y] = point ? inDrawing(holder.firstChild, ...point) : [frame.width / 2, frame.height / 2];
      const zoom = Math.min(Math.max(view.zoom * factor, 1), MOST_MAP_ZOOM), share = view.zoom / zoom - 1;
      shift((x - frame.width / 2) * share, (y - frame.height / 2) * share);
      view.zoom = zoom;
      draw();
    },
    pan(dx, dy) {
      shift(dx, dy);
      draw();
    },
  });
});
