// The tables and plots that compare policies. A choice is { point, against, names, reference, scale, bars }: the settings, the
// dimension along the x axis, the series that are shown, the one that differences are taken from, and the kinds of axis and bar.

const TABLED = ["tar", "value", "penalised", "cost", "latency", "latency95", "battery", "battery95", "energy", "stored", "loss", "codec", "discharge", "flat", "temperature", "decision95"];
const PLOTTED = {
  tar: "Tasks accomplished",
  missed: "Tasks missed",
  value: "Value delivered",
  penalised: "Penalised cost of all tasks",
  cost: "Cost of accomplished tasks",
  latency: "Latency of accomplished tasks",
  battery: "Battery draw of accomplished tasks",
  event90: "From event to result, P90",
  stored: "The most that one satellite stored",
};
const PAIRED = { tar: "TAR", value: "Value delivered", penalised: "Penalised cost", latency: "Latency", battery: "Battery draw", cost: "Cost", loss: "Quality loss" };

/** Whether the metric of that `name` says anything that the others do not. */
const matters = (name) => ({ value: HAS_VALUES, stored: HAS_STORES })[name] ?? true;
const isHigherBetter = (name) => ["tar", "value"].includes(name);

const shownAt = (choice, point) => entriesAt(point).filter((entry) => choice.names.includes(entry.series));
const referenceAt = (choice, point) => entriesAt(point).find((entry) => entry.series === choice.reference);

function seriesKey(parent, name) {
  marker(add(parent, "svg", { class: "key", viewBox: "-6 -6 12 12" }), SERIES.indexOf(name), 0, 0);
  parent.append(name);
}

/** A row for each of `entries`. `cell` gives an entry's estimate of a metric, and `isBold` whether it stands out. */
function fillTable(table, entries, plain, heading, cell, isBold) {
  const metrics = plain.map((metric) => scaledFor(metric, entries, columnUnitFor));
  const head = add(table, "tr");
  for (const name of ["Policy", ...metrics.map(heading)]) add(head, "th", { scope: "col" }, name);
  for (const entry of entries) {
    const row = add(table, "tr");
    seriesKey(add(row, "td"), entry.series);
    for (const metric of metrics) {
      const [found, shown] = [cell(entry, metric), (value) => withMinus(value.toFixed(metric.digits))];
      const box = add(row, "td", found && isBold(found, metric) ? { class: "best" } : {}, found ? shown(found.mean) : "–");
      if (found?.low !== undefined) add(box, "small", {}, `${shown(found.low)} to ${shown(found.high)}`);
    }
  }
}

function showTables(choice) {
  const entries = shownAt(choice, choice.point);
  // Runs without a thermal model have no temperature, and those of earlier releases lack other figures. The
  // codec and flat batteries are warnings, so they get a column only where there are any.
  const isKnown = (metric) => {
    const means = entries.flatMap((entry) => meanOf(entry, metric)?.mean ?? []);
    if (["codec", "flat"].includes(metric.key)) return means.some((mean) => mean > 0);
    return !["energy", "discharge", "temperature"].includes(metric.key) || means.length > 0;
  };
  const isBest = ({ mean }, metric) => {
    const [least, most] = extent(entries.flatMap((entry) => meanOf(entry, metric)?.mean ?? []));
    return least < most && mean === { tar: most, value: most, penalised: least }[metric.key];
  };
  fillTable(emptied("comparison"), entries, TABLED.filter(matters).map((name) => METRICS[name]).filter(isKnown), (it) => withUnit(it.name, it.unit), meanOf, isBest);

  const [events, ofEvents] = [emptied("events"), ["seen", "unseen", "answered", "event50", "event90"].map((name) => METRICS[name])];
  events.parentElement.hidden = !isInAny(METRICS.seen, entries);
  if (!events.parentElement.hidden) {
    add(events, "caption", {}, "Events. The latency is that of the answered ones.");
    fillTable(events, entries, ofEvents, (it) => withUnit(it.name, it.unit), meanOf, () => false);
  }

  const [reference, table] = [referenceAt(choice, choice.point), emptied("differences")];
  const others = reference ? entries.filter((entry) => entry !== reference) : [];
  if (!others.length) return;
  add(table, "caption", {}, `Each policy minus ${choice.reference}.${pointNote(choice.point)}`);
  const difference = (entry, metric) => differenceOf(entry, reference, metric);
  fillTable(table, others, Object.keys(PAIRED).filter(matters).map((name) => METRICS[name]), differenceName, difference, ({ low, high }) => low > 0 || high < 0);
}

/** Plots what `measure` makes of each entry and its point, along the chosen dimension. `axisOf` takes all the estimates. */
function plotAgainst(parent, choice, { measure, axisOf, lead = "", ...plot }) {
  const dimension = DIMENSIONS[choice.against];
  const pointAt = (place) => (dimension ? choice.point.with(choice.against, place) : choice.point);
  const places = (dimension?.order ?? [0]).filter((place) => shownAt(choice, pointAt(place)).length);
  const isCurve = dimension?.numbers && places.length > 1;
  const used = [];
  const pointsOf = (name) => places.flatMap((place, row) => {
    const entry = entriesAt(pointAt(place)).find((it) => it.series === name);
    const found = entry && measure(entry, pointAt(place));
    if (found) used.push(entry);
    return found ? [{ ...choice.bars.ends(found), x: isCurve ? dimension.numbers[place] : row, setting: dimension?.texts[place] }] : [];
  });
  const series = choice.names.map((name) => ({ name, index: SERIES.indexOf(name), points: pointsOf(name) })).filter((one) => one.points.length);
  const estimates = series.flatMap((one) => one.points);
  if (!estimates.length) return;
  const alongside = dimension?.keys.length > 1 ? ` Changing along with it: ${dimension.keys.slice(1).join(", ")}.` : "";
  const partial = used.every((entry) => entry.complete) ? "" : " Some runs were cut short.";
  const caption = `${provenance(used)} ${lead}${seedsNote(estimates, choice.bars)}${pointNote(choice.point, choice.against)}${alongside}${partial}`;
  const common = { ...plot, caption, series, axis: axisOf(estimates) };
  if (isCurve) return curvePlot(parent, { ...common, xName: dimension.title, xs: places.map((place) => dimension.numbers[place]) });
  if (dimension) return dotPlot(parent, { ...common, rows: places.map((place) => dimension.texts[place]), rowsName: dimension.name });
  series.forEach((one, row) => (one.points[0].x = row));
  dotPlot(parent, { ...common, rows: series.map((one) => one.name) });
}

const endsOf = (estimates) => estimates.flatMap(({ mean, low, high }) => (low === undefined ? [mean] : [mean, low, high]));

function showMeans(choice) {
  const [plots, dimension] = [emptied("means"), DIMENSIONS[choice.against]];
  byId("means-section").hidden = DATA.entries.length < 2;
  if (byId("means-section").hidden) return;
  byId("means-heading").textContent = dimension ? `Against ${dimension.keys[0]}` : "Side by side";
  for (const [name, title] of Object.entries(PLOTTED).filter(([name]) => matters(name))) plotMeans(plots, choice, title, METRICS[name], isHigherBetter(name));
}

function plotMeans(plots, choice, title, plain, isLinear) {
  const metric = scaledFor(plain, DATA.entries);
  const axisOf = (estimates) => {
    // One policy that is far worse would otherwise press all the good ones together.
    const [least, most] = extent(estimates.map((it) => it.mean).filter((mean) => mean > 0));
    const isLog = !isLinear && (choice.scale === "log" || (choice.scale === "automatic" && most >= 8 * least));
    return isLog ? logAxis(endsOf(estimates)) : linearAxis([...endsOf(estimates), ...(choice.scale === "zero" ? [0] : [])], metric.limits);
  };
  plotAgainst(plots, choice, { title, name: withUnit(metric.name, metric.unit), measure: (entry) => meanOf(entry, metric), axisOf });
}

function showDifferences(choice) {
  const plots = emptied("paired");
  byId("paired-section").hidden = SERIES.length < 2;
  for (const [name, title] of Object.entries(PAIRED).filter(([name]) => matters(name))) {
    const metric = scaledFor(METRICS[name], DATA.entries);
    const measure = (entry, point) => {
      const reference = referenceAt(choice, point);
      return reference && entry !== reference ? differenceOf(entry, reference, metric) : undefined;
    };
    const axisOf = (estimates) => linearAxis([0, ...endsOf(estimates)], differenceLimits(metric));
    const lead = `Each policy minus ${choice.reference}, paired by seed; ${isHigherBetter(name) ? "higher" : "lower"} is better. `;
    plotAgainst(plots, choice, { title: `${title}: paired difference`, name: differenceName(metric), measure, axisOf, lead, hasZero: true });
  }
  if (!plots.children.length) note(plots, `No policy that is shown has a seed in common with ${choice.reference} here.`);
}

