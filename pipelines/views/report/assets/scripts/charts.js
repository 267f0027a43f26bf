// Axes, lines and bars in SVG. Text only ever enters the page as text nodes.
"use strict";
const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = DATA.colours;
const byId = (id) => document.getElementById(id);
const figure = (value, most = 0, least = 0) =>
  value.toLocaleString("en", { maximumFractionDigits: most, minimumFractionDigits: least, signDisplay: "negative" }).replace("-", "−");

// As `amount` in output.py.
function amount(value, unit = "") {
  const decimals = Math.abs(value) >= 100 || !value ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return value === null ? "–" : `${figure(value, decimals, decimals)} ${unit ?? ""}`.trim();
}
const percent = (part, whole) => (part !== null && whole > 0 ? `${figure((100 * part) / whole, 1, 1)}%` : "–");
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

// Rows from an object of columns. A column with no values is null.
function rowsOf(columns) {
  const entries = Object.entries(columns);
  return (Object.values(columns).find(Boolean) ?? []).map((_, index) => {
    const row = { index };
    for (const [column, values] of entries) row[column] = values && values[index];
    return row;
  });
}
const RUNS = rowsOf(DATA.runs);

// The bytes of deflated base64, as a Response.
function inflated(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

function add(parent, tag, attributes = {}, text = null) {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    // A colour of the page's theme works only as a style.
    if (["fill", "stroke"].includes(name) && value.startsWith("var(")) node.style[name] = value;
    else node.setAttribute(name, value);
  }
  if (text !== null) node.textContent = text;
  return parent.appendChild(node);
}

// Round values between two ends, about `count` of them, and at least `finest` apart.
function ticks([from, to], count, finest = 0) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const rough = Math.max((high - low) / Math.max(count, 3), finest), power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= 0.75 * rough) * power, first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step + 0);
}

const AXIS_LEFT = 54, AXIS_RIGHT = 12;

// Empties `holder` and draws axes in it. `x` and `y` have a `range` and a `label`; either may have `names` in place of figures.
// `x.ticks` has places, each with the figure to show there.
function chart(holder, title, height, x, y) {
  holder.replaceChildren();
  const width = Math.max(holder.clientWidth, 280), left = y.names ? 128 : AXIS_LEFT, right = width - (y.names ? 56 : AXIS_RIGHT);
  const top = y.headroom ?? 8, bottom = height - 40;
  const svg = add(holder, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const scale = ([from, to], start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);
  const toX = scale(x.range, left, right), toY = scale(y.range, bottom, top);
  const label = (text, attributes) => add(svg, "text", { "text-anchor": "middle", ...attributes }, text);
  const every = Math.ceil(52 / (toX(1) - toX(0)));
  x.names?.forEach((name, i) => i % every || label(name, { x: toX(i + 0.5), y: bottom + 16 }));
  for (const [value, shown = value] of x.names ? [] : x.ticks ?? ticks(x.range, (right - left) / 70).map((value) => [value])) {
    add(svg, "line", { x1: toX(value), x2: toX(value), y1: top, y2: bottom, stroke: "var(--grid)" });
    label(figure(shown, 3), { x: toX(value), y: bottom + 16 });
  }
  for (const value of y.names ? [] : ticks(y.range, (bottom - top) / 32, y.finest)) {
    add(svg, "line", { x1: left, x2: right, y1: toY(value), y2: toY(value), stroke: "var(--grid)" });
    label(figure(value, 3), { x: left - 6, y: toY(value) + 4, "text-anchor": "end" });
  }
  y.names?.forEach((name, i) => label(name, { x: left - 8, y: toY(i + 0.5) + 4, "text-anchor": "end" }));
  label(x.label, { x: (left + right) / 2, y: height - 6, class: "axis" });
  if (y.label) label(y.label, { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, class: "axis" });
  // An inner svg cuts off what lies beyond the axes.
  const box = [left, top, right - left, bottom - top + 2];
  const area = add(svg, "svg", { x: left, y: top, width: box[2], height: box[3], viewBox: box.join(" ") });
  const path = (points) => points.map(([a, b], i) => `${i ? "L" : "M"}${toX(a).toFixed(1)} ${toY(b).toFixed(1)}`).join("");
  return {
    svg, toX, toY, label, top, bottom,
    width, fromScreen: (clientX) => scale([left, right], ...x.range)(inDrawing(svg, clientX, 0)[0]),
    lines: (strokes, style) => add(area, "path", { d: strokes.map(path).join(""), fill: "none", "stroke-linejoin": "round", ...style }),
    shape: (points, style) => add(area, "path", { d: `${path(points)}Z`, ...style }),
    box(x0, x1, y0, y1, style) { return this.shape([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], style); },
  };
}

function legend(holder, entries) {
  const row = add(holder, "div", { class: "legend" });
  for (const [name, style] of entries) {
    const entry = add(row, "span");
    add(add(entry, "svg", { viewBox: "0 0 24 10" }), "path", { d: style["stroke-linecap"] ? "M12 5h0" : "M0 5H24", ...style });
    entry.append(name);
  }
}

// A point of the screen in the units of a drawing.
function inDrawing(svg, clientX, clientY) {
  const { left, top, width } = svg.getBoundingClientRect(), factor = svg.viewBox.baseVal.width / width;
  return [(clientX - left) * factor, (clientY - top) * factor];
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });

// A name as lines of at most `width`, broken between words where it can be, and the width of the longest.
function fitted(name, width) {
  const lines = [""];
  for (const piece of name.match(/[^ -]{1,24}[ -]*|[ -]+/gu) ?? []) {
    if (lines.at(-1) && ruler.measureText(lines.at(-1) + piece.trimEnd()).width > width) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return { lines, width: Math.max(...lines.map((line) => ruler.measureText(line).width)), height: 14 * lines.length };
}

// Writes a fitted name with its top left corner at a point.
function writeName(svg, { lines }, x, y) {
  const text = add(svg, "text", { class: "halo station" });
  lines.forEach((line, i) => add(text, "tspan", { x, y: y + 11 + 14 * i }, line));
}

// Keeps labels apart. A box is [x, y, width, height].
function freeSpace() {
  const taken = [];
  const isFree = ([x, y, width, height]) => taken.every(([a, b, w, h]) => x >= a + w + 4 || a >= x + width + 4 || y >= b + h || b >= y + height);
  // Takes the first free one of some boxes, and returns it. If none is free, it takes `otherwise`.
  return (boxes, otherwise) => {
    const box = boxes.find(isFree) ?? otherwise;
    if (box) taken.push(box);
    return box;
  };
}

// A numbered circle.
function badge(parent, x, y, text) {
  add(parent, "circle", { cx: x, cy: y, r: 10, fill: "var(--paper)", stroke: "var(--ink)", class: "badge" });
  add(parent, "text", { x, y: y + 4, "text-anchor": "middle" }, text);
}

// What must be drawn again when the page's width changes.
const DRAWINGS = [];
