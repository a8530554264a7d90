// The data has seconds and bytes. The page shows each in a unit that suits its size, which is [symbol, size].

const LARGER_UNITS = {
  s: [[7200, "h", 3600], [120, "min", 60]],
  B: [[1e12, "TB", 1e12], [1e9, "GB", 1e9], [1e6, "MB", 1e6], [1e4, "kB", 1e3]],
};

/** The unit for all of `values`, which are in the `plain` one. */
function unitFor(plain, values) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return LARGER_UNITS[plain]?.find(([least]) => largest >= least)?.slice(1) ?? [plain, 1];
}

/** The same for a column of a table, whose least time must come to a tenth of the unit. */
function columnUnitFor(plain, values) {
  const [least, most] = extent(values.filter((value) => value > 0));
  return unitFor(plain, plain === "s" && most > 0 ? [Math.min(most, 20 * least)] : values);
}

/** An axis's `name`, which may end in a unit, in the unit for `values`; and that unit's size. */
function nameFor(name, values) {
  const [, words, plain] = name.match(/^(.*) \((s|B)\)$/) ?? [];
  const [symbol, size] = unitFor(plain, values);
  return [plain ? `${words} (${symbol})` : name, size];
}

function timeText(seconds, digits = 2) {
  const [symbol, size] = unitFor("s", [seconds]);
  return `${(seconds / size).toLocaleString("en", { maximumFractionDigits: digits })} ${symbol}`;
}

