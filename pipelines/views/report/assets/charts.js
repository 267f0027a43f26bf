// Axes, lines and bars in SVG. Text only ever enters the page as text nodes.
"use strict";
const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = DATA.colours;
const byId = (id) => document.getElementById(id);
const figure = (value, most = 0, least = 0) =>
  value.toLocaleString("en", { maximumFractionDigits: most, minimumFractionDigits: least, signDisplay: "negative" }).replace("-", "−");

const inOrder = new Intl.Collator("en", { numeric: true }).compare;

// Rows from an object of columns.
const rowsOf = (columns) => Object.values(columns)[0].map((_, index) => ({
  index, ...Object.fromEntries(Object.entries(columns).map(([column, values]) => [column, values[index]])),
}));

// Fills a select element. It is hidden where there is nothing to choose.
function addOptions(id, values) {
  const names = [...new Set(values)].filter(Boolean).sort(inOrder);
  for (const name of names) add(byId(id), "option", { value: name }, name);
  byId(id).hidden = names.length < 2;
}

function add(parent, tag, attributes = {}, text = null) {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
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

// Empties `holder` and draws axes in it. `x` and `y` have a `range` and a `label`; either may have `names` in place of figures.
function chart(holder, title, height, x, y) {
  holder.replaceChildren();
  const width = Math.max(holder.clientWidth, 280), left = y.names ? 128 : 54, right = width - (y.names ? 56 : 12);
  const top = y.headroom ?? 8, bottom = height - 40;
  const svg = add(holder, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const scale = ([from, to], start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);
  const toX = scale(x.range, left, right), toY = scale(y.range, bottom, top);
  const label = (text, attributes) => add(svg, "text", { "text-anchor": "middle", ...attributes }, text);
  const every = Math.ceil(52 / (toX(1) - toX(0)));
  x.names?.forEach((name, i) => i % every || label(name, { x: toX(i + 0.5), y: bottom + 16 }));
  for (const value of x.names ? [] : ticks(x.range, (right - left) / 70)) {
    add(svg, "line", { x1: toX(value), x2: toX(value), y1: top, y2: bottom, stroke: "#e9edf0" });
    label(figure(value, 3), { x: toX(value), y: bottom + 16 });
  }
  for (const value of y.names ? [] : ticks(y.range, (bottom - top) / 32, y.finest)) {
    add(svg, "line", { x1: left, x2: right, y1: toY(value), y2: toY(value), stroke: "#e9edf0" });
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
    fromScreen: (clientX) => {
      const { left: edge, width: shown } = svg.getBoundingClientRect();
      return scale([left, right], ...x.range)(((clientX - edge) * width) / shown);
    },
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

// Draws now, and again whenever the page's width changes.
function keepDrawn(draw) {
  let width = document.body.clientWidth;
  addEventListener("resize", () => {
    if (width !== document.body.clientWidth) draw();
    width = document.body.clientWidth;
  });
  draw();
}
