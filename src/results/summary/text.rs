//! The summary as it is printed.

use std::fmt;

use iapetus_formats::counted;

use super::classes;
use super::events::Events;
use super::figures::{Breakdown, Deliveries, MeanAndP95, MissedTasks, Summary, is_only_one};
use crate::results::sources::Sources;
use crate::results::units::{TimeUnit, duration, size};

/// Less than this is not worth a line, unless a store is limited.
const NOTABLE_BYTES: u64 = 1_000_000_000;

impl Summary {
    /// The lines of figures in the text, each after its label.
    fn figures(&self) -> Vec<(&'static str, String)> {
        let Self { released, accomplished, commits, refusals, replanned, recovered, .. } = *self;
        let percent = |share: Option<f64>| shown(share.map(|share| 100.0 * share), 2);
        let Breakdown { link_s, wait_s, compute_s, link_j, compute_j } = self.breakdown;
        let unit = TimeUnit::for_all(self.latency_s.p95.into_iter().chain(self.latency_s.mean));
        let in_unit = |time_s: Option<f64>| time_s.map(|time_s| time_s / unit.seconds);
        let [link, wait, compute] = [link_s, wait_s, compute_s].map(|part| shown(in_unit(part), 2));
        let [link_j, compute_j] = [link_j, compute_j].map(|part| shown(part, 2));
        let latency =
            MeanAndP95 { mean: in_unit(self.latency_s.mean), p95: in_unit(self.latency_s.p95) };
        let (latency, battery) = (spread(&latency, unit.symbol), spread(&self.battery_j, "J"));
        let mut lines = vec![
            ("TAR", format!("{:.2} %  ({accomplished} of {released} tasks)", 100.0 * self.tar)),
            ("Latency", format!("{latency}  (link {link}, wait {wait}, compute {compute})")),
            ("Battery draw", format!("{battery}  (link {link_j}, compute {compute_j})")),
            ("Quality loss", format!("{} %", percent(self.quality_loss))),
        ];
        lines.extend(self.events.iter().flat_map(Events::figures));
        let mut add = |label, text| lines.push((label, text));
        if self.has_values {
            let (share, delivered) =
                (percent(self.value_share), classes::amount(self.value_delivered));
            add(
                "Value",
                format!("{share} %  ({delivered} delivered; it also weighs the penalised cost)"),
            );
        }
        if self.filtered > 0 {
            add(
                "Filtered",
                format!(
                    "{} tasks  (rightly dropped: accomplished, with no latency)",
                    self.filtered
                ),
            );
        }
        if let Some(accuracy) = self.accuracy {
            add("Top-1", format!("{:.2} %  (of all images classified)", 100.0 * accuracy));
        }
        let (cost, penalised) = (shown(self.cost, 4), shown(self.penalised_cost, 4));
        let penalty = "with each missed task counting 1, and no other more";
        add("Cost", format!("{cost}  ({penalised} {penalty})"));
        if let Some(energy_j) = self.energy_j {
            add("Energy", format!("{energy_j:.0} J  (of all tasks, from batteries and sunlight)"));
        }
        if let Some(Deliveries { in_orbit, on_ground, .. }) = &self.delivered {
            add("Results", format!("{on_ground} on the ground, {in_orbit} left in orbit"));
        }
        if let Some(bytes) =
            self.peak_stored_bytes.filter(|&it| self.has_stores || it >= NOTABLE_BYTES)
        {
            add("Storage", format!("{}  (the most that one satellite held)", size(bytes)));
        }
        if let Some(share) = self.assumed_codec_share.filter(|&share| share > 0.0) {
            let meaning = "of the tasks used one whose size and loss are assumed";
            add("Codec", format!("{:.2} %  ({meaning})", 100.0 * share));
        }
        if let Some(share) = self.deepest_discharge {
            add("Discharge", format!("{:.1} %  (the deepest of any battery)", 100.0 * share));
        }
        if let Some(flat_s) = self.flat_s.filter(|&flat_s| flat_s > 0.0) {
            add("Flat", format!("{}  (in which at least one battery was empty)", duration(flat_s)));
        }
        if let Some(peak_c) = self.highest_temperature_c {
            add("Temperature", format!("{peak_c:.1} °C  (the highest of any processor; modelled)"));
        }
        if self.has_many_sources {
            let (index, worst) = (shown(self.fairness, 4), percent(self.worst_source_tar));
            add("Fairness", format!("{index}  (Jain's index; the worst source has {worst} %)"));
        }
        if refusals > 0 {
            let share = 100.0 * refusals as f64 / commits as f64;
            add("Refused", format!("{share:.2} %  ({refusals} of {commits} commits)"));
        }
        if replanned > 0 {
            add("Recovered", format!("{recovered} of {replanned} tasks that were planned again"));
        }
        if let Some(control) = &self.control {
            let per_task = |count: u64| count as f64 / released.max(1) as f64;
            let text = format!(
                "{:.1} messages a task, of {:.1} ms; on all links {:.1} kB a task, and {:.1} kB of ledgers",
                per_task(control.messages),
                1e3 * control.mean_delay_s,
                per_task(control.message_link_bytes) / 1e3,
                per_task(control.ledger_link_bytes) / 1e3,
            );
            add("Control", text);
        }
        for (index, missed) in self.unaccomplished.iter().enumerate() {
            let MissedTasks { outcome, reason, tasks } = missed;
            add(if index == 0 { "Missed" } else { "" }, format!("{tasks} {outcome}: {reason}"));
        }
        lines
    }
}

fn shown(value: Option<f64>, digits: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.digits$}"))
}

fn spread(spread: &MeanAndP95, unit: &str) -> String {
    format!("{} {unit} mean, {} {unit} P95", shown(spread.mean, 2), shown(spread.p95, 2))
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { policy, seed, horizon_s, .. } = self;
        let satellites = counted(self.satellites, "satellite");
        let swarms = counted(self.swarms, "swarm");
        let stations = counted(self.stations, "station");
        // It is a setting, so it keeps its seconds for as long as one can picture them.
        let horizon = match *horizon_s {
            f64::INFINITY => "no horizon".into(),
            7200.0.. => format!("{} h", (horizon_s / 36.0).round() / 100.0),
            _ => format!("{horizon_s} s"),
        };
        writeln!(f, "{policy}, seed {seed}: {satellites} in {swarms}, {stations}, {horizon}\n")?;
        for (label, text) in self.figures() {
            writeln!(f, "  {label:<13} {text}")?;
        }
        write!(f, "{}", self.classes)?;
        let Sources { quality_source: quality, cost_source: time, power_source: power } =
            self.sources;
        writeln!(
            f,
            "\nQuality is {quality}, compute time {time}, and power {power}. Means are over accomplished tasks."
        )?;
        if let Some(hosts) = &self.hosts {
            write!(f, "{hosts}")?;
        }
        if !is_only_one(&self.versions) {
            let versions = self.versions.join(" and ");
            writeln!(f, "Its tasks were decided by Iapetus {versions}, in turn.")?;
        }
        let decision = spread(&self.decision_ms, "ms");
        writeln!(f, "Measured here: a decision took {decision}, and the run {:.1} s.", self.wall_s)
    }
}
