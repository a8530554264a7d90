// The plots of one setting: distributions, breakdowns, failures, and batteries and heat over time.

const PARTS = { link: { name: "Link", index: 0 }, wait: { name: "Waiting", index: 1 }, compute: { name: "Compute", index: 2 } };

const lineOf = (entry, points) => ({ name: entry.series, index: SERIES.indexOf(entry.series), points });

function pooledNote(entries, point) {
  const [fewest, most] = extent(entries.map((entry) => entry.seeds.length));
  return `${provenance(entries)} ${most > 1 ? `Over ${fewest < most ? `${fewest} to ` : ""}${most} seeds` : "One seed"}.${pointNote(point)}`;
}

const firstSeedNote = (entries, point) => `${provenance(entries)} Seed ${distinct(entries.map((entry) => entry.seeds[0])).join(" or ")}.${pointNote(point)}`;

/** The distribution of that `key` for each of the `entries` that has one. */
function distributionPlot(plots, entries, key, plot) {
  const points = (values) => values.map((value, step) => [value, (100 * step) / (values.length - 1)]);
  const series = entries.map((entry) => lineOf(entry, points(entry.cdf[key]))).filter((one) => one.points.length);
  if (series.length) linePlot(plots, { ...plot, yName: "Accomplished tasks, cumulative (%)", series });
}

function showAccomplished(entries, point) {
  const [plots, caption] = [emptied("accomplished"), pooledNote(entries, point)];
  const distribution = (title, key, xName) => distributionPlot(plots, entries, key, { title, caption, xName });
  const mean = (entry, key) => meanOf(entry, metric(key))?.mean ?? 0;
  const rows = (...keys) => entries.map((entry) => ({ name: entry.series, values: keys.map((key) => mean(entry, key)), isEmpty: !entry.cdf.latency.length }));
  distribution("Distribution of latency", "latency", "Latency (s)");
  barPlot(plots, { title: "Where the time goes", caption, xName: "Mean latency (s)", parts: Object.values(PARTS), rows: rows("linkS", "waitS", "computeS") });
  distribution("Distribution of battery draw", "battery", "Battery draw (J)");
  barPlot(plots, { title: "Where the energy goes", caption, xName: "Mean battery draw (J)", parts: [PARTS.link, PARTS.compute], rows: rows("linkJ", "computeJ") });
  showFailures(plots, entries, caption);
  showOverTime(plots, entries, point);
}

function showFailures(plots, entries, caption) {
  const reasons = distinct(entries.flatMap((entry) => Object.keys(entry.missed))).sort();
  if (!reasons.length) return;
  barPlot(plots, {
    title: "Why tasks are missed",
    caption,
    xName: "Share of all tasks (%)",
    parts: reasons.map((name, index) => ({ name: name.replaceAll("_", " "), index })),
    rows: entries.map((entry) => ({ name: entry.series, values: reasons.map((name) => (100 * (entry.missed[name] ?? 0)) / (entry.released || 1)) })),
  });
}

function showOverTime(plots, entries, point) {
  for (const [title, yName, value, limits] of [
    ["The emptiest battery", "Charge (%)", (frame) => 100 * frame.charge[0], [0, 100]],
    ["The hottest processor", "Temperature (°C)", (frame) => frame.hottest_c, METRICS.temperature.limits],
    ["The fullest store", "Stored (B)", (frame) => frame.stored_bytes, [0, Infinity]],
  ]) {
    const known = entries.filter((entry) => entry.scene?.frames.length && entry.scene.frames.every((frame) => Number.isFinite(value(frame))));
    if (!known.length) continue;
    const series = known.map((entry) => lineOf(entry, entry.scene.frames.map((frame) => [frame.time_s, value(frame)])));
    linePlot(plots, { title, caption: firstSeedNote(known, point), xName: "Time (s)", yName, series, limits });
  }
}

