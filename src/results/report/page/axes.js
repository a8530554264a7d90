// An axis is { ticks, at }, where `at` takes a value to its place from 0 to 1. It covers every value that it is given.

const tidy = (value) => Number(value.toPrecision(10));
const withMinus = (text) => text.replace(/^-(?=0\.?0*$)/, "").replace(/^-/, "−");
const decimalsOf = (value) => Array.from({ length: 13 }, (_, digits) => digits).find((digits) => Number(value.toFixed(digits)) === tidy(value)) ?? 12;
const tickText = (value, digits = decimalsOf(value)) => withMinus(value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }));
const extent = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);

/** Between round values. Where all `values` are one, it keeps within the `limits` of what they can be. */
function linearAxis(values, limits = [0, Infinity]) {
  let [low, high] = values.length ? extent(values) : [0, 0];
  if (high - low <= 1e-9 * Math.abs(high)) {
    const room = 0.05 * Math.abs(high) || 1;
    [low, high] = [Math.max(Math.min(limits[0], low), low - room), Math.min(Math.max(limits[1], high), high + room)];
  }
  const rough = (high - low) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = tidy(power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999));
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => tidy((first + index) * step));
  return {
    ticks: ticks.map((value) => ({ value, text: tickText(value, decimalsOf(step)) })),
    at: (value) => (value / step - first) / (last - first),
  };
}

/** Zero, if it is among the `values`, has a place of its own beyond a break. */
function logAxis(values) {
  const [low, high] = extent(values.filter((value) => value > 0));
  if (!(high > 2 * low)) return linearAxis(values);
  const powers = Array.from({ length: Math.ceil(Math.log10(high / low)) + 3 }, (_, index) => 10 ** (Math.floor(Math.log10(low)) + index));
  const round = powers.flatMap((power) => [1, 2, 5].map((factor) => ({ value: tidy(factor * power), factor })));
  const within = round.slice(round.findLastIndex((it) => it.value <= low * (1 + 1e-9)), round.findIndex((it) => it.value >= high * (1 - 1e-9)) + 1);
  const [from, to, start] = [within[0].value, within.at(-1).value, values.some((value) => value <= 0) ? 0.11 : 0];
  const ticks = within.map(({ value, factor }) => ({ value, text: within.length <= 8 || factor === 1 ? tickText(value) : "" }));
  return {
    ticks: [...(start ? [{ value: 0, text: "0" }] : []), ...ticks],
    at: (value) => (value > 0 ? start + ((1 - start) * Math.log(value / from)) / Math.log(to / from) : 0),
    breakAt: start / 2,
    isLog: true,
  };
}

/** For a setting's sorted `values`, with a tick at each. It is logarithmic if they are spread much more evenly so. */
function settingAxis(values) {
  const along = (measure) => (value) => (measure(value) - measure(values[0])) / (measure(values.at(-1)) - measure(values[0]));
  const narrowest = (at) => Math.min(...values.slice(1).map((value, index) => at(value) - at(values[index])));
  const [linear, log] = [along((value) => value), along(Math.log)];
  const isLog = values[0] > 0 && values.at(-1) >= 10 * values[0] && narrowest(log) > 1.5 * narrowest(linear);
  return { ticks: values.map((value) => ({ value, text: tickText(value) })), at: isLog ? log : linear, isLog };
}

const axisTitle = (name, axis) => (axis.isLog ? `${name}, log scale` : name);
const rule = (svg, x1, y1, x2, y2, stroke = INK) => add(svg, "line", { x1, y1, x2, y2, stroke, "stroke-width": 0.8 });

/** Two strokes across an axis, where it skips to zero. */
function axisBreak(svg, x, y, degrees) {
  const transform = `translate(${x} ${y}) rotate(${degrees})`;
  add(svg, "path", { d: "M-5 0l10 -4v4l-10 4z", fill: "#fff", transform });
  add(svg, "path", { d: "M-5 0l10 -4M-5 4l10 -4", stroke: INK, "stroke-width": 0.8, transform });
}

/** Draws `axis` below `box`, `inset` from its sides. Gives its scale, and where its title ends. */
function drawXAxis(svg, box, axis, name, { inset = 0, hasGrid = false } = {}) {
  const along = (share) => box.left + inset + share * (box.right - box.left - 2 * inset);
  const x = (value) => along(axis.at(value));
  let taken = -Infinity;
  for (const { value, text } of axis.ticks) {
    if (hasGrid && text) rule(svg, x(value), box.top, x(value), box.bottom, GRID);
    rule(svg, x(value), box.bottom, x(value), box.bottom + (text ? 4 : 2));
    if (!text || x(value) - textWidth(text) / 2 < taken) continue;
    label(svg, x(value), box.bottom + 18, text, { "text-anchor": "middle", class: "x-tick" });
    taken = x(value) + textWidth(text) / 2 + 4;
  }
  rule(svg, box.left, box.bottom, box.right, box.bottom);
  if (axis.breakAt) axisBreak(svg, along(axis.breakAt), box.bottom, 90);
  const lines = wrapped(axisTitle(name, axis), WIDTH - 10);
  const middle = Math.min((box.left + box.right) / 2, WIDTH - 3 - Math.max(...lines.map((line) => textWidth(line))) / 2);
  lines.forEach((line, row) => label(svg, middle, box.bottom + 36 + 15 * row, line, { "text-anchor": "middle", class: "x-title" }));
  return { x, bottom: box.bottom + 27 + 15 * lines.length };
}

/** Draws `axis` at the left of a plot that starts at `top`. Gives its scale, and the plot's box. */
function drawYAxis(svg, top, axis, name, inset = 6) {
  const left = Math.max(54, 31 + Math.max(...axis.ticks.map((tick) => textWidth(tick.text))));
  const box = { left, right: WIDTH - 18, top, bottom: top + 210 };
  const along = (share) => box.bottom - inset - share * (box.bottom - box.top - 6 - inset);
  const y = (value) => along(axis.at(value));
  for (const { value, text } of axis.ticks) {
    rule(svg, left - (text ? 4 : 2), y(value), left, y(value));
    if (!text) continue;
    rule(svg, left, y(value), box.right, y(value), GRID);
    label(svg, left - 7, y(value) + 4.5, text, { "text-anchor": "end", class: "y-tick" });
  }
  rule(svg, left, box.top, left, box.bottom).classList.add("y-axis");
  if (axis.breakAt) axisBreak(svg, left, along(axis.breakAt), 0);
  label(svg, 0, 0, axisTitle(name, axis), { "text-anchor": "middle", transform: `translate(13 ${top + 105}) rotate(-90)` });
  return { y, box };
}

/** Names a row for each of `names`, at least `pitch` high, from `top`. Gives each row's middle, and the plot's box. */
function drawRows(svg, top, names, pitch, right) {
  const texts = names.map((name) => wrapped(name, 150));
  const left = 10 + Math.max(10, ...texts.flat().map((line) => textWidth(line)));
  let bottom = top;
  const middles = texts.map((lines) => {
    const height = Math.max(pitch, 15 * lines.length + 6);
    const middle = (bottom += height) - height / 2;
    lines.forEach((line, row) => label(svg, left - 7, middle + 4.5 + 15 * (row - (lines.length - 1) / 2), line, { "text-anchor": "end", class: "row-name" }));
    return middle;
  });
  return { middles, box: { left, right, top, bottom } };
}

