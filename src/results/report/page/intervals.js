// The figures that policies are compared by, and their means and paired differences over seeds.

const DATA = JSON.parse(byId("data").textContent);

// `key` names a figure of the data, which `scale` takes to the `unit`. No value can lie outside the `limits`.
const metric = (key, name, unit, digits, more = {}) => ({ key, name, unit, digits, scale: (value) => value, limits: [0, Infinity], ...more });
const PERCENT = { scale: (share) => 100 * share, limits: [0, 100] };
const METRICS = {
  tar: metric("tar", "TAR", "%", 2, PERCENT),
  missed: metric("tar", "Missed", "%", 2, { ...PERCENT, scale: (share) => 100 * (1 - share) }),
  penalised: metric("penalised", "Penalised cost", "", 4, { limits: [0, 1] }),
  value: metric("value", "Value delivered", "%", 2, PERCENT),
  cost: metric("cost", "Cost Φ", "", 4),
  latency: metric("latency", "Latency", "s", 2),
  latency95: metric("latency95", "Latency, P95", "s", 2),
  battery: metric("battery", "Battery draw", "J", 2),
  battery95: metric("battery95", "Draw, P95", "J", 2),
  loss: metric("loss", "Quality loss", "%", 2, PERCENT),
  energy: metric("energy", "Energy in all", "kJ", 1, { scale: (joules) => joules / 1000 }),
  codec: metric("codec", "Assumed codec", "%", 1, PERCENT),
  flat: metric("flat", "A battery flat", "s", 2),
  stored: metric("stored", "Peak storage", "B", 2),
  seen: metric("seen", "Events seen", "", 1),
  unseen: metric("unseen", "Seen by no imager", "", 1),
  answered: metric("answered", "Answered", "", 1),
  event50: metric("event50", "From event, P50", "s", 2),
  event90: metric("event90", "From event, P90", "s", 2),
  discharge: metric("discharge", "Deepest discharge", "%", 1, PERCENT),
  temperature: metric("temperature", "Hottest", "°C", 1, { limits: [-273.15, Infinity] }),
  decision95: metric("decision95", "Decision, P95", "ms", 2),
};

/** A time or a size, in a unit that suits all of `entries`. Any other `metric` stays as it is. */
function scaledFor(metric, entries, choose = unitFor) {
  const [unit, size] = choose(metric.unit, entries.flatMap((entry) => entry.figures[metric.key]));
  return { ...metric, unit, scale: (value) => metric.scale(value) / size };
}

const isInAny = (metric, entries) => entries.some((entry) => entry.figures[metric.key].some((value) => value !== null));
// Where every task is worth 1, the value that is delivered is the count of accomplished tasks.
const HAS_VALUES = DATA.entries.some(({ figures: { value, delivered, tar, released } }) =>
  value.some((share, run) => share !== null && Math.abs(share - tar[run]) + Math.abs(delivered[run] - tar[run] * released[run]) > 1e-6));
const HAS_STORES = DATA.entries.some((entry) => entry.figures.stored.some((bytes) => bytes >= 1e9) || entry.scene?.frames.some((frame) => "stored_bytes" in frame));

const withUnit = (name, unit) => (unit ? `${name} (${unit})` : name);
const differenceName = ({ name, unit }) => withUnit(`Δ ${name}`, unit === "%" ? "percentage points" : unit);
const differenceLimits = ({ limits: [least, most] }) => [least - most, most - least];

/** The mean with Student's 95 % interval, less the part of it that lies beyond the `limits`, where no true mean can. */
function estimate(values, [least, most]) {
  if (!values.length) return undefined;
  const [count, sum] = [values.length, (terms) => terms.reduce((total, term) => total + term, 0)];
  const mean = sum(values) / count;
  if (count === 1) return { mean, count };
  const half = DATA.student[count - 2] * Math.sqrt(sum(values.map((value) => (value - mean) ** 2)) / (count * (count - 1)));
  return { mean, count, range: extent(values), low: Math.max(Math.min(least, mean), mean - half), high: Math.min(Math.max(most, mean), mean + half) };
}

/** Each seed of `entry` that has the figure, with its value. */
function bySeed(entry, { key, scale }) {
  return new Map(entry.figures[key].flatMap((value, run) => (value === null ? [] : [[entry.seeds[run], scale(value)]])));
}

const meanOf = (entry, metric) => estimate([...bySeed(entry, metric).values()], metric.limits);

/** `entry` less `other`, over the seeds that both have. */
function differenceOf(entry, other, metric) {
  const theirs = bySeed(other, metric);
  const pairs = [...bySeed(entry, metric)].filter(([seed]) => theirs.has(seed));
  return estimate(pairs.map(([seed, value]) => value - theirs.get(seed)), differenceLimits(metric));
}

/** Where the figures of `entries` come from, as a sentence. */
function provenance(entries) {
  const [quality, time, power] = [0, 1, 2].map((kind) => distinct(entries.map((entry) => entry.sources[kind])).join(" or "));
  const isAllModelled = [quality, time, power].every((source) => source === "modelled");
  return isAllModelled ? "Modelled." : `Quality is ${quality}, compute time ${time}, and power ${power}.`;
}

// What the error bars may show. With two or three seeds an interval is often far wider than the means lie apart.
const BARS = {
  interval: { words: ", with 95 % intervals", ends: (it) => it },
  range: { words: ", with bars from the least seed to the greatest", ends: (it) => ({ ...it, low: it.range?.[0], high: it.range?.[1] }) },
  none: { words: "; intervals are not shown", ends: (it) => ({ ...it, low: undefined, high: undefined }) },
};

/** How many seeds the `estimates` rest on, and what their `bars` are, as a sentence. */
function seedsNote(estimates, bars) {
  const [fewest, most] = extent(estimates.map((it) => it.count));
  if (most === 1) return "One seed, so no intervals.";
  return `Means of ${fewest < most ? `${fewest} to ` : ""}${most} seeds${bars.words}.`;
}

