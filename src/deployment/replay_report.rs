//! How well the model predicted a replay: `replay.csv`, `replay.json` and the text.

use std::fmt;

use iapetus_core::{Action, TaskId};
use iapetus_formats::counted;
use iapetus_runtime::{ReplayPlan, Replayed, TimeAndEnergy};
use serde::Serialize;
use serde_json::json;

use crate::results::{Folder, Labels, space_separated};
use crate::{Error, Scenario};

const FORMAT: u32 = 1;
const COLUMNS: [&str; 10] = [
    "task",
    "hops",
    "modelled_s",
    "measured_s",
    "modelled_link_s",
    "measured_link_s",
    "modelled_j",
    "measured_j",
    "cuts",
    "tokens",
];

pub(crate) struct ReplayReport {
    /// The hosts that only waited out the table's times.
    emulated: Vec<String>,
    rows: Vec<Row>,
}

/// One figure over all tasks. Each is `None` if no task has it.
#[derive(Serialize)]
struct Comparison {
    modelled_mean: Option<f64>,
    measured_mean: Option<f64>,
    /// The mean error as a share of the measured value (MAPE), over the tasks where that is not zero.
    mape: Option<f64>,
}

struct Row {
    task: TaskId,
    hops: usize,
    /// The layers after which the data moved.
    cuts: Vec<usize>,
    /// The token count after every layer.
    tokens: Vec<u16>,
    modelled: TimeAndEnergy,
    replayed: Replayed,
}

impl ReplayReport {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let emulated =
            scenario.hosts.iter().filter(|(_, host)| !host.is_real()).map(|(name, _)| name.clone());
        Self { emulated: emulated.collect(), rows: Vec::new() }
    }

    /// Adds one of `all` tasks.
    pub(super) fn add(&mut self, itinerary: &ReplayPlan, replayed: Replayed, all: usize) {
        let (task, modelled) = (itinerary.task(), itinerary.modelled());
        let mut row =
            Row { task, hops: 0, cuts: Vec::new(), tokens: Vec::new(), modelled, replayed };
        for action in itinerary.actions() {
            match action {
                Action::Compute { first_layer, tokens, .. } => {
                    row.cuts.extend(Some(first_layer).filter(|&&layer| layer > 0));
                    row.tokens.extend(tokens);
                }
                Action::Transfer { .. } => row.hops += 1,
                _ => {}
            }
        }
        let (count, measured) = (self.rows.len() + 1, row.replayed.measured.latency.secs());
        tracing::info!(
            "{count} of {all}: task {task} took {measured:.3} s, for {:.3} s modelled",
            modelled.latency.secs()
        );
        self.rows.push(row);
    }

    pub(super) fn write(&self, folder: &Folder, scenario: &Scenario) -> Result<(), Error> {
        let mut table = folder.table("replay.csv", &COLUMNS)?;
        let mut labels = Labels::create(folder, scenario)?;
        for Row { task, hops, cuts, tokens, modelled, replayed } in &self.rows {
            let Replayed { measured, inference, .. } = replayed;
            labels.iter_mut().try_for_each(|labels| labels.add(*task, inference.as_ref()))?;
            let cells: [&dyn fmt::Display; COLUMNS.len()] = [
                task,
                hops,
                &modelled.latency,
                &measured.latency,
                &modelled.link,
                &measured.link,
                &modelled.battery_j,
                &measured.battery_j,
                &space_separated(cuts),
                &space_separated(tokens),
            ];
            table.row(&cells)?;
        }
        table.finish()?;
        labels.map_or(Ok(()), Labels::finish)?;

        let (metered, unmetered) = self.metering();
        let summary = json!({
            "format": FORMAT,
            "tasks": self.rows.len(),
            "latency_s": self.compare(latency_s),
            "battery_j": self.compare(battery_j),
            "transfer_share": self.transfer_share(),
            "metered_steps": metered,
            "unmetered_steps": unmetered,
            "emulated_hosts": self.emulated,
        });
        folder.file("replay.json")?.finish_with(format!("{summary:#}\n").as_bytes())
    }

    fn compare(&self, figure: fn(&TimeAndEnergy) -> f64) -> Comparison {
        let modelled = || self.rows.iter().map(|row| figure(&row.modelled));
        let measured = || self.rows.iter().map(|row| figure(&row.replayed.measured));
        let pairs = modelled().zip(measured()).filter(|&(_, measured)| measured > 0.0);
        Comparison {
            modelled_mean: mean(modelled()),
            measured_mean: mean(measured()),
            mape: mean(pairs.map(|(modelled, measured)| (modelled / measured - 1.0).abs())),
        }
    }

    /// The share of all measured time in which data was on a link.
    fn transfer_share(&self) -> Option<f64> {
        let link_s = self.compare(|effort| effort.link.secs()).measured_mean?;
        Some(link_s / self.compare(latency_s).measured_mean?)
    }

    /// How many compute steps had their power measured, and how many had not.
    fn metering(&self) -> (u32, u32) {
        let replayed = || self.rows.iter().map(|row| &row.replayed);
        let metered = replayed().map(|task| task.metered_steps).sum();
        (metered, replayed().map(|task| task.unmetered_steps).sum())
    }
}

fn latency_s(effort: &TimeAndEnergy) -> f64 {
    effort.latency.secs()
}

fn battery_j(effort: &TimeAndEnergy) -> f64 {
    effort.battery_j
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

impl fmt::Display for ReplayReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |value: Option<f64>, scale: f64| {
            value.map_or("-".into(), |value| format!("{:.2}", scale * value))
        };
        let tasks = counted(self.rows.len(), "task");
        writeln!(f, "{tasks} replayed\n\n                modelled  measured    MAPE")?;
        for (name, Comparison { modelled_mean, measured_mean, mape }) in
            [("Latency, s", self.compare(latency_s)), ("Battery, J", self.compare(battery_j))]
        {
            let (modelled, measured) = (shown(modelled_mean, 1.0), shown(measured_mean, 1.0));
            writeln!(f, "  {name:<12}{modelled:>10}{measured:>10}{:>8} %", shown(mape, 100.0))?;
        }
        let percent = shown(self.transfer_share(), 100.0);
        writeln!(f, "\nTransfers took {percent} % of the measured time.")?;
        let (metered, unmetered) = self.metering();
        writeln!(
            f,
            "Measured draw is measured time at a power: a sensor's for {metered} compute steps, and the model's \
             for {unmetered} and for every transfer."
        )?;
        if !self.emulated.is_empty() {
            let hosts = self.emulated.join(", ");
            writeln!(f, "No model ran on {hosts}, where the cost table's times were waited out.")?;
        }
        Ok(())
    }
}
