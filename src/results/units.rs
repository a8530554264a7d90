//! Times and sizes as a person reads them. Files keep seconds and bytes.

/// The unit in which a time is shown. `page/units.js` has the same rule for the report.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct TimeUnit {
    pub(crate) symbol: &'static str,
    pub(crate) seconds: f64,
}

impl TimeUnit {
    const SECOND: Self = Self { symbol: "s", seconds: 1.0 };

    /// For times of up to so many `seconds`.
    pub(crate) fn up_to(seconds: f64) -> Self {
        match seconds.abs() {
            7200.0.. => Self { symbol: "h", seconds: 3600.0 },
            120.0.. => Self { symbol: "min", seconds: 60.0 },
            _ => Self::SECOND,
        }
    }

    /// For a column with all of `times_s`, of which the least must come to a tenth of the unit.
    pub(crate) fn for_all(times_s: impl IntoIterator<Item = f64>) -> Self {
        let positive = times_s.into_iter().filter(|&time_s| time_s > 0.0);
        let widen = |(least, most): (f64, f64), time_s| (least.min(time_s), most.max(time_s));
        let (least, most) = positive.fold((f64::INFINITY, 0.0), widen);
        Self::up_to(most.min(20.0 * least))
    }
}

/// Whether so many `seconds` are shown in a larger unit.
pub(crate) fn is_long(seconds: f64) -> bool {
    TimeUnit::up_to(seconds) != TimeUnit::SECOND
}

/// A time with its unit.
pub(crate) fn duration(seconds: f64) -> String {
    let unit = TimeUnit::up_to(seconds);
    format!("{:.2} {}", seconds / unit.seconds, unit.symbol)
}

/// A size with its unit, in powers of ten as a store's capacity is given.
pub(crate) fn size(bytes: u64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e4, "kB")];
    match units.into_iter().find(|&(least, _)| bytes as f64 >= least) {
        Some((_, "kB")) => format!("{:.1} kB", bytes as f64 / 1e3),
        Some((unit, symbol)) => format!("{:.2} {symbol}", bytes as f64 / unit),
        None => format!("{bytes} B"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_suits_its_figure() {
        let times = [0.5, 119.0, 1089.0, 7200.0, 604_800.0].map(duration);
        assert_eq!(times, ["0.50 s", "119.00 s", "18.15 min", "2.00 h", "168.00 h"]);
        let columns =
            [[400.0, 9e4], [10.0, 9e4], [0.5, 9e4]].map(|it| TimeUnit::for_all(it).symbol);
        assert_eq!(columns, ["h", "min", "s"]);
        let sizes = [4096, 40_000, 1_080_000, 4_000_000_000].map(size);
        assert_eq!(sizes, ["4096 B", "40.0 kB", "1.08 MB", "4.00 GB"]);
    }
}
