//! The figures of each class of tasks.

use std::fmt;

use serde::{Serialize, Serializer};

use super::events::Events;
use super::latency::Latency;
use crate::results::fairness::class_names;
use crate::results::text_table::aligned;
use crate::{Scenario, Statistics};

/// The terminal gets no more rows than this. `summary.json` has all.
const MOST_PRINTED: usize = 20;

pub(super) struct Classes {
    /// With their names, in the scenario's order.
    all: Vec<(String, Class)>,
    /// Whether the tasks were not all worth 1.
    has_values: bool,
}

/// Only the first three are known of a run that began under a release which counted no more.
#[derive(Serialize)]
struct Class {
    released: u64,
    accomplished: u64,
    tar: f64,
    latency_s: Latency,
    filtered: Option<u64>,
    value_delivered: Option<f64>,
    value_share: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<Events>,
}

impl Classes {
    pub(super) fn new(scenario: &Scenario, statistics: &Statistics, has_values: bool) -> Self {
        let class = |number| {
            let counts = statistics.classes.get(&number).copied().unwrap_or_default();
            let no_tasks = (counts.released == 0).then(Default::default);
            let results = statistics.class_results(number).or(no_tasks.as_ref());
            Class {
                released: counts.released,
                accomplished: counts.accomplished,
                tar: counts.tar(),
                latency_s: Latency::of(results.map(|it| &it.latency_s)),
                filtered: results.map(|it| it.filtered),
                value_delivered: results.map(|it| it.value.accomplished),
                value_share: results.and_then(|it| it.value.share()),
                events: Events::new(results.and_then(|it| it.events.as_ref()), None),
            }
        };
        Self { all: class_names(scenario).into_iter().zip((0..).map(class)).collect(), has_values }
    }
}

impl Serialize for Classes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.all.iter().map(|(name, class)| (name, class)))
    }
}

/// A sum of values, to two decimals if it has any.
pub(super) fn amount(value: f64) -> String {
    ((value * 100.0).round() / 100.0).to_string()
}

/// A table with a row for each class, if there are several.
impl fmt::Display for Classes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.all.len() < 2 {
            return Ok(());
        }
        let printed = || self.all.iter().take(MOST_PRINTED);
        let mut rows = vec![vec!["Class".to_owned()]];
        rows.extend(printed().map(|(name, _)| vec![name.clone()]));
        let mut column = |title: &str, cell: &dyn Fn(&Class) -> Option<String>| {
            let cells = printed().map(|(_, class)| cell(class).unwrap_or("-".into()));
            let cells = [title.to_owned()].into_iter().chain(cells);
            rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
        };
        column("Tasks", &|it| Some(it.released.to_string()));
        column("TAR %", &|it| Some(format!("{:.2}", 100.0 * it.tar)));
        if printed().any(|(_, class)| class.filtered > Some(0)) {
            column("Filtered", &|it| Some(it.filtered?.to_string()));
        }
        if self.has_values {
            column("Value", &|it| it.value_delivered.map(amount));
        }
        for (place, title) in [(1, "Latency P50"), (2, "P90"), (3, "P95")] {
            column(title, &|it| Some(it.latency_s.shown()[place].clone()));
        }
        if printed().any(|(_, class)| class.events.is_some()) {
            for (place, title) in [(1, "From event P50"), (2, "P90")] {
                column(title, &|it| Some(it.events.as_ref()?.latency_s.shown()[place].clone()));
            }
        }
        writeln!(f)?;
        aligned(&rows, 1).lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        match self.all.len().saturating_sub(MOST_PRINTED) {
            0 => Ok(()),
            more => writeln!(f, "  and {more} more, which --json and summary.json have"),
        }
    }
}
