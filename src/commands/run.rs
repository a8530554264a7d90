//! `iapetus run`.

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::{ScenarioArgs, print, tell};
use crate::results::{Folder, Summary, Tables, write_nodes, write_world};
use crate::{Error, Experiment, Observer, Registry, Statistics, StepRecord, TaskRecord};

/// Simulate a scenario under one policy, and print the results
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus run\n  iapetus run oneweb --policy phoenix --seed 2 --set workload.rate=9 --out results"
)]
pub(crate) struct Run {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// A policy from `iapetus list` [default: the scenario's]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// Write summary.json, tasks.csv and the resolved scenario.toml to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also write every step that ran, and the contacts and sunlight
    #[arg(long, requires = "out")]
    steps: bool,
    /// Replace the results that the folder already holds
    #[arg(long, requires = "out")]
    force: bool,
}

impl Run {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let started = Instant::now();
        let mut scenario = self.scenario.load()?;
        scenario.policy = self.policy.unwrap_or(scenario.policy);
        let mut experiment = Experiment::new(scenario, registry)?;
        experiment.notices().iter().for_each(|notice| tell("note", notice));
        let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());

        let folder = self.out.map(|out| Folder::claim(&out, self.force)).transpose()?;
        let mut tables = None;
        if let Some(folder) = &folder {
            write_nodes(folder, &scenario, &experiment.stage)?;
            if self.steps {
                write_world(folder, &mut experiment.stage, scenario.end())?;
            }
            tables = Some(Tables::create(folder, topology.clone(), self.steps)?);
        }

        let sources = experiment.sources;
        let bar = progress_bar(scenario.task_count());
        let finished = experiment.run(Recorder {
            statistics: Statistics::default(),
            tables,
            bar,
            mistake: None,
        });
        let Recorder { statistics, tables, bar, mistake } = finished.observer;
        bar.finish_and_clear();
        if let Some(mistake) = mistake {
            let (policy, count) = (&scenario.policy, statistics.invalid_plans);
            tell(
                "warning",
                format!(
                    "`{policy}` proposed an invalid plan for {count} tasks; the first was {mistake}"
                ),
            );
        }

        // Whatever has finished is kept, even if the run did not.
        let summary = Summary::new(
            &scenario,
            &topology,
            &statistics,
            sources,
            finished.result.is_ok(),
            started.elapsed(),
        );
        let saved = tables
            .map_or(Ok(()), Tables::finish)
            .and_then(|()| folder.map_or(Ok(()), |to| summary.write(&to)));
        finished.result?;
        print(&summary.to_string())?;
        saved
    }
}

/// It draws on standard error, and only if that is a terminal.
fn progress_bar(tasks: u64) -> ProgressBar {
    let template = "{wide_bar} {human_pos}/{human_len} tasks  {msg}  {eta} left";
    let bar = ProgressBar::new(tasks)
        .with_style(ProgressStyle::with_template(template).expect("a valid template"));
    bar.tick();
    bar
}

struct Recorder {
    statistics: Statistics,
    tables: Option<Tables>,
    bar: ProgressBar,
    /// The first plan that the policy got wrong.
    mistake: Option<String>,
}

impl Observer for Recorder {
    fn task(&mut self, record: TaskRecord, deciding: Duration) -> io::Result<()> {
        self.statistics.add(&record, deciding);
        if let Some(reason) = &record.decision.invalid {
            self.mistake.get_or_insert_with(|| format!("task {}: {}", record.task, reason.detail));
        }
        if self.statistics.released % 64 == 1 {
            self.bar.set_message(format!("TAR {:.1} %", 100.0 * self.statistics.tar()));
        }
        self.bar.inc(1);
        self.tables.as_mut().map_or(Ok(()), |tables| tables.task(record))
    }

    fn step(&mut self, record: StepRecord) -> io::Result<()> {
        self.tables.as_mut().map_or(Ok(()), |tables| tables.step(&record))
    }
}
