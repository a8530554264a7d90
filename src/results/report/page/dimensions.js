// The settings that the runs differ in, and the entries at their values. A point has a place in each dimension.

// Where the words of a key alone would not say what it is.
const SETTING_NAMES = {
  "workload.rate": "Arrival rate at each source",
  "compute.sunlit": "Dense time in sunlight",
  "compute.eclipse": "Dense time in eclipse",
  "compute.ground": "Dense time at a station",
  "constellation.per_plane": "Satellites in each plane",
  "ground.rate": "Downlink rate",
  "links.min_rate": "Least link rate",
  "links.max_rate": "Greatest link rate",
  "lyapunov.cost_weight": "Cost weight V",
  "power.battery": "Battery capacity",
  "power.base": "Base power",
  "power.solar": "Solar power",
  "storage.capacity": "Storage",
};
const PLAIN_TABLES = ["workload", "time", "constellation", "model", "policies", "plugins"];

function settingName(key) {
  const [, list, entry, own] = key.match(/^(shells|workload\.classes)\.(.+)\.([^.]+)$/) ?? [];
  if (list) return `${settingName(`${list === "shells" ? "constellation" : "workload"}.${own}`)} of ${entry}`;
  const parts = key.split(".");
  const words = parts.slice(PLAIN_TABLES.includes(parts[0]) && parts.length > 1 ? 1 : 0).join(" ").replaceAll("_", " ");
  if (Object.hasOwn(SETTING_NAMES, key)) return SETTING_NAMES[key];
  return ["policies", "plugins"].includes(parts[0]) ? words : words[0].toUpperCase() + words.slice(1);
}

/** Adds a `title`, each value's `texts`, their `numbers` if all are numbers, and the `order` of their places. */
function described({ keys, name, unit, values }) {
  const isNumeric = values.every(([text]) => /^-?\d+(\.\d+)?$/.test(text));
  const largest = Math.max(...values.map(([text]) => Math.abs(text)));
  const power = isNumeric && ["bit/s", "Hz", "B"].includes(unit) ? Math.max(0, Math.min(4, Math.floor(Math.log10(largest / 2) / 3))) : 0;
  // A setting keeps its seconds unless each of its values is a round number of the larger unit.
  const isRound = ([least, , size]) => largest >= least && values.every(([text]) => Number.isInteger(tidy((10 * text) / size)));
  const longer = isNumeric && unit === "s" ? LARGER_UNITS.s.find(isRound)?.slice(1) : undefined;
  const [symbol, size] = longer ?? [unit && `${["", "k", "M", "G", "T"][power]}${unit}`, 1000 ** power];
  const numbers = isNumeric ? values.map(([text]) => tidy(text / size)) : undefined;
  const spaced = !symbol ? "" : symbol === "°" ? symbol : ` ${symbol}`;
  const texts = values.map(([text], place) => (numbers ? tickText(numbers[place]) + spaced : /^-?[\d.]+$/.test(text) ? text + spaced : text));
  const order = [...values.keys()].sort((a, b) => (numbers ? numbers[a] - numbers[b] : 0));
  return { keys, values, numbers, texts, order, name: settingName(name), title: withUnit(settingName(name), symbol) };
}

const DIMENSIONS = DATA.dimensions.map(described);
const SERIES = distinct(DATA.entries.map((entry) => entry.series));
const ENTRIES = DATA.entries.toSorted((a, b) => SERIES.indexOf(a.series) - SERIES.indexOf(b.series));

const entriesAt = (point) => ENTRIES.filter((entry) => entry.places.every((place, index) => place === null || place === point[index]));

/** The value at `place`, with those of the settings that change along with it. */
function valueText({ keys, values, texts }, place) {
  return [texts[place], ...keys.slice(1).map((key, index) => `${key} = ${values[place][index + 1]}`)].join(", ");
}

/** The settings at `point`, but for the dimension `except`, as a sentence that starts with a space. */
function pointNote(point, except = -1) {
  const terms = DIMENSIONS.map((dimension, index) => `${dimension.name}: ${valueText(dimension, point[index])}`);
  return terms.filter((_, index) => index !== except).map((term) => ` ${term}.`).join("");
}

/** `wanted`, if it has runs; or else the point with runs that is most like it, and has its place in the dimension `kept`. */
function nearestPoint(wanted, kept) {
  const points = DATA.entries.map((entry) => entry.places.map((place, index) => place ?? wanted[index]));
  const likeness = (point) => point.reduce((sum, place, index) => sum + (place === wanted[index]) * (index === kept ? point.length : 1), 0);
  return points.reduce((best, point) => (likeness(point) > likeness(best) ? point : best));
}

