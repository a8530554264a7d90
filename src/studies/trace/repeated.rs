//! The parts of a timeline that a folder does not hold, from running its scenario again.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use iapetus_core::{Contact, Interval, NodeId, Span, Time};

use super::timeline::{Opening, Sample, Sky, Step, Timeline, touches};
use crate::experiment::{Purpose, ScenarioSource, run_error};
use crate::results::{Endings, SCENARIO_FILE, StepCells, backlog, read_summary};
use crate::studies::repeat::build_again;
use crate::{Error, Flow, Observer, Registry, Situation, StepRecord, TaskRecord, Topology};

/// How often batteries are read in the window. That is about one for every three pixels of a screen.
const SAMPLES: i64 = 500;
/// How often the host is asked whether to stop.
const ASK_EVERY: Duration = Duration::from_millis(100);

/// The program that wants a trace.
pub(crate) trait TraceHost: Send + Sync {
    /// Tells the user something at once, since repeating a run may take long.
    fn notice(&self, text: &str);

    /// Whether the user has asked to stop.
    fn wants_stop(&self) -> bool {
        false
    }

    /// The policy does not return from a call. This comes on another thread, and the trace never ends.
    fn policy_hangs(&self, error: Error);
}

pub(super) enum Repeat {
    Done,
    Interrupted,
}

/// Repeats the run in `folder` as far as `timeline` reaches, and fills in what that lacks. It changes
/// nothing unless all tasks end as they did.
pub(super) fn repeat(
    timeline: &mut Timeline,
    folder: &Path,
    trust: bool,
    timeout: Duration,
    registry: &Registry,
    host: Arc<dyn TraceHost>,
) -> Result<Repeat, Error> {
    let summary = read_summary(folder)?.unwrap_or_default();
    if summary.get("hosts").is_some() || folder.join("journal").exists() {
        return Err(Error::in_file(folder, "it was deployed, so its times were real ones"));
    }
    // By its file, since a folder may have the name of a preset.
    let file = folder.join(SCENARIO_FILE);
    let source = ScenarioSource { name: &file.to_string_lossy(), overrides: &[], trust };
    let mut notices = Vec::new();
    let scenario = source.load(Purpose::Policies(registry, &[]), &mut notices)?;
    notices.iter().for_each(|notice| host.notice(notice));
    let mut experiment = build_again(scenario, folder, registry)?;
    let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());

    let watcher = Watcher::new(timeline, &topology, host.clone());
    let _guard = experiment.add_watchdog(timeout).start(move |error| host.policy_hangs(error));
    let finished = experiment.run(watcher);
    let watcher = finished.observer;
    if watcher.is_interrupted {
        return Ok(Repeat::Interrupted);
    }
    if let Some(task) = watcher.endings.first_unlike(folder)?.or(watcher.open.first().copied()) {
        // A run that broke off may well do so again, which matters only if it is too soon.
        finished.result.map_err(|error| run_error(&scenario, error))?;
        let cause = match summary["version"].as_str() {
            Some(then) if then != env!("CARGO_PKG_VERSION") => format!("release {then} made it"),
            _ => "the policy or the program is not as it was".to_owned(),
        };
        return Err(Error::in_file(folder, format!("task {task} now ends otherwise; {cause}")));
    }
    watcher.fill_in(timeline, &topology);
    Ok(Repeat::Done)
}

/// Keeps what a timeline needs of a run, and ends the run when it has that.
struct Watcher {
    host: Arc<dyn TraceHost>,
    asked: Instant,
    is_interrupted: bool,
    /// The tasks of the timeline, and those of them that have yet to end.
    wanted: BTreeSet<u64>,
    open: BTreeSet<u64>,
    /// Of the tasks that have ended while releases went on. Later ones may end otherwise than they did.
    endings: Endings,
    is_closed: bool,
    steps: Vec<StepRecord>,
    reach: Interval,
    /// The end of the world's window when contacts and sunlight were last copied.
    copied_until: Time,
    /// By their starts, since one that goes on in the next segment is seen again with a later end.
    contacts: BTreeMap<(NodeId, NodeId, Time), Contact>,
    sunlight: BTreeMap<(NodeId, Time), Time>,
    /// The time of the samples that are still to take, and their distance.
    to_sample: Interval,
    every: Span,
    /// By satellite.
    samples: Vec<Vec<Sample>>,
}

impl Watcher {
    fn new(timeline: &Timeline, topology: &Topology, host: Arc<dyn TraceHost>) -> Self {
        let (wanted, shown) =
            (BTreeSet::from_iter(timeline.tasks.keys().copied()), timeline.shown_time());
        Self {
            host,
            asked: Instant::now(),
            is_interrupted: false,
            open: wanted.clone(),
            wanted,
            endings: Endings::default(),
            is_closed: false,
            steps: Vec::new(),
            reach: timeline.reach(),
            copied_until: Time::ZERO,
            contacts: BTreeMap::new(),
            sunlight: BTreeMap::new(),
            to_sample: shown,
            every: Span::from_nanos((shown.length().nanos() / SAMPLES).max(1_000_000)),
            samples: topology.satellites().iter().map(|_| Vec::new()).collect(),
        }
    }

    fn copy_world(&mut self, situation: &Situation) {
        let world = situation.world();
        self.copied_until = world.window().end;
        for contact in world.contacts().filter(|it| touches(it.interval, self.reach)) {
            self.contacts.insert((contact.a, contact.b, contact.interval.start), *contact);
        }
        for satellite in (0..self.samples.len() as u32).map(NodeId) {
            let lit = world.sunlight(satellite).intervals().iter();
            let lit = lit.filter(|lit| touches(**lit, self.reach));
            self.sunlight.extend(lit.map(|lit| ((satellite, lit.start), lit.end)));
        }
    }

    fn fill_in(self, timeline: &mut Timeline, topology: &Topology) {
        if timeline.steps.is_none() {
            timeline.steps = Some(self.steps.iter().map(|step| as_row(step, topology)).collect());
            // What the tables had was read for the sources alone.
            (timeline.sky, timeline.samples) = (None, None);
        }
        let shown = timeline.shown_nodes();
        timeline.sky.get_or_insert_with(|| {
            let mut sky = Sky::default();
            for &Contact { a, b, interval: during, rate_bps, delay, .. } in self.contacts.values() {
                let names = [a, b].map(|node| topology.name(node));
                let opening = Opening { during, rate_bps, delay };
                sky.add_contact(names, topology.is_station(b), opening, &shown);
            }
            for (&(satellite, start), &end) in &self.sunlight {
                let lit = sky.sunlight.entry(topology.name(satellite).into()).or_default();
                lit.push(Interval::new(start, end));
            }
            sky
        });
        timeline.samples.get_or_insert_with(|| {
            let names = topology.satellites().iter().map(|it| it.name.to_string());
            names.zip(self.samples).filter(|(name, _)| shown.contains(name)).collect()
        });
    }
}

/// The step as `steps.csv` would have it.
fn as_row(step: &StepRecord, topology: &Topology) -> Step {
    let StepCells { kind, to, bytes, first_layer, tokens } = StepCells::of(&step.action);
    Step {
        task: step.task.0,
        kind: kind.into(),
        node: topology.name(step.node).into(),
        to: to.map(|to| topology.name(to).into()),
        during: step.interval,
        bytes,
        first_layer,
        tokens,
        battery_j: step.battery_j,
        attempt: step.attempt + 1,
        completed: step.completed,
    }
}

impl Observer for Watcher {
    fn task(&mut self, record: TaskRecord, _: Duration) -> io::Result<()> {
        if !self.is_closed {
            self.endings.add(&record);
        }
        self.open.remove(&record.task.0);
        Ok(())
    }

    fn step(&mut self, step: StepRecord) -> io::Result<()> {
        if self.wanted.contains(&step.task.0) {
            self.steps.push(step);
        }
        Ok(())
    }

    fn pulse(&mut self, situation: &Situation) -> io::Result<Flow> {
        if self.asked.elapsed() >= ASK_EVERY {
            (self.asked, self.is_interrupted) = (Instant::now(), self.host.wants_stop());
        }
        if self.is_interrupted {
            return Err(io::ErrorKind::Interrupted.into());
        }
        self.is_closed |= self.open.is_empty() && situation.now() >= self.to_sample.end;
        Ok(if self.is_closed { Flow::Close } else { Flow::Continue })
    }

    fn sample(&mut self, situation: &Situation) -> io::Result<Time> {
        if situation.world().window().end != self.copied_until {
            self.copy_world(situation);
        }
        let has_stores = situation.model().platforms.iter().any(|it| it.storage_bytes.is_some());
        while self.to_sample.start <= situation.now().min(self.to_sample.end) {
            let time = self.to_sample.start;
            for (satellite, samples) in (0..).map(NodeId).zip(&mut self.samples) {
                samples.push(Sample {
                    time,
                    battery_j: situation.battery_at(satellite, time),
                    temperature_c: situation.temperature_at(satellite, time),
                    backlog_s: backlog(situation, satellite, time).secs(),
                    stored_bytes: has_stores.then(|| situation.stored_bytes(satellite)),
                });
            }
            self.to_sample.start += self.every;
        }
        // The world may move on with any event, so it asks to see them all.
        Ok(Time::ZERO)
    }
}
