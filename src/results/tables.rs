//! The tables that are streamed as a run goes: `tasks.csv`, and any of `steps.csv`, `labels.csv` and
//! `nodes.csv`.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io;

use iapetus_core::{Situation, TaskId, Time, Topology};
use iapetus_scenarios::BuiltScenario;
use serde::{Deserialize, Serialize};

use super::fairness::class_names;
use super::folder::Folder;
use super::labels::{self, Labels};
use super::provenance::ExtraTables;
use super::series::{self, Series, SeriesBookmark};
use super::step_cells::StepCells;
use super::table::{Blank, Position, Rounded, Table};
use crate::{Error, Scenario, StepRecord, TaskRecord};

/// Not every run has the last three.
const TASKS: [&str; 29] = [
    "task",
    "source",
    "release_s",
    "outcome",
    "finish_s",
    "latency_s",
    "battery_j",
    "quality",
    "cost",
    "reason",
    "detail",
    "quality_loss",
    "link_s",
    "wait_s",
    "compute_s",
    "link_j",
    "compute_j",
    "hops",
    "swarm",
    "psi_workload",
    "psi_battery",
    "psi_cost",
    "accuracy",
    "class",
    "attempts",
    "recoveries",
    "target",
    "event_s",
    "value",
];
const STEPS: [&str; 12] = [
    "task",
    "kind",
    "node",
    "to",
    "start_s",
    "end_s",
    "bytes",
    "first_layer",
    "tokens",
    "battery_j",
    "attempt",
    "completed",
];

/// Which of their optional columns the tables have.
#[derive(Clone, Copy)]
pub(crate) struct OptionalColumns {
    has_targets: bool,
    has_events: bool,
    has_values: bool,
    /// For `nodes.csv`, whose bookmark keeps it.
    has_stores: bool,
}

impl OptionalColumns {
    pub(crate) fn of(built: &BuiltScenario) -> Self {
        let BuiltScenario { has_targets, has_events, has_values, .. } = *built;
        let has_stores = built.model.platforms.iter().any(|it| it.storage_bytes.is_some());
        Self { has_targets, has_events, has_values, has_stores }
    }

    /// Each brings those before it along, so that a column has one place.
    fn count(self) -> usize {
        let from_the_last = [self.has_values, self.has_events, self.has_targets];
        TASKS.len() - from_the_last.into_iter().take_while(|is_wanted| !is_wanted).count()
    }
}

pub(crate) struct Tables {
    topology: Topology,
    classes: Vec<String>,
    columns: OptionalColumns,
    tasks: Table,
    steps: Option<Table>,
    labels: Option<Labels>,
    series: Option<Series>,
    /// Rows go out in order of release, so a task that ends early waits here for those before it.
    ended: BTreeMap<TaskId, TaskRecord>,
    next: u64,
    /// Whether `tasks.csv` does not wait for that order, and is sorted when it is finished.
    is_prompt: bool,
}

/// Where the tables were at a checkpoint.
#[derive(Serialize, Deserialize)]
pub(crate) struct Bookmark {
    tasks: Position,
    steps: Option<Position>,
    labels: Option<Position>,
    #[serde(default)]
    series: Option<SeriesBookmark>,
    #[serde(default)]
    has_targets: bool,
    #[serde(default)]
    has_events: bool,
    #[serde(default)]
    has_values: bool,
    ended: BTreeMap<TaskId, TaskRecord>,
    next: u64,
    #[serde(default)]
    is_prompt: bool,
}

impl Tables {
    pub(crate) fn create(
        folder: &Folder,
        scenario: &Scenario,
        topology: Topology,
        columns: OptionalColumns,
        extra: ExtraTables,
    ) -> Result<Self, Error> {
        let series = |every| Series::create(folder, scenario, every, columns.has_stores);
        let steps = extra.steps.then(|| folder.table("steps.csv", &STEPS)).transpose()?;
        Ok(Self {
            topology,
            classes: class_names(scenario),
            columns,
            tasks: folder.table("tasks.csv", &TASKS[..columns.count()])?,
            steps,
            labels: Labels::create(folder, scenario)?,
            series: extra.series.map(series).transpose()?,
            ended: BTreeMap::new(),
            next: 0,
            is_prompt: false,
        })
    }

    /// Cuts the tables back to `bookmark`, unless one of them cannot be.
    pub(crate) fn resume(
        folder: &Folder,
        scenario: &Scenario,
        topology: Topology,
        bookmark: Bookmark,
    ) -> Result<Self, Error> {
        let Bookmark {
            tasks,
            steps,
            labels,
            series,
            has_targets,
            has_events,
            has_values,
            ended,
            next,
            is_prompt,
        } = bookmark;
        // A run that was stopped has sorted its rows since.
        let tasks =
            if is_prompt { tasks.whatever_the_order(&folder.path("tasks.csv")) } else { tasks };
        let reopen = |name, position| Table::reopen(&folder.path(name), position);
        let tasks = reopen("tasks.csv", tasks)?;
        let steps = steps.map(|position| reopen("steps.csv", position)).transpose()?;
        let labels = labels.map(|position| reopen(labels::FILE, position)).transpose()?;
        let nodes = series.map(|it| reopen(series::FILE, it.table)).transpose()?;
        ["summary.json", "fairness.csv", "scene.json", "report.html"]
            .iter()
            .try_for_each(|it| folder.remove(it))?;
        Ok(Self {
            topology,
            classes: class_names(scenario),
            columns: OptionalColumns {
                has_targets,
                has_events,
                has_values,
                has_stores: series.is_some_and(|it| it.has_stores),
            },
            tasks: tasks()?,
            steps: steps.map(|cut| cut()).transpose()?,
            labels: labels.map(|cut| cut().map(Labels)).transpose()?,
            series: nodes
                .zip(series)
                .map(|(cut, it)| Series::resume(cut()?, scenario, it))
                .transpose()?,
            ended,
            next,
            is_prompt,
        })
    }

    /// Writes each task's row as it ends, whatever is still open.
    #[cfg(feature = "zenoh")]
    pub(crate) fn prompt(self) -> Self {
        Self { is_prompt: true, ..self }
    }

    /// Tells the tasks that have ended by now from the rest.
    #[cfg(feature = "zenoh")]
    pub(crate) fn ended_so_far(&self) -> impl Fn(TaskId) -> bool + use<> {
        let (next, ended): (_, Vec<_>) = (self.next, self.ended.keys().copied().collect());
        move |task| task.0 < next || ended.binary_search(&task).is_ok()
    }

    pub(crate) fn bookmark(&mut self) -> Result<Bookmark, Error> {
        Ok(Bookmark {
            tasks: self.tasks.sync()?,
            steps: self.steps.as_mut().map(Table::sync).transpose()?,
            labels: self.labels.as_mut().map(|labels| labels.0.sync()).transpose()?,
            series: self.series.as_mut().map(Series::bookmark).transpose()?,
            has_targets: self.columns.has_targets,
            has_events: self.columns.has_events,
            has_values: self.columns.has_values,
            ended: self.ended.clone(),
            next: self.next,
            is_prompt: self.is_prompt,
        })
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        let labels = self.labels.iter_mut().map(|labels| &mut labels.0);
        let series = self.series.iter_mut().map(|series| &mut series.table);
        let mut all = self.steps.iter_mut().chain(labels).chain(series).chain([&mut self.tasks]);
        all.try_for_each(Table::flush)
    }

    /// Writes the rows of the series that are due, and says when the next are.
    pub(crate) fn sample(&mut self, situation: &Situation) -> Result<Time, Error> {
        self.series.as_mut().map_or(Ok(Time::MAX), |series| series.sample(situation))
    }

    pub(crate) fn task(&mut self, record: TaskRecord) -> io::Result<()> {
        if self.is_prompt {
            self.write_task(&record).map_err(io::Error::other)?;
        }
        self.ended.insert(record.task, record);
        while let Some(record) = self.ended.remove(&TaskId(self.next)) {
            self.write_in_order(&record).map_err(io::Error::other)?;
            self.next += 1;
        }
        Ok(())
    }

    pub(crate) fn step(&mut self, step: &StepRecord) -> io::Result<()> {
        let Some(table) = &mut self.steps else { return Ok(()) };
        let StepCells { kind, to, bytes, first_layer, tokens } = StepCells::of(&step.action);
        let to = to.map_or("", |to| self.topology.name(to));
        let (node, start, end) =
            (self.topology.name(step.node), step.interval.start, step.interval.end);
        let (first_layer, battery_j) = (Blank(first_layer), Rounded(step.battery_j));
        let cells: [&dyn Display; STEPS.len()] = [
            &step.task,
            &kind,
            &node,
            &to,
            &start,
            &end,
            &bytes,
            &first_layer,
            &tokens,
            &battery_j,
            &(step.attempt + 1),
            &step.completed,
        ];
        table.row(&cells).map_err(io::Error::other)
    }

    pub(crate) fn finish(mut self) -> Result<(), Error> {
        for record in std::mem::take(&mut self.ended).values() {
            self.write_in_order(record)?;
        }
        // No table takes its name unless all are whole.
        self.flush()?;
        let labels = self.labels.map_or(Ok(()), Labels::finish);
        let series = self.series.map_or(Ok(()), |series| series.table.finish());
        self.steps.map_or(Ok(()), Table::finish).and(labels).and(series)?;
        if self.is_prompt { self.tasks.finish_sorted() } else { self.tasks.finish() }
    }

    fn write_in_order(&mut self, record: &TaskRecord) -> Result<(), Error> {
        if !self.is_prompt {
            self.write_task(record)?;
        }
        let inference = record.inference.as_ref();
        self.labels.as_mut().map_or(Ok(()), |labels| labels.add(record.task, inference))
    }

    fn write_task(&mut self, record: &TaskRecord) -> Result<(), Error> {
        let (used, inference, reason) =
            (&record.breakdown, record.inference.as_ref(), record.reason.as_ref());
        let figure = |value: Option<f64>| Blank(value.map(Rounded));
        let score = record.decision.selected.map(|(_, quote)| quote.score);
        let cells: [&dyn Display; TASKS.len()] = [
            &record.task,
            &self.topology.name(record.source),
            &record.release,
            &record.outcome,
            &Blank(record.finish),
            &Blank(record.latency()),
            &Rounded(used.battery_j()),
            &figure(inference.map(|inference| inference.quality)),
            &figure(record.cost),
            &Blank(reason.map(|reason| &reason.code)),
            &Blank(reason.map(|reason| &reason.detail)),
            &figure(inference.map(|inference| inference.loss())),
            &used.link,
            &used.wait,
            &used.compute,
            &Rounded(used.link_j),
            &Rounded(used.compute_j),
            &used.hops,
            &Blank(record.decision.selected.map(|(swarm, _)| swarm)),
            &figure(score.map(|score| score.workload)),
            &figure(score.map(|score| score.battery)),
            &figure(score.map(|score| score.cost)),
            &figure(inference.and_then(|inference| inference.accuracy)),
            &Blank(self.classes.get(usize::from(record.class))),
            &record.decision.attempts,
            &record.decision.recoveries,
            &Blank(record.target.as_ref()),
            &Blank(record.event),
            &record.value,
        ];
        self.tasks.row(&cells[..self.columns.count()])
    }
}
