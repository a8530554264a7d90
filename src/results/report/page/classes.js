// The figures of each class of tasks. An alert may take minutes and bulk a day, so each class has its own units.

const OF_CLASS = {
  released: metric("released", "Tasks", "", 0),
  tar: METRICS.tar,
  delivered: metric("delivered", "Value delivered", "", 1),
  latency50: metric("latency50", "Latency, P50", "s", 2),
  latency90: metric("latency90", "Latency, P90", "s", 2),
  latency95: metric("latency95", "Latency, P95", "s", 2),
  event50: metric("event50", "From event, P50", "s", 2),
  event90: metric("event90", "From event, P90", "s", 2),
};

/** The metric of that `name` for the class with that `number`. */
const classMetric = (name, number) => ({ ...OF_CLASS[name], key: `${name}:${number}` });

function showClasses(choice) {
  const [tables, plots, entries] = [emptied("classes"), emptied("class-plots"), shownAt(choice, choice.point)];
  byId("classes-section").hidden = DATA.classes.length < 2;
  if (byId("classes-section").hidden) return;
  const isInAnyClass = (name) => DATA.classes.some((_, number) => isInAny(classMetric(name, number), entries));
  const names = Object.keys(OF_CLASS).filter((name) => (name === "delivered" ? HAS_VALUES : !name.startsWith("event") || isInAnyClass(name)));
  DATA.classes.forEach((title, number) => {
    const table = add(add(tables, "div", { class: "scroll" }), "table");
    add(table, "caption", {}, title);
    fillTable(table, entries, names.map((name) => classMetric(name, number)), (it) => withUnit(it.name, it.unit), meanOf, () => false);
  });

  const number = byId("class").selectedIndex;
  const [name, caption] = [DATA.classes[number], entries.length ? pooledNote(entries, choice.point) : ""];
  distributionPlot(plots, entries, `latency:${number}`, { title: `Class ${name}: distribution of latency`, caption, xName: "Latency (s)" });
  distributionPlot(plots, entries, `event:${number}`, { title: `Class ${name}: from event to result`, caption, xName: "Latency from the event (s)" });
  if (DATA.entries.length < 2) return;
  const titles = { tar: "tasks accomplished", latency50: "latency, P50", latency90: "latency, P90", event90: "from event to result, P90" };
  for (const [key, title] of Object.entries(titles)) plotMeans(plots, choice, `Class ${name}: ${title}`, classMetric(key, number), key === "tar");
}

