// The page: which entries are chosen, and what is drawn of them.

const DATA = JSON.parse(byId("data").textContent);
const PARTS = {
  link: { name: "Link", colour: "#3d6f99" },
  wait: { name: "Waiting", colour: "#b9c0cc" },
  compute: { name: "Compute", colour: "#e2a13b" },
};
// Heading, figure, scale, decimals, and whether more is better.
const COLUMNS = [
  ["TAR %", "tar", 100, 2, true],
  ["Cost", "cost", 1, 4],
  ["Latency s", "latency", 1, 2],
  ["P95", "latency95", 1, 2],
  ["Battery J", "battery", 1, 2],
  ["P95", "battery95", 1, 2],
  ["Quality loss %", "loss", 100, 2],
  ["Deepest discharge %", "discharge", 100, 1],
  ["Hottest °C", "temperature", 1, 1],
  ["Decision ms, P95", "decision95", 1, 2],
];

const distinct = (values) => [...new Set(values)];
const SERIES = distinct(DATA.entries.map((entry) => entry.series));
const SETTINGS = distinct(DATA.entries.map((entry) => entry.setting));
const line = (name, points) => ({ name, index: SERIES.indexOf(name), points });
const inSetting = () => DATA.entries.filter((entry) => entry.setting === SETTINGS[byId("setting").selectedIndex]);
const loads = () => distinct(inSetting().map((entry) => entry.load)).sort((a, b) => a - b);
const chosen = () => inSetting().filter((entry) => entry.load === loads()[byId("load").selectedIndex]);
const watched = () => chosen()[byId("series").selectedIndex];

function emptied(id) {
  byId(id).replaceChildren();
  return byId(id);
}

/** Fills a menu, and keeps its choice if that is still there. */
function offer(id, names, fallback = 0) {
  const before = byId(id).value;
  const menu = emptied(id);
  for (const name of names) add(menu, "option", { value: name }, name);
  menu.selectedIndex = names.includes(before) ? names.indexOf(before) : fallback;
  menu.parentElement.hidden = names.length < 2;
}

function showScope(entries) {
  const [[satellites, stations, horizon], seeds] = [entries[0].world, distinct(entries.flatMap((entry) => entry.seeds))];
  const partial = entries.every((entry) => entry.complete) ? "" : " Some runs were cut short.";
  const length = horizon ? `${horizon.toLocaleString("en")} s` : "no horizon";
  byId("scope").textContent = `${satellites.toLocaleString("en")} satellites, ${stations === null ? "" : `${stations} stations, `}${length}, ` +
    `${entries[0].load} tasks/s from each source. Seed${seeds.length > 1 ? "s" : ""} ${seeds.join(", ")}.${partial}`;
  const [quality, time, power] = [0, 1, 2].map((kind) => distinct(entries.map((entry) => entry.sources[kind])).join(" or "));
  add(emptied("provenance"), "strong", {}, `Quality is ${quality}. `);
  byId("provenance").append(`Compute time is ${time}, and power ${power}. Decision time is measured, on the machine that ran the policy.`);
}

function showTable(entries) {
  const table = emptied("comparison");
  const head = add(table, "tr");
  // Runs without a thermal model have no temperature, and those of earlier releases no discharge.
  const isOptional = (key) => ["discharge", "temperature"].includes(key);
  const columns = COLUMNS.filter(([, key]) => !isOptional(key) || entries.some((entry) => entry.figures[key]));
  for (const name of ["Policy", ...columns.map((column) => column[0])]) add(head, "th", { scope: "col" }, name);
  for (const entry of entries) {
    const row = add(table, "tr");
    const name = add(row, "td");
    add(name, "span", { class: "swatch" }).style.background = colour(SERIES.indexOf(entry.series));
    name.append(entry.series);
    for (const [heading, key, factor, digits, isMoreBetter] of columns) {
      const [mean, half] = entry.figures[key] ?? [];
      const best = (isMoreBetter ? Math.max : Math.min)(...entries.flatMap((other) => other.figures[key]?.[0] ?? []));
      const isBest = entries.length > 1 && ["tar", "cost"].includes(key) && mean === best;
      const cell = add(row, "td", isBest ? { class: "best" } : {}, mean === undefined ? "–" : (factor * mean).toFixed(digits));
      if (typeof half === "number" && !heading.includes("P95")) add(cell, "small", {}, ` ± ${(factor * half).toFixed(digits)}`);
    }
  }
}

function showLoads() {
  const plots = emptied("against-load");
  if (loads().length < 2) {
    return add(plots, "p", { class: "note" }, "These runs have one load. For more, sweep with --vary workload.rate=3,5,9.");
  }
  for (const [title, key, factor, yName] of [
    ["Tasks accomplished", "tar", 100, "TAR, %"],
    ["Cost", "cost", 1, "Mean cost Φ"],
    ["Latency", "latency", 1, "Mean latency, s"],
    ["Battery draw", "battery", 1, "Mean draw, J"],
  ]) {
    const points = (name) => inSetting().filter((entry) => entry.series === name && entry.figures[key])
      .map((entry) => [entry.load, ...entry.figures[key].map((value) => factor * value)]).sort((a, b) => a[0] - b[0]);
    const series = SERIES.map((name) => line(name, points(name))).filter((one) => one.points.length);
    const xTicks = loads().length <= 10 ? loads() : undefined;
    linePlot(plots, { title, xName: "Tasks per second from each source", yName, series, xTicks, yTop: key === "tar" ? 100 : undefined, marks: true });
  }
}

function showAccomplished(entries) {
  const plots = emptied("accomplished");
  for (const [title, key, xName] of [["Latency CDF", "latency", "Latency, s"], ["Battery draw CDF", "battery", "Battery draw, J"]]) {
    const series = entries.map(({ series, cdf }) => line(series, cdf[key].map((value, step) => [value, (100 * step) / (cdf[key].length - 1)])));
    linePlot(plots, { title, xName, yName: "Tasks, %", series, yTop: 100 });
  }
  const rows = (...keys) => entries.map((entry) => ({ name: entry.series, values: keys.map((key) => entry.figures[key]?.[0] ?? 0) }));
  barPlot(plots, { title: "Where the time goes", xName: "Mean latency, s", parts: Object.values(PARTS), rows: rows("linkS", "waitS", "computeS") });
  barPlot(plots, { title: "Where the energy goes", xName: "Mean battery draw, J", parts: [PARTS.link, PARTS.compute], rows: rows("linkJ", "computeJ") });
}

function showFailures(entries) {
  const plots = emptied("failures");
  const reasons = distinct(entries.flatMap((entry) => Object.keys(entry.missed))).sort();
  const tints = ["#8c3b4a", "#d98c6c", "#5d6b82", "#c9b458", "#6a9a8b", "#a58bb5", "#3f3f3f", "#b9c0cc"];
  barPlot(plots, {
    title: "Reasons for failure",
    xName: "Share of all tasks, %",
    parts: reasons.map((name, index) => ({ name: name.replaceAll("_", " "), colour: tints[index % tints.length] })),
    rows: entries.map((entry) => ({ name: entry.series, values: reasons.map((name) => (100 * (entry.missed[name] ?? 0)) / entry.released) })),
  });
  const series = entries.filter((entry) => entry.scene).map((entry) => line(entry.series, entry.scene.frames.map((frame) => [frame.time_s, 100 * frame.charge[0]])));
  linePlot(plots, { title: `The emptiest battery, seed ${entries[0].seeds[0]}`, xName: "Time, s", yName: "Charge, %", series, yTop: 100, fromZero: false });
  const heated = entries.filter((entry) => entry.scene?.frames.some((frame) => "hottest_c" in frame));
  const hottest = heated.map((entry) => line(entry.series, entry.scene.frames.map((frame) => [frame.time_s, frame.hottest_c])));
  if (heated.length) {
    linePlot(plots, { title: `The hottest processor, seed ${entries[0].seeds[0]}`, xName: "Time, s", yName: "Temperature, °C", series: hottest, fromZero: false });
  }
}

function showMap() {
  const [{ scene, tracks, series, seeds }, slider] = [watched(), byId("time")];
  const hasMap = typeof tracks === "number" && scene.frames.length > 0;
  slider.hidden = byId("play").hidden = byId("clock").hidden = !hasMap;
  if (!hasMap) return add(emptied("map"), "p", { class: "note" }, typeof tracks === "string" ? tracks : "This run left no scene.");
  slider.max = scene.frames.length - 1;
  byId("clock").value = `${Math.round(scene.frames[slider.value].time_s).toLocaleString("en")} s`;
  drawMap(emptied("map"), `${series}, seed ${seeds[0]}, at ${byId("clock").value}`, scene, DATA.tracks[tracks], Number(slider.value));
}

function showTask() {
  const { scene } = watched();
  const task = scene?.examples[byId("example").selectedIndex];
  if (task) drawTask(emptied("task"), scene, task);
  else add(emptied("task"), "p", { class: "note" }, "This run accomplished no task to show.");
}

function showSeries() {
  const { scene } = watched();
  offer("example", scene?.examples.map((task) => describeTask(scene, task)) ?? []);
  showMap();
  showTask();
}

function showLoad() {
  const entries = chosen();
  for (const show of [showScope, showTable, showAccomplished, showFailures]) show(entries);
  offer("series", entries.map((entry) => entry.series));
  showSeries();
}

function showSetting() {
  offer("load", loads().map((load) => `${load} tasks/s`), (loads().length - 1) >> 1);
  byId("choices").hidden = SETTINGS.length < 2 && loads().length < 2;
  showLoads();
  showLoad();
}

let playing = null;
byId("play").onclick = () => {
  const slider = byId("time");
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % (Number(slider.max) + 1);
    showMap();
  };
  playing = playing ? clearInterval(playing) : setInterval(advance, 200);
  byId("play").textContent = playing ? "Pause" : "Play";
};
for (const [id, show] of Object.entries({ setting: showSetting, load: showLoad, series: showSeries, time: showMap, example: showTask })) {
  byId(id).oninput = show;
}
byId("footer").textContent = `Made by Iapetus ${DATA.version}. Coastlines are from Natural Earth.`;
offer("setting", SETTINGS.map((setting) => setting || "Defaults"));
// The first frame is of the instant at which nothing has happened yet.
byId("time").value = 1;
showSetting();
