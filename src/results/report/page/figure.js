// Figures as SVG that stands alone: every style is an attribute, and every name is a text node.
// Nothing is told apart by colour alone, and at its saved size a figure's text is about 7 points.

const INK = "#1d2330";
const FAINT = "#4a5365";
const GRID = "#e3e6ec";
const FONT = "Helvetica, Arial, sans-serif";
// Okabe and Ito's colours, which readers with a colour deficiency can tell apart, and then some more.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#b5568b", "#1d2330", "#c98a00", "#5b4b9e", "#3d9bd1", "#7a7a7a", "#8c6d31"];
const DASHES = ["", "7 3", "2 2.5", "9 3 2 3", "4 4"];
const SHAPES = [
  "M-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0 -7.2 0z",
  "M-3.2 -3.2h6.4v6.4h-6.4z",
  "M0 -4.4L4.1 3H-4.1z",
  "M0 -4.5L4.2 0L0 4.5L-4.2 0z",
  "M0 4.4L4.1 -3H-4.1z",
  "M-1.4 -4.2h2.8v2.8h2.8v2.8h-2.8v2.8h-2.8v-2.8h-2.8v-2.8h2.8z",
  "M4.4 0L-3 4.1V-4.1z",
];
// The colour of each part of a bar, and the lines over it.
const FILLS = [
  ["#27557d"], ["#d9dde4"], ["#e8ae52", "M-1 1l2 -2M0 6l6 -6M5 7l2 -2"], ["#7dbfa8", "M3 3h0.8"],
  ["#d9a0bf", "M-1 5l2 2M0 0l6 6M5 -1l2 2"], ["#8a8f99"], ["#ffffff", "M0 3h6M3 0v6"], ["#a8d2ee", "M3 0v6"],
  ["#f0e442", "M0 3h6"], ["#ffffff", "M0 0l6 6M0 6l6 -6"], ["#111111"],
];
// One column of a journal, in units and in millimetres.
const WIDTH = 420;
const COLUMN_MM = 88;

const byId = (id) => document.getElementById(id);
const distinct = (values) => [...new Set(values)];
const colour = (index) => COLOURS[index % COLOURS.length];
const pen = (index) => ({ stroke: colour(index), "stroke-width": 1.6, "stroke-dasharray": DASHES[index % DASHES.length] || "none", fill: "none" });

function add(parent, tag, attributes = {}, text = undefined) {
  const isDrawn = tag === "svg" || parent instanceof SVGElement;
  const node = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, typeof value === "number" ? Number(value.toFixed(2)) : value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function emptied(id) {
  byId(id).replaceChildren();
  return byId(id);
}

const note = (parent, text) => add(parent, "p", { class: "note" }, text);
const label = (svg, x, y, text, attributes = {}) => add(svg, "text", { x, y, fill: INK, ...attributes }, text);

const RULER = document.createElement("canvas").getContext("2d");
function textWidth(text, size = 13) {
  RULER.font = `${size}px ${FONT}`;
  return RULER.measureText(text).width;
}

/** `text` in lines that fit `width`, broken at spaces where there are any. */
function wrapped(text, width, size = 13) {
  const lines = [""];
  const cut = (where) => (word) => (textWidth(word, size) > width ? word.split(where) : [word]);
  for (const piece of text.split(/(?<= )/).flatMap(cut(/(?<=[,/])/)).flatMap(cut(/(?:)/u))) {
    if (lines.at(-1) && textWidth((lines.at(-1) + piece).trimEnd(), size) > width) lines.push("");
    lines[lines.length - 1] += piece;
  }
  return lines.map((line) => line.trimEnd());
}

/** The mark of the series with that `index`. Every other one is hollow. */
function marker(svg, index, x, y) {
  const style = { fill: index % 2 ? "#fff" : colour(index), stroke: colour(index), "stroke-width": 1.3 };
  return add(svg, "path", { d: SHAPES[index % SHAPES.length], transform: `translate(${x.toFixed(2)} ${y.toFixed(2)})`, ...style });
}

let patternCount = 0;
/** The style of a bar's part with that `index`. */
function hatched(svg, index) {
  const [tint, lines] = FILLS[index % FILLS.length];
  const edge = { stroke: INK, "stroke-width": 0.5 };
  if (!lines) return { fill: tint, ...edge };
  const id = `hatch-${patternCount++}`;
  const pattern = add(add(svg, "defs"), "pattern", { id, width: 6, height: 6, patternUnits: "userSpaceOnUse" });
  add(pattern, "rect", { width: 6, height: 6, fill: tint });
  add(pattern, "path", { d: lines, stroke: INK, "stroke-width": 0.8, "stroke-linecap": "round" });
  return { fill: `url(#${id})`, ...edge };
}

function save(svg, title, widthMm) {
  const [copy, { width, height }] = [svg.cloneNode(true), svg.viewBox.baseVal];
  copy.setAttribute("width", `${widthMm}mm`);
  copy.setAttribute("height", `${((widthMm * height) / width).toFixed(1)}mm`);
  const file = new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" });
  const link = add(document.body, "a", { href: URL.createObjectURL(file), download: `${title.toLowerCase().replace(/[^a-z0-9]+/g, "-")}.svg` });
  link.click();
  link.remove();
}

/**
 * An empty figure with a title and a button that saves it. Its content starts at `top`. `close` takes where that
 * ends, the legend's items, each a name and a function that draws its mark, and the caption.
 */
function figure(parent, title, { width = WIDTH, widthMm = COLUMN_MM, size = 13 } = {}) {
  const frame = add(parent, "figure");
  const svg = add(frame, "svg", { role: "img", "aria-label": title, "font-family": FONT, "font-size": size });
  add(svg, "rect", { width: "100%", height: "100%", fill: "#fff" });
  const heading = wrapped(title, width - 105, size + 1);
  heading.forEach((line, row) => label(svg, 1, 16 + 17 * row, line, { "font-size": size + 1, "font-weight": "bold" }));
  add(frame, "button", { type: "button" }, "Save SVG").onclick = () => save(svg, title, widthMm);

  function close(bottom, items, caption) {
    let [x, y] = [1, bottom + size];
    for (const { name, draw } of items) {
      const lines = wrapped(name, width - 34, size);
      const length = 31 + Math.max(...lines.map((line) => textWidth(line, size)));
      if (x > 1 && x + length > width) [x, y] = [1, y + size + 5];
      draw(x + 13, y);
      lines.forEach((line, row) => label(svg, x + 31, y + 0.35 * size + (size + 2) * row, line));
      [x, y] = [lines.length > 1 ? width : x + length + 13, y + (size + 2) * (lines.length - 1)];
    }
    y = items.length ? y + size - 2 : bottom + 2;
    for (const line of wrapped(caption, width - 2, size - 1.5)) label(svg, 1, (y += size + 1), line, { fill: FAINT, "font-size": size - 1.5 });
    svg.setAttribute("viewBox", `0 0 ${width} ${Math.ceil(y + 6)}`);
  }
  return { svg, top: 13 + 17 * heading.length, close };
}

