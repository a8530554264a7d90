// The kinds of plot. A series is { name, index, points }, and an estimate is { mean, low, high }.

const lineKey = (svg) => (one) => ({
  name: one.name,
  draw(x, y) {
    add(svg, "line", { ...pen(one.index), x1: x - 13, x2: x + 13, y1: y, y2: y });
    marker(svg, one.index, x, y);
  },
});
const fillKey = (svg, name, style) => ({ name, draw: (x, y) => add(svg, "rect", { x: x - 7, y: y - 6, width: 18, height: 12, ...style }) });
const polyline = (svg, index, places) => add(svg, "polyline", { ...pen(index), points: places.map((place) => place.map((it) => it.toFixed(1))).join(" ") });
const zeroLine = (svg, ...ends) => rule(svg, ...ends, FAINT).setAttribute("stroke-width", 1.1);

/** An estimate's mark, and its error bar with caps. `place` takes a value to its point. */
function drawEstimate(svg, one, estimate, place, isUpright) {
  const { mean, low, high, setting } = estimate;
  const group = add(svg, "g", { class: "estimate" });
  if (low !== undefined) {
    const cap = ([x, y]) => (isUpright ? `M${x - 3} ${y}h6` : `M${x} ${y - 3}v6`);
    const ends = [low, high].map((value) => place(value).map((it) => Number(it.toFixed(2))));
    add(group, "path", { d: `M${ends[0]}L${ends[1]}${ends.map(cap).join("")}`, stroke: colour(one.index), "stroke-width": 1, class: "interval" });
  }
  marker(group, one.index, ...place(mean));
  const shown = (value) => Number(value.toPrecision(6));
  add(group, "title", {}, `${one.name}${setting ? ` at ${setting}` : ""}: ${shown(mean)}${low === undefined ? "" : ` (${shown(low)} to ${shown(high)})`}`);
}

/** Estimates against a number. Each point is an estimate with its `x`. */
function curvePlot(parent, { title, caption, name, axis, series, hasZero, xName, xs }) {
  const { svg, top, close } = figure(parent, title);
  const { y, box } = drawYAxis(svg, top, axis, name);
  const hasBars = series.some((one) => one.points.some((point) => point.low !== undefined));
  const spacing = hasBars ? Math.min(7, 17 / series.length) : 0;
  const { x, bottom } = drawXAxis(svg, box, settingAxis(xs), xName, { inset: 18 });
  if (hasZero) zeroLine(svg, box.left, y(0), box.right, y(0));
  const placed = series.map((one, rank) => [one, (value) => x(value) + spacing * (rank - (series.length - 1) / 2)]).reverse();
  for (const [one, across] of placed) polyline(svg, one.index, one.points.map((point) => [across(point.x), y(point.mean)]));
  for (const [one, across] of placed) {
    for (const point of one.points) drawEstimate(svg, one, point, (value) => [across(point.x), y(value)], true);
  }
  close(bottom, series.map(lineKey(svg)), caption + (spacing && series.length > 1 ? " Marks are offset for clarity." : ""));
}

/** Estimates in named `rows`, which no line joins since they have no order. A point's `x` is the number of its row. */
function dotPlot(parent, { title, caption, name, axis, series, hasZero, rows, rowsName }) {
  const { svg, top, close } = figure(parent, title);
  // Without a name for the rows, they are the series themselves.
  const spacing = rowsName ? 9 : 0;
  if (rowsName) label(svg, 1, top + 8, rowsName, { "font-style": "italic" });
  const { middles, box } = drawRows(svg, top + (rowsName ? 14 : 0), rows, Math.max(28, spacing * series.length + 10, Math.min(55, 170 / rows.length)), WIDTH - 10);
  const { x, bottom } = drawXAxis(svg, box, axis, name, { inset: 12, hasGrid: true });
  middles.slice(1).forEach((middle, row) => rule(svg, box.left, (middle + middles[row]) / 2, box.right, (middle + middles[row]) / 2, "#b9c0cc"));
  if (hasZero) zeroLine(svg, x(0), box.top, x(0), box.bottom);
  series.forEach((one, rank) => {
    const offset = spacing * (rank - (series.length - 1) / 2);
    for (const point of one.points) drawEstimate(svg, one, point, (value) => [x(value), middles[point.x] + offset], false);
  });
  close(bottom, rowsName ? series.map((one) => ({ name: one.name, draw: (x, y) => marker(svg, one.index, x + 6, y) })) : [], caption);
}

/** Lines of many points, each [x, y], with a mark on a few. The y axis also `covers` those values. */
function linePlot(parent, { title, caption, xName, yName, series, limits, covers = [] }) {
  const { svg, top, close } = figure(parent, title);
  const points = series.flatMap((one) => one.points);
  const [xs, ys] = [0, 1].map((side) => points.map((point) => point[side]));
  const [[xTitle, xSize], [yTitle, ySize]] = [nameFor(xName, xs), nameFor(yName, ys)];
  const { y, box } = drawYAxis(svg, top, linearAxis([...covers, ...ys].map((value) => value / ySize), limits), yTitle);
  const { x, bottom } = drawXAxis(svg, box, linearAxis([0, ...xs].map((value) => value / xSize)), xTitle, { inset: 6 });
  for (const [rank, one] of [...series.entries()].reverse()) {
    const places = one.points.map(([a, b]) => [x(a / xSize), y(b / ySize)]);
    polyline(svg, one.index, places);
    const marked = [0, 1, 2, 3].map((quarter) => Math.floor((places.length * (quarter + (rank + 0.5) / series.length)) / 4));
    for (const index of places.length ? marked : []) marker(svg, one.index, ...places[index]);
  }
  close(bottom, series.map(lineKey(svg)), caption);
}

/** `rows` are { name, values, start }, with a value for each of the `parts`, which are { name, index }. */
function barPlot(parent, { title, caption, xName, parts, rows: plainRows }) {
  const { svg, top, close } = figure(parent, title);
  const total = (row) => row.values.reduce((sum, value) => sum + value, row.start ?? 0);
  const [xTitle, size] = nameFor(xName, plainRows.map(total));
  const rows = plainRows.map((row) => ({ ...row, start: (row.start ?? 0) / size, values: row.values.map((value) => value / size) }));
  const pitch = Math.max(22, Math.min(42, 210 / rows.length));
  const { middles, box } = drawRows(svg, top, rows.map((row) => row.name), pitch, WIDTH - 48);
  const { x, bottom } = drawXAxis(svg, box, linearAxis([0, ...rows.map(total)]), xTitle, { hasGrid: true });
  const styles = parts.map((part) => hatched(svg, part.index));
  rows.forEach((row, index) => {
    let sum = row.start ?? 0;
    row.values.forEach((value, part) => {
      if (!(value > 0)) return;
      const bar = { x: x(sum), y: middles[index] - 0.3 * pitch, width: x(value) - box.left, height: 0.6 * pitch, ...styles[part] };
      add(add(svg, "rect", bar), "title", {}, `${parts[part].name}: ${value.toPrecision(3)}`);
      sum += value;
    });
    label(svg, x(sum) + 5, middles[index] + 4.5, row.isEmpty ? "no tasks" : sum.toFixed(2), { fill: FAINT });
  });
  close(bottom, parts.map((part, index) => fillKey(svg, part.name, styles[index])), caption);
}

