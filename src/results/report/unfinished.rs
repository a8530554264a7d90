//! The figures of a run that has no `summary.json`, because it was killed or is still going.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use crate::results::task_rows::{TaskRow, read_tasks, unescaped};
use crate::{Error, Objective, Outcome, Scenario};

/// As much of `summary.json` as the rows so far can tell.
pub(super) fn summarise(folder: &Path, scenario: &Scenario) -> Result<Value, Error> {
    let (mut released, mut missed) = (0_u64, BTreeMap::<_, u64>::new());
    let (mut draws_j, mut sums) = (Vec::new(), [0.0; 7]);
    let (mut penalised, mut value) = (0.0, 0.0);
    let (mut all, mut classes) = (Delivered::default(), BTreeMap::<_, Delivered>::new());
    read_tasks(folder, |row| {
        released += 1;
        let cost = row.cost.filter(|_| row.outcome == Outcome::Accomplished);
        let weight = row.value.unwrap_or(1.0);
        penalised += weight * cost.map_or(Objective::MISSED, |cost| cost.min(Objective::MISSED));
        value += weight;
        all.add(&row);
        if let Some(class) = &row.class {
            classes.entry(unescaped(class.clone())).or_default().add(&row);
        }
        if row.outcome != Outcome::Accomplished {
            *missed.entry((row.outcome, row.reason)).or_default() += 1;
            return;
        }
        draws_j.extend(row.battery_j);
        let TaskRow { cost, quality_loss, link_s, wait_s, compute_s, link_j, compute_j, .. } = row;
        let of_result = [quality_loss, link_s, wait_s, compute_s].map(|it| row.latency_s.and(it));
        let parts = [cost, link_j, compute_j].into_iter().chain(of_result);
        sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part.unwrap_or_default());
    })?;
    // A mean of nothing is not a number, which becomes `null`.
    let [cost, link_j, compute_j, loss, link_s, wait_s, compute_s] = sums;
    let (accomplished, results) = (draws_j.len() as f64, all.latencies_s.len() as f64);
    let [cost, link_j, compute_j] = [cost, link_j, compute_j].map(|sum| sum / accomplished);
    let [loss, link_s, wait_s, compute_s] =
        [loss, link_s, wait_s, compute_s].map(|sum| sum / results);
    let missed: Vec<_> = (missed.into_iter())
        .map(|((outcome, reason), tasks)| json!({ "outcome": outcome, "reason": reason, "tasks": tasks }))
        .collect();
    let path = folder.join("satellites.csv");
    let mut satellites = csv::Reader::from_path(&path).map_err(|it| Error::in_file(&path, it))?;
    let source = if is_all_modelled(scenario) { "modelled" } else { "as its scenario says" };
    let classes: BTreeMap<_, _> =
        classes.into_iter().map(|(name, it)| (name, it.into_json())).collect();
    Ok(json!({
        "policy": scenario.policy, "seed": scenario.seed, "complete": false,
        "quality_source": source, "cost_source": source, "power_source": source,
        "satellites": satellites.records().count(), "horizon_s": scenario.time.horizon_s,
        "released": released, "tar": accomplished / released as f64, "unaccomplished": missed,
        "penalised_cost": penalised / value, "value_share": all.value / value,
        "value_delivered": all.value, "classes": classes,
        "cost": cost, "quality_loss": loss, "latency_s": spread(all.latencies_s), "battery_j": spread(draws_j),
        "breakdown": {
            "link_s": link_s, "wait_s": wait_s, "compute_s": compute_s, "link_j": link_j, "compute_j": compute_j,
        },
    }))
}

fn spread(mut values: Vec<f64>) -> Value {
    values.sort_by(f64::total_cmp);
    let [p50, p90, p95] = [50, 90, 95]
        .map(|percent| values.get((values.len() * percent).div_ceil(100).saturating_sub(1)));
    json!({ "mean": values.iter().sum::<f64>() / values.len() as f64, "p50": p50, "p90": p90, "p95": p95 })
}

/// What some of the rows have delivered.
#[derive(Default)]
struct Delivered {
    released: u64,
    accomplished: u64,
    value: f64,
    latencies_s: Vec<f64>,
    from_events_s: Vec<f64>,
}

impl Delivered {
    fn add(&mut self, row: &TaskRow) {
        self.released += 1;
        if row.outcome == Outcome::Accomplished {
            self.accomplished += 1;
            self.value += row.value.unwrap_or(1.0);
            self.latencies_s.extend(row.latency_s);
            self.from_events_s.extend(row.latency_from_event_s());
        }
    }

    /// As a summary has a class.
    fn into_json(self) -> Value {
        json!({
            "released": self.released, "tar": self.accomplished as f64 / self.released as f64,
            "value_delivered": self.value, "latency_s": spread(self.latencies_s),
            "events": { "latency_s": spread(self.from_events_s) },
        })
    }
}

/// Whether the scenario names no measurement and no backend of a plugin.
fn is_all_modelled(scenario: &Scenario) -> bool {
    let text = scenario.to_toml();
    scenario.model.backend.is_none()
        && !["costs_file", "model_dir", "records", "stages"].iter().any(|key| text.contains(key))
}
