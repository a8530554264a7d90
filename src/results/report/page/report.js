// The page: its menus, and what each of them draws again.

const settingMenu = (index) => byId(`setting-${index}`);
const placeIn = (index) => DIMENSIONS[index].order[settingMenu(index).selectedIndex];

const choice = () => ({
  point: DIMENSIONS.map((_, index) => placeIn(index)),
  against: byId("against").selectedIndex,
  names: SERIES.filter((_, index) => byId(`policy-${index}`).checked),
  reference: SERIES[byId("reference").selectedIndex],
  scale: byId("scale").value,
  bars: BARS[byId("bars").value],
});

/** The entries at the chosen settings; all of them, if every one is ticked off. */
function chosen() {
  const shown = shownAt(choice(), choice().point);
  return shown.length ? shown : entriesAt(choice().point);
}

const watched = () => chosen()[byId("series").selectedIndex];
const watchedNote = () => `${provenance([watched()])} ${watched().series}, seed ${watched().seeds[0]}.${pointNote(choice().point)}`;

/** Fills a menu, and keeps its choice if that is still there. */
function offer(id, names) {
  const before = byId(id).value;
  const menu = emptied(id);
  for (const name of names) add(menu, "option", { value: name }, name);
  menu.selectedIndex = Math.max(0, names.indexOf(before));
  menu.parentElement.hidden = names.length < 2;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

function showScope(entries) {
  const [{ world: [satellites, stations, horizon], rate }, seeds] = [entries[0], distinct(entries.flatMap((entry) => entry.seeds))];
  const partial = entries.every((entry) => entry.complete) ? "" : " Some runs were cut short.";
  const terms = [
    counted(satellites, "satellite"),
    stations !== null && counted(stations, "station"),
    horizon ? (horizon < 7200 ? `${horizon.toLocaleString("en")} s` : timeText(horizon)) : "no horizon",
    rate && `${rate} tasks/s from each source`,
  ];
  byId("scope").textContent = `${terms.filter(Boolean).join(", ")}. Seed${seeds.length > 1 ? "s" : ""} ${seeds.join(", ")}.${partial}`;
  const [quality, time, power] = [0, 1, 2].map((kind) => distinct(entries.map((entry) => entry.sources[kind])).join(" or "));
  add(emptied("provenance"), "strong", {}, `Quality is ${quality}. `);
  byId("provenance").append(`Compute time is ${time}, and power ${power}. Decision time is measured, on the machine that ran the policy.`);
}

let isTimeChosen = false;
function showMap() {
  const [{ scene, tracks }, slider] = [watched(), byId("time")];
  const hasMap = typeof tracks === "number" && scene.frames.length > 0;
  slider.hidden = byId("play").hidden = byId("clock").hidden = !hasMap;
  if (!hasMap) return note(emptied("map"), typeof tracks === "string" ? tracks : "This run left no scene.");
  slider.max = scene.frames.length - 1;
  if (!isTimeChosen) {
    const activity = scene.frames.map((frame) => frame.links.length + (frame.backlog?.length ?? 0));
    slider.value = activity.lastIndexOf(Math.max(...activity));
  }
  byId("clock").value = timeText(scene.frames[slider.value].time_s, 1);
  drawMap(emptied("map"), `The constellation at ${byId("clock").value}`, watchedNote(), scene, DATA.tracks[tracks], Number(slider.value));
}

function showTime() {
  isTimeChosen = true;
  showMap();
}

function showTask() {
  const { scene } = watched();
  const task = scene?.examples[byId("example").selectedIndex];
  if (task) drawTask(emptied("task"), watched(), task, watchedNote());
  else note(emptied("task"), "This run accomplished no task to show.");
}

function showSeries() {
  const { scene } = watched();
  offer("example", scene?.examples.map((task) => describeTask(scene, task)) ?? []);
  showMap();
  showBusiest(emptied("busiest"), watched(), watchedNote());
  showTask();
}

function showComparison() {
  for (const show of [showRanking, showTables, showClasses, showMeans, showDifferences]) show(choice());
  showResources(chosen(), choice());
}

function showAll() {
  showScope(chosen());
  showComparison();
  showAccomplished(chosen(), choice().point);
  showBacklog(chosen(), choice().point);
  offer("series", chosen().map((entry) => entry.series));
  showSeries();
}

/** Not every combination need have been run, so a change to the dimension `changed` may move the others. */
function showSetting(changed) {
  nearestPoint(choice().point, changed).forEach((place, index) => (settingMenu(index).selectedIndex = DIMENSIONS[index].order.indexOf(place)));
  showAll();
}

let playing = null;
byId("play").onclick = () => {
  const slider = byId("time");
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % (Number(slider.max) + 1);
    showTime();
  };
  playing = playing ? clearInterval(playing) : setInterval(advance, 200);
  byId("play").textContent = playing ? "Pause" : "Play";
};

DIMENSIONS.forEach((dimension, index) => {
  const menu = add(add(byId("settings"), "label", { title: dimension.keys.join(", ") }, `${dimension.name} `), "select", { id: `setting-${index}` });
  offer(menu.id, dimension.order.map((place) => valueText(dimension, place)));
  menu.selectedIndex = dimension.numbers ? (dimension.order.length - 1) >> 1 : 0;
  menu.oninput = () => showSetting(index);
});
SERIES.forEach((name, index) => {
  const box = add(byId("policies"), "label");
  add(box, "input", { type: "checkbox", id: `policy-${index}`, checked: "" }).oninput = showAll;
  seriesKey(box, name);
});
byId("policies").hidden = SERIES.length < 2;
offer("against", DIMENSIONS.map((dimension) => dimension.keys[0]));
offer("reference", SERIES);
offer("class", DATA.classes);
for (const id of ["against", "scale", "bars", "reference", "class"]) byId(id).oninput = showComparison;
for (const [id, show] of Object.entries({ series: showSeries, time: showTime, example: showTask })) byId(id).oninput = show;
document.querySelector("nav").hidden = DATA.entries.length < 2;
byId("bars").parentElement.hidden = !DATA.student.length;
byId("footer").textContent = `Made by Iapetus ${DATA.version}. Coastlines are from Natural Earth.`;
showSetting(0);
