//! Seeing a run through at a terminal: its options, its progress, Ctrl-C, and its summary.

use std::time::{Duration, Instant};

use clap::Args;
use iapetus_formats::counted;

use super::args::{Timeout, seconds, speed};
use super::interrupt::Interrupt;
use super::monitoring::Exporter;
use super::output::{exit_with, print, tell};
use super::progress::RunBar;
use crate::Error;
use crate::experiment::{RecordedRun, RunOptions, RunReport};
use crate::results::Summary;

/// How a simulated run spends wall-clock time, and shows its summary. No option changes its results.
#[derive(Args)]
pub(super) struct RunArgs {
    /// Let this many seconds of the run pass in each real one; 1 is real time [default: flat out]
    #[arg(long, value_name = "SPEED", value_parser = speed)]
    pace: Option<f64>,
    /// Save a checkpoint in the results folder after this many real seconds, again and again
    #[arg(long, value_name = "SECONDS", default_value_t = 30.0, value_parser = seconds)]
    checkpoint_every: f64,
    #[command(flatten)]
    timeout: Timeout,
    /// Print what summary.json holds, in place of the text
    #[arg(long)]
    json: bool,
}

impl RunArgs {
    /// The options of a run whose wall-clock time counts from now.
    pub(super) fn start(&self) -> RunOptions {
        RunOptions {
            started: Instant::now(),
            pace: self.pace,
            checkpoint_every: Duration::from_secs_f64(self.checkpoint_every),
            timeout: self.timeout.duration(),
        }
    }

    pub(super) fn show(&self) -> fn(RunReport) -> Result<(), Error> {
        if self.json { |report| show_as(report, Summary::to_json) } else { show_summary }
    }
}

/// Runs to the end or to Ctrl-C, and has `show` tell the user how it went.
pub(super) fn run_to_end(
    run: RecordedRun,
    exporter: Option<Exporter>,
    show: fn(RunReport) -> Result<(), Error>,
) -> Result<(), Error> {
    let interrupt = Interrupt::catch()?;
    let bar = RunBar::new(run.scenario(), interrupt.clone());
    exporter.iter().for_each(Exporter::begin_run);
    let report = run.run(bar, move |report| show(report).unwrap_or_else(exit_with));
    let broke_off = report.run.is_err();
    let shown = show(report);
    interrupt.release();
    if let Some(exporter) = exporter.filter(|_| !broke_off) {
        exporter.end_run();
    }
    shown
}

/// For a simulation, or the coordinator of a deployment.
pub(super) fn show_summary(report: RunReport) -> Result<(), Error> {
    show_as(report, Summary::to_string)
}

fn show_as(report: RunReport, text: fn(&Summary) -> String) -> Result<(), Error> {
    if let Err(error) = report.run {
        if let Some(Ok(())) = report.files {
            let tasks = counted(report.summary.released, "task");
            tell("note", format!("the results of {tasks} are kept"));
        }
        return Err(error);
    }
    print(&text(&report.summary))?;
    report.files.transpose()?;
    if let Some(command) = report.resumed_by {
        tell("note", format!("`{command}` with the results folder goes on from here"));
    }
    report.validity
}
