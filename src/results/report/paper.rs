//! A report's comparison as tables for a paper.

use std::collections::{BTreeMap, BTreeSet};

use super::comparison::{Comparison, Group};
use super::ranking::{Overall, ranking};
use crate::results::interval::{Limits, Mean};
use crate::results::latex::{escaped, table};
use crate::results::units::TimeUnit;

/// A floating table cannot go over a page, so a longer one is split between two settings.
const MOST_ROWS: usize = 36;

/// A figure of `summary.json`.
#[derive(Clone, Copy)]
struct Column<'a> {
    heading: &'a str,
    pointer: &'static str,
    limits: Limits,
    scale: f64,
    digits: usize,
}

impl Column<'_> {
    const TAR: Self = Self {
        heading: r"TAR (\%)",
        pointer: "/tar",
        limits: Limits::SHARE,
        scale: 100.0,
        digits: 1,
    };
    const PENALISED: Self = Self {
        heading: "Penalised cost",
        pointer: "/penalised_cost",
        limits: Limits::SHARE,
        scale: 1.0,
        digits: 3,
    };
    const LATENCY: Self = Self::amount("Latency", "/latency_s/mean");
    const BATTERY: Self = Self::amount("Battery draw (J)", "/battery_j/mean");

    const fn amount(heading: &'static str, pointer: &'static str) -> Self {
        Self { heading, pointer, limits: Limits::NOT_NEGATIVE, scale: 1.0, digits: 2 }
    }

    /// A figure's mean and its interval are two columns, so that the means line up.
    fn heading(text: &str, has_intervals: bool) -> (String, &'static str) {
        (text.into(), if has_intervals { "rl" } else { "r" })
    }

    fn cells(self, values: impl IntoIterator<Item = f64>, has_intervals: bool) -> Vec<String> {
        let mean = Mean::of(values);
        let number = |value: f64| format!("{:.*}", self.digits, self.scale * value);
        let ends = mean.and_then(|mean| mean.interval(self.limits)).map(|ends| ends.map(number));
        let interval = ends.map(|[low, high]| format!(r"{{\scriptsize$[{low}, {high}]$}}"));
        let mut cells = vec![mean.map_or("--".into(), |mean| format!("${}$", number(mean.value)))];
        cells.extend(has_intervals.then(|| interval.unwrap_or_default()));
        cells
    }
}

/// The overall ranking if `comparison` is of the benchmark, and then a row for each setting and policy.
pub(super) fn tables(comparison: &Comparison) -> String {
    let Comparison { dimensions, groups } = comparison;
    let has_intervals = groups.iter().any(|group| group.runs.len() > 1);
    let mut text =
        "% Made by `iapetus report --latex`. It needs \\usepackage{booktabs}.\n".to_owned();
    let ranked = ranking(comparison);
    if !ranked.is_empty() {
        text += &ranking_table(&ranked, has_intervals);
    }

    let keys = dimensions.iter().map(|dimension| escaped(&dimension.keys[0]));
    let mut header: Vec<_> = keys.chain(["Policy".into()]).map(|key| (key, "l")).collect();
    let latencies_s =
        groups.iter().flat_map(|it| it.by_seed(Column::LATENCY.pointer).into_values());
    let unit = TimeUnit::for_all(latencies_s);
    let heading = &format!("{} ({})", Column::LATENCY.heading, unit.symbol);
    let latency = Column { heading, scale: 1.0 / unit.seconds, ..Column::LATENCY };
    let columns = [Column::TAR, Column::PENALISED, latency, Column::BATTERY];
    header.extend(columns.map(|it| Column::heading(it.heading, has_intervals)));
    let mut settings = BTreeMap::<_, Vec<_>>::new();
    groups.iter().for_each(|group| settings.entry(&group.places).or_default().push(group));
    let mut parts: Vec<Vec<Vec<&Group>>> = vec![Vec::new()];
    for setting in settings.into_values() {
        match parts.last_mut() {
            Some(last) if last.is_empty() || last.concat().len() + setting.len() <= MOST_ROWS => {
                last.push(setting);
            }
            _ => parts.push(vec![setting]),
        }
    }
    let row = |(place, group): (usize, &&Group)| {
        let value = |(dimension, at): (usize, &Option<usize>)| match at {
            _ if place > 0 => String::new(),
            Some(at) => escaped(&dimensions[dimension].values[*at][0]),
            None => "--".into(),
        };
        let mut cells: Vec<_> = group.places.iter().enumerate().map(value).collect();
        cells.push(escaped(&group.series));
        let figures =
            |it: &Column<'_>| it.cells(group.by_seed(it.pointer).into_values(), has_intervals);
        cells.extend(columns.iter().flat_map(figures));
        cells
    };
    for part in parts {
        let caption = format!(
            "TAR is the share of tasks that meet their deadline and quality target. The penalised cost \
             counts a missed task as 1. Latency and battery draw are means over accomplished tasks. {}",
            method(&part.concat())
        );
        let blocks: Vec<_> =
            part.iter().map(|it| it.iter().enumerate().map(row).collect()).collect();
        text += &table(&caption, &header, &blocks);
    }
    text
}

fn ranking_table(ranked: &[Overall<'_>], has_intervals: bool) -> String {
    const COLUMNS: [(Column<'_>, &str); 2] =
        [(Column::PENALISED, r"$\Delta$"), (Column::TAR, r"$\Delta$ (points)")];
    let mut header = vec![("Policy".to_owned(), "l")];
    for (column, difference) in COLUMNS {
        header.push(Column::heading(column.heading, false));
        header.push(Column::heading(difference, has_intervals));
    }
    let row = |(place, overall): (usize, &Overall<'_>)| {
        let mut cells = vec![escaped(overall.series())];
        for (column, _) in COLUMNS {
            let [own, best] = [overall, &ranked[0]].map(|it| it.by_seed(column.pointer));
            cells.extend(column.cells(own.values().copied(), false));
            let behind = own.iter().filter_map(|(seed, value)| Some(value - best.get(seed)?));
            let difference = Column { limits: column.limits.of_difference(), ..column };
            cells.extend(difference.cells(behind.filter(|_| place > 0), has_intervals));
        }
        cells
    };
    let groups: Vec<_> = ranked.iter().flat_map(|overall| overall.groups.clone()).collect();
    let caption = format!(
        r"The mean over {} scenarios of the benchmark, ranked by penalised cost. $\Delta$ is the paired difference from the first row. {}",
        ranked[0].groups.len(),
        method(&groups)
    );
    table(&caption, &header, &[ranked.iter().enumerate().map(row).collect()])
}

/// Where the figures of `groups` come from, and how many seeds they rest on.
fn method(groups: &[&Group]) -> String {
    let runs = || groups.iter().flat_map(|group| &group.runs);
    let [quality, time, power] = ["quality_source", "cost_source", "power_source"].map(|key| {
        let sources: BTreeSet<_> = runs().filter_map(|run| run.summary[key].as_str()).collect();
        escaped(&Vec::from_iter(sources).join(" or "))
    });
    let sources = if [&quality, &time, &power] == ["modelled"; 3] {
        "Modelled.".to_owned()
    } else {
        format!("Quality is {quality}, compute time {time}, and power {power}.")
    };
    let counts = || groups.iter().map(|group| group.runs.len());
    let intervals = r"seeds, with Student's 95\,\% intervals, cut to what each figure can be.";
    let seeds = match (counts().min().unwrap_or(0), counts().max().unwrap_or(0)) {
        (_, ..=1) => "One seed.".to_owned(),
        (fewest, most) if fewest == most => format!("Means of {most} {intervals}"),
        (fewest, most) => format!("Means of {fewest} to {most} {intervals}"),
    };
    let is_partial = runs().any(|run| run.summary["complete"] != true);
    format!("{sources} {seeds}{}", if is_partial { " Some runs were cut short." } else { "" })
}
