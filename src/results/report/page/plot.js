// Plots as SVG that stands alone: every style is an attribute, and every name is a text node.

const INK = "#1d2330";
const FAINT = "#566073";
const GRID = "#e6e9ef";
// Okabe and Ito's colours, which readers with a colour deficiency can tell apart, and then some more.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5b4b9e", "#7a7a7a", "#8c6d31", "#1d2330"];
const DASHES = ["", "7 3", "2 3", "9 3 2 3"];
const WIDTH = 540;

const colour = (index) => COLOURS[index % COLOURS.length];
const byId = (id) => document.getElementById(id);
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function add(parent, tag, attributes = {}, text = undefined) {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const node = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function label(svg, x, y, text, attributes = {}) {
  return add(svg, "text", { x, y, fill: FAINT, "font-size": 12, ...attributes }, text);
}

/** An empty figure with a title and a button that saves it. `close` sets its height. */
function figure(parent, title, width = WIDTH) {
  const frame = add(parent, "figure");
  const svg = add(frame, "svg", { role: "img", "aria-label": title, "font-family": "Helvetica, Arial, sans-serif" });
  add(svg, "rect", { width: "100%", height: "100%", fill: "#fff" });
  label(svg, 0, 15, title, { fill: INK, "font-size": 14, "font-weight": "bold" });
  add(frame, "button", { type: "button" }, "Save SVG").onclick = () => {
    const file = new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
    const name = `${title.toLowerCase().replace(/[^a-z0-9]+/g, "-")}.svg`;
    const link = add(document.body, "a", { href: URL.createObjectURL(file), download: name });
    link.click();
    link.remove();
  };
  return { svg, close: (height) => svg.setAttribute("viewBox", `0 0 ${width} ${height}`) };
}

/** Round values that cover `low` to `high`. */
function ticks(low, high, count = 5) {
  if (!(high > low)) [low, high] = low > 0 ? [0, 2 * low] : [0, 1];
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

const scale = (values, from, to) => (value) => from + ((value - values[0]) / (values.at(-1) - values[0])) * (to - from);

/** Lays `items` out in rows from `top`, each after the mark that `draw` makes. Gives the height used. */
function legend(svg, items, top, width, draw) {
  let [x, y] = [0, top];
  for (const item of items) {
    const name = shortened(item.name, 60);
    const length = 44 + 6.2 * name.length;
    if (x > 0 && x + length > width) [x, y] = [0, y + 18];
    draw(item, x, y);
    label(svg, x + 28, y + 4, name, { fill: INK });
    x += length;
  }
  return y + 14;
}

const swatch = (svg) => (item, x, y) => add(svg, "rect", { x: x + 10, y: y - 6, width: 12, height: 12, rx: 2, fill: item.colour });

/** Grid lines and labelled axes inside `box`. Gives the two scales. */
function axes(svg, box, xTicks, yTicks, xName, yName) {
  const [x, y] = [scale(xTicks, box.left + (box.inset ?? 0), box.right - (box.inset ?? 0)), scale(yTicks, box.bottom, box.top)];
  for (const tick of yTicks) {
    add(svg, "line", { x1: box.left, x2: box.right, y1: y(tick), y2: y(tick), stroke: tick === yTicks[0] ? FAINT : GRID });
    label(svg, box.left - 6, y(tick) + 4, tick, { "text-anchor": "end" });
  }
  for (const tick of xTicks) label(svg, x(tick), box.bottom + 16, tick, { "text-anchor": "middle" });
  label(svg, (box.left + box.right) / 2, box.bottom + 34, xName, { "text-anchor": "middle" });
  label(svg, 0, 0, yName, { "text-anchor": "middle", transform: `translate(11 ${(box.top + box.bottom) / 2}) rotate(-90)` });
  return [x, y];
}

/** `series` are { name, index, points: [[x, y, half-width of the interval]] }. */
function linePlot(parent, { title, xName, yName, series, xTicks, yTop, fromZero = true, marks = false }) {
  const { svg, close } = figure(parent, title);
  const points = series.flatMap((one) => one.points);
  const [xs, ys] = [points.map((point) => point[0]), points.map((point) => point[1])];
  const box = { left: 54, right: WIDTH - 14, top: 34, bottom: 250, inset: marks ? 14 : 0 };
  const yTicks = ticks(fromZero ? 0 : Math.min(yTop - 0.5, ...ys), yTop ?? Math.max(0, ...ys));
  const [x, y] = axes(svg, box, xTicks ?? ticks(0, Math.max(0, ...xs)), yTicks, xName, yName);
  const inside = (value) => Math.min(Math.max(y(value), box.top), box.bottom);
  const pen = (one) => ({ stroke: colour(one.index), "stroke-width": 2, "stroke-dasharray": DASHES[one.index % DASHES.length], fill: "none" });
  for (const one of series.toReversed()) {
    add(svg, "polyline", { ...pen(one), points: one.points.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" ") });
    for (const [a, b, half] of marks ? one.points : []) {
      if (half) add(svg, "line", { x1: x(a), x2: x(a), y1: inside(b - half), y2: inside(b + half), stroke: colour(one.index), opacity: 0.6 });
      add(add(svg, "circle", { cx: x(a), cy: y(b), r: 3.5, fill: colour(one.index) }), "title", {}, `${one.name}: ${b.toPrecision(4)}`);
    }
  }
  close(legend(svg, series, 304, WIDTH, (one, left, top) => add(svg, "line", { ...pen(one), x1: left, x2: left + 23, y1: top, y2: top })));
}

/** `rows` are { name, values }, with a value for each of the `parts`. */
function barPlot(parent, { title, xName, parts, rows, digits = 2 }) {
  const { svg, close } = figure(parent, title);
  const total = (row) => row.values.reduce((sum, value) => sum + value, 0);
  const left = Math.min(190, 14 + 6.6 * Math.max(...rows.map((row) => row.name.length)));
  const pitch = Math.max(22, Math.min(44, 216 / rows.length));
  const [xTicks, bottom] = [ticks(0, Math.max(...rows.map(total))), 34 + pitch * rows.length];
  const x = scale(xTicks, left, WIDTH - 44);
  for (const tick of xTicks) {
    add(svg, "line", { x1: x(tick), x2: x(tick), y1: 34, y2: bottom, stroke: tick ? GRID : FAINT });
    label(svg, x(tick), bottom + 16, tick, { "text-anchor": "middle" });
  }
  label(svg, (left + WIDTH - 44) / 2, bottom + 34, xName, { "text-anchor": "middle" });
  rows.forEach((row, index) => {
    let [sum, middle] = [0, 34 + pitch * (index + 0.5)];
    label(svg, left - 8, middle + 4, shortened(row.name, 27), { "text-anchor": "end", fill: INK });
    row.values.forEach((value, part) => {
      const bar = { x: x(sum), y: middle - 0.32 * pitch, width: x(value) - left, height: 0.64 * pitch, fill: parts[part].colour };
      add(add(svg, "rect", bar), "title", {}, `${parts[part].name}: ${value.toPrecision(3)}`);
      sum += value;
    });
    label(svg, x(sum) + 5, middle + 4, sum.toFixed(digits));
  });
  close(legend(svg, parts, bottom + 54, WIDTH, swatch(svg)));
}

