//! Progress bars. They draw on standard error, and only if that is a terminal.

use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::interrupt::Interrupt;
use super::output::tell;
use crate::experiment::RunMonitor;
use crate::models::{MeasuringProgress, TrainingProgress};
use crate::{Scenario, Statistics};

/// Formatting the TAR for every task would slow a run down.
const TASKS_PER_MESSAGE: u64 = 64;

/// A bar that is cleared when it is dropped.
fn bar(template: &str, total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("a valid template");
    ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Moves `bar` past work that an earlier process did, without taking that for speed.
fn start_at(bar: &ProgressBar, done: u64) {
    bar.set_position(done);
    bar.reset_eta();
}

/// The tasks of a run. It also passes Ctrl-C on to the run.
pub(super) struct RunBar {
    bar: ProgressBar,
    interrupt: Interrupt,
}

impl RunBar {
    pub(super) fn new(scenario: &Scenario, interrupt: Interrupt) -> Self {
        let template = if scenario.is_endless() {
            "{human_pos} tasks  {msg}  in {elapsed}"
        } else {
            "{wide_bar} {human_pos}/{human_len} tasks  {msg}  {eta} left"
        };
        Self { bar: bar(template, scenario.task_count()), interrupt }
    }
}

impl RunMonitor for RunBar {
    fn started(&mut self, statistics: &Statistics) {
        start_at(&self.bar, statistics.released);
    }

    fn task_ended(&mut self, statistics: &Statistics) {
        if statistics.released % TASKS_PER_MESSAGE == 1 {
            self.bar.set_message(format!("TAR {:.1} %", 100.0 * statistics.tar()));
        }
        self.bar.inc(1);
    }

    fn wants_stop(&self) -> bool {
        self.interrupt.has_come()
    }

    fn winding_up(&mut self) {
        self.bar.suspend(|| tell("note", "winding up; a second Ctrl-C ends the process at once"));
    }
}

/// The rounds of a training. There is a bar only while one is under way.
#[derive(Default)]
pub(super) struct TrainingBar(Mutex<Option<ProgressBar>>);

impl TrainingBar {
    fn lock(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tell(&self, kind: &str, text: &str) {
        match &*self.lock() {
            Some(bar) => bar.suspend(|| tell(kind, text)),
            None => tell(kind, text),
        }
    }
}

impl TrainingProgress for TrainingBar {
    fn note(&self, text: &str) {
        self.tell("note", text);
    }

    fn rounds(&self, done: u64, total: u64) {
        let mut current = self.lock();
        match &*current {
            _ if done == total => *current = None,
            Some(bar) => bar.set_position(done),
            None => {
                let bar = bar("{wide_bar} round {pos}/{len}  {eta} left", total);
                start_at(current.insert(bar), done);
            }
        }
    }

    fn validated(&self, text: &str) {
        self.tell("validation", text);
    }
}

/// A bar on a terminal. Elsewhere a line at every tenth, since profiles run for hours into logs.
struct LoggedBar {
    bar: ProgressBar,
    total: u64,
}

impl LoggedBar {
    fn new(what: String, done: u64, total: u64) -> Self {
        let bar = bar("{msg} {wide_bar} {pos}/{len}  {eta} left", total).with_message(what);
        start_at(&bar, done);
        Self { bar, total }
    }

    fn reach(&self, done: u64) {
        let tenth = |done: u64| done * 10 / self.total;
        if !std::io::stderr().is_terminal() && tenth(done) > tenth(self.bar.position()) {
            tell(&self.bar.message(), format!("{done}/{}", self.total));
        }
        self.bar.set_position(done);
    }
}

/// A [`LoggedBar`] for each step of a measurement.
pub(super) struct LoggedSteps;

impl MeasuringProgress for LoggedSteps {
    fn note(&self, text: &str) {
        tell("note", text);
    }

    fn start(&self, what: &str, done: u64, total: u64) -> Box<dyn Fn(u64)> {
        let bar = LoggedBar::new(what.into(), done, total);
        Box::new(move |done| bar.reach(done))
    }
}

/// Shows the download of a file of a megabyte or more.
pub(super) fn show_download(file: &str, done: u64, total: u64) {
    static CURRENT: Mutex<Option<LoggedBar>> = Mutex::new(None);
    const MB: u64 = 1_000_000;

    let mut current = CURRENT.lock().unwrap_or_else(PoisonError::into_inner);
    if total >= MB {
        let start = || LoggedBar::new(format!("downloading {file}, MB"), done / MB, total / MB);
        current.get_or_insert_with(start).reach(done / MB);
    }
    current.take_if(|_| done == total);
}
