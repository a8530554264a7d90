// What was busy and what tasks waited for, and misses and backlog over time.

// The kinds of resource, by their keys in the data.
const KINDS = {
  processor: "Processor in orbit",
  link: "Link between satellites",
  downlink: "Downlink",
  antennas: "Antennas of a station",
  station: "Processor of a station",
  backhaul: "Backhaul of a station",
};
// What a task waits for, by the resource of its next step and whether that is serving another task.
const WAITS = [
  ["processor", "busy", "A busy processor"],
  ["link", "busy", "A busy link"],
  ["downlink", "busy", "A busy downlink"],
  ["downlink", "idle", "A pass or an antenna"],
  ["link", "idle", "A contact or a terminal"],
  ["processor", "idle", "Cooling, or the plan's own choice"],
  ["backhaul", "busy", "A busy backhaul"],
];

const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** For each period: its middle, the percentage of it for which the busiest resource of a `kind` was busy, and its share of the run. */
function busiestOverTime({ period_s, end_s, busiest }, kind) {
  const shares = busiest[kind] ?? Array(Math.max(1, Math.floor(end_s / period_s))).fill(0);
  return shares.map((share, number) => {
    const [from, to] = [number * period_s, number + 1 < shares.length ? (number + 1) * period_s : end_s];
    return [(from + to) / 2, 100 * share, (to - from) / (end_s || 1)];
  });
}

function showResources(entries, choice) {
  const [plots, known] = [emptied("resources"), entries.filter((entry) => entry.usage.length)];
  const unknown = entries.filter((entry) => !entry.usage.length).map((entry) => entry.series);
  byId("resources-note").textContent = unknown.length ? `Not recorded for ${unknown.join(", ")}: an earlier release began the run, or it has not ended.` : "";
  if (!known.length) return;
  const kinds = Object.keys(KINDS).filter((kind) => known.some((entry) => entry.usage.some((usage) => usage.busiest[kind])));
  if (!kinds.length) return note(plots, "No task has run a step.");
  showUtilisation(plots, known, kinds, choice);
  showWaits(plots, known, choice.point);
  for (const kind of kinds) {
    const series = known.map((entry) => lineOf(entry, busiestOverTime(entry.usage[0], kind)));
    const caption = `In each period, the one that was busiest then. ${firstSeedNote(known, choice.point)}`;
    linePlot(plots, { title: `${KINDS[kind]}: the busiest`, caption, xName: "Time (s)", yName: "Busy (% of the time)", series, covers: [0, 100] });
  }
}

function showUtilisation(plots, entries, kinds, choice) {
  const overRun = (usage, kind) => busiestOverTime(usage, kind).reduce((sum, [, percent, weight]) => sum + percent * weight, 0);
  const pointsOf = (entry) => kinds.map((kind, row) => {
    const found = estimate(entry.usage.map((usage) => overRun(usage, kind)), [0, 100]);
    return { ...choice.bars.ends(found), x: row, setting: KINDS[kind] };
  });
  const series = entries.map((entry) => lineOf(entry, pointsOf(entry)));
  const seeds = seedsNote(series.flatMap((one) => one.points), choice.bars);
  dotPlot(plots, {
    title: "Utilisation by resource",
    caption: `The busiest of each kind in each period, averaged over the run. Near 100 %, it may be the bottleneck. ${provenance(entries)} ${seeds}${pointNote(choice.point)}`,
    name: "Busy (% of the time)",
    axis: linearAxis([0, 100]),
    series,
    rows: kinds.map((kind) => KINDS[kind]),
    rowsName: "The busiest",
  });
}

function showWaits(plots, entries, point) {
  const hasBackhaul = entries.some((entry) => entry.usage.some((usage) => usage.busiest.backhaul));
  const causes = WAITS.filter(([kind]) => hasBackhaul || kind !== "backhaul");
  const rows = entries.map((entry) => {
    const waits = entry.usage.flatMap((usage) => usage.waits_s ?? []);
    return { name: entry.series, isEmpty: !waits.length, values: causes.map(([kind, state]) => average(waits.map((it) => it[kind]?.[state] ?? 0)) || 0) };
  });
  barPlot(plots, {
    title: "What tasks waited for",
    caption: `Of the tasks that ran a step. The time of a commit, or in a queue, counts as a wait for the first. ${pooledNote(entries, point)}`,
    xName: "Mean wait (s)",
    parts: causes.map(([, , name], index) => ({ name, index })),
    rows,
  });
}

/** The single resources of one run that were busy for the longest. */
function showBusiest(parent, { usage: [usage] }, caption) {
  if (!usage?.resources.length) return;
  const kinds = Object.keys(KINDS).filter((kind) => usage.resources.some((it) => it.kind === kind));
  barPlot(parent, {
    title: "The busiest resources",
    caption,
    xName: "Busy (% of the whole run)",
    parts: kinds.map((kind) => ({ name: KINDS[kind], index: Object.keys(KINDS).indexOf(kind) })),
    rows: usage.resources.map(({ name, kind, share }) => ({ name, values: kinds.map((it) => (it === kind ? 100 * share : 0)) })),
  });
}

function showBacklog(entries, point) {
  const [plots, pooled] = [emptied("backlog"), pooledNote(entries, point)];
  const draw = (shown, pointsOf, plot) => {
    const series = shown.map((entry) => lineOf(entry, pointsOf(entry))).filter((one) => one.points.length);
    if (series.length) linePlot(plots, { xName: "Time (s)", series, covers: [0], ...plot });
  };
  draw(entries, (entry) => entry.overTime.missed.map(([time, share]) => [time, 100 * share]), {
    title: "Misses over time", caption: pooled, xName: "Time of release (s)", yName: "Missed (% of those released)", limits: [0, 100],
  });
  draw(entries, (entry) => entry.overTime.underWay, {
    title: "Backlog of tasks", caption: `Tasks that are admitted and have not ended. ${pooled}`, yName: "Tasks under way",
  });
  const booked = entries.filter((entry) => entry.scene?.frames.length && entry.scene.frames.every((frame) => frame.backlog));
  const longest = (frame) => frame.backlog.reduce((most, [, seconds]) => Math.max(most, seconds), 0);
  draw(booked, (entry) => entry.scene.frames.map((frame) => [frame.time_s, longest(frame)]), {
    title: "Backlog of processors", caption: `The most work that is booked on any one. ${firstSeedNote(booked, point)}`, yName: "Work booked (s)",
  });
}

