//! The tasks of a run: when each is released, by whom, and of which class.

mod arrivals;
mod captures;
mod clouds;
mod events;
mod land;
mod listed;
mod overflights;
mod size;
mod sources;
pub(crate) mod targets;
mod unlinked;

use std::sync::Arc;

use iapetus_core::{Capture, Interval, NodeId, Span, Task, TaskId};
use iapetus_formats::arrivals::{Origin, Terms};

use self::arrivals::Arrivals;
use self::captures::{CaptureClasses, Position};
use self::clouds::Clouds;
pub use self::clouds::draw_truth;
pub use self::land::LAND_SVG;
use self::overflights::Overflights;
pub(crate) use self::sources::Sources;
use crate::base_world::BaseWorld;
use crate::content::draw_content;
use crate::error::ScenarioError;
use crate::orbital_contacts;
use crate::settings::{Scenario, Unused};

impl Scenario {
    /// How many tasks the run releases; for random arrivals, the mean. A trace is read to count it.
    /// Overflights are counted for two hours, and the rest of a longer run is taken to be like those.
    pub fn task_count(&self) -> u64 {
        let classes = CaptureClasses::new(self);
        match &self.workload.arrivals_file {
            None if self.has_overflights() => {
                let notices = &mut Vec::new();
                let base = orbital_contacts::base_world(&Arc::new(self.clone()), notices);
                let found = base.and_then(|base| overflights(self, &base, notices));
                found.map_or(0, |overflights| overflights.expected_count(&classes))
            }
            // A file that cannot be read counts as empty here. Building the scenario reports it.
            Some(path) => listed::classes(path, self).map_or(0, |it| classes.count(it.into_iter())),
            None => classes
                .count_drawn(arrivals::ticks(self).saturating_mul(self.workload.sources.into())),
        }
    }
}

pub(crate) struct Workload {
    scenario: Arc<Scenario>,
    arrivals: Arrivals,
    sources: Sources,
    clouds: Clouds,
    classes: CaptureClasses,
    /// The capture that was last asked for, where captures and tasks are numbered apart.
    position: Position,
    /// By class, the size as captured where its model knows only that of the resized images.
    unresized_bytes: Vec<Option<u64>>,
}

impl Workload {
    pub(crate) fn new(
        scenario: &Arc<Scenario>,
        base: &BaseWorld,
        sources: Sources,
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let mut arrivals = match &scenario.workload.arrivals_file {
            Some(path) => Arrivals::Listed(listed::load(path, scenario, &base.topology, notices)?),
            None if scenario.has_overflights() => {
                Arrivals::Overflights(overflights(scenario, base, notices)?.into())
            }
            None => {
                size::check_generated(scenario, notices)?;
                Arrivals::generated(scenario)
            }
        };
        if scenario.has_overflights() && arrivals.get(0).is_none() {
            let after = if arrivals.event_count().is_some() { " after its event," } else { "" };
            let problem = format!(
                "no imager passes over a target{after} in daylight during the run; widen the swath, \
                 lengthen time.horizon_s or lower workload.min_sun_elevation_deg"
            );
            return Err(scenario.invalid("workload.swath_km", problem));
        }
        Ok(Self {
            scenario: scenario.clone(),
            arrivals,
            sources,
            clouds: Clouds::new(scenario, base, notices)?,
            classes: CaptureClasses::new(scenario),
            position: Position::default(),
            unresized_bytes: unresized_bytes(scenario),
        })
    }

    /// Whether any task names a target.
    pub(crate) fn has_targets(&self) -> bool {
        match &self.arrivals {
            Arrivals::Listed(arrivals) => arrivals.iter().any(|arrival| arrival.target.is_some()),
            other => matches!(other, Arrivals::Overflights(_)),
        }
    }

    /// Whether any task may have an event.
    pub(crate) fn has_events(&self) -> bool {
        match &self.arrivals {
            Arrivals::Listed(arrivals) => arrivals.iter().any(|arrival| arrival.event.is_some()),
            other => other.event_count().is_some(),
        }
    }

    /// Whether any task may have a value other than the usual one.
    pub(crate) fn has_values(&self) -> bool {
        let rows = if let Arrivals::Listed(rows) = &self.arrivals { &rows[..] } else { &[] };
        let of_classes = self.scenario.workload.classes.iter().map(|class| class.value);
        let values = of_classes.chain(rows.iter().map(|row| row.terms.value));
        values.flatten().any(|value| value != Task::usual_value())
    }

    /// Whether any row of the arrivals has a deadline, a size or a value of its own.
    pub(crate) fn has_own_terms(&self) -> bool {
        let Arrivals::Listed(arrivals) = &self.arrivals else { return false };
        arrivals.iter().any(|arrival| arrival.terms != Terms::default())
    }

    pub(crate) fn event_count(&self) -> Option<u64> {
        self.arrivals.event_count()
    }

    /// Adds the settings that the tables of targets and of arrivals leave without an effect.
    pub(crate) fn find_unused(&self, unused: &mut Unused) {
        if self.event_count().is_none() {
            let causes =
                ["workload.targets_file", "workload.land_spacing_km", "workload.arrivals_file"];
            let reason = "without times in workload.targets_file";
            unused.add(&["workload.event_shift_days"], &causes, reason);
        }
        let Arrivals::Listed(arrivals) = &self.arrivals else { return };
        if arrivals.iter().all(|arrival| matches!(arrival.origin, Origin::Satellite(_))) {
            let reason = "where every row of workload.arrivals_file names its source";
            unused.add(&["workload.sources", "sources"], &["workload.arrivals_file"], reason);
        }
        // The other tasks of a shared capture keep their classes' deadlines and values.
        if self.classes.are_shared() {
            return;
        }
        let of_classes = |name: &str| -> Vec<_> {
            let classes = 0..self.scenario.workload.classes.len();
            classes.map(|class| format!("workload.classes.{class}.{name}")).collect()
        };
        let reason = "where every row of workload.arrivals_file has its own";
        if arrivals.iter().all(|arrival| arrival.terms.deadline.is_some()) {
            let keys = [of_classes("deadline_s"), vec!["workload.deadline_s".into()]].concat();
            unused.add(&keys, &["workload.arrivals_file"], reason);
        }
        if arrivals.iter().all(|arrival| arrival.terms.value.is_some()) {
            unused.add(&of_classes("value"), &["workload.arrivals_file"], reason);
        }
    }

    /// The capture that task number `index` is of.
    fn position_of(&mut self, index: u64) -> Option<Position> {
        let Self { arrivals, classes, position, .. } = self;
        if !classes.are_shared() {
            return Some(Position { capture: index, first_task: index });
        }
        let tasks_of = |at| Some(classes.of(at, arrivals.get(at)?.class).len() as u64);
        position.seek(index, tasks_of).map(|()| *position)
    }

    pub(crate) fn capture(&mut self, index: u64) -> Option<Capture> {
        let Position { capture, first_task } = self.position_of(index)?;
        let Scenario { seed, workload, .. } = &*self.scenario;
        let arrival = self.arrivals.get(capture)?;
        let source = match arrival.origin {
            Origin::ActiveSource(source_index) => {
                self.sources.at(arrival.release, source_index as usize)
            }
            Origin::Satellite(node) => node,
        };
        let class = self.classes.of(capture, arrival.class)[(index - first_task) as usize];
        let own = workload.classes.get(usize::from(class));
        // A row's size is that of the scene. Its deadline and value are only those of its own class's task.
        let is_first = index == first_task;
        let Terms { deadline, value, .. } = if is_first { arrival.terms } else { Terms::default() };
        let deadline_s = own.and_then(|own| own.deadline_s).unwrap_or(workload.deadline_s);
        let target = own.and_then(|own| own.quality_target).unwrap_or(workload.quality_target);

        let window =
            Interval::lasting(arrival.release, deadline.unwrap_or(Span::from_secs(deadline_s)));
        let (content, descriptor) = draw_content(*seed, "content", capture);
        let mut task = Task::new(TaskId(index), source, window, target, descriptor);
        task.class = class;
        task.priority = own.and_then(|own| own.priority).unwrap_or(0);
        task.value = value.or(own.and_then(|own| own.value)).unwrap_or(task.value);
        task.input_bytes = arrival.terms.input_bytes.or(self.unresized_bytes[usize::from(class)]);
        task.capture = (!is_first).then_some(TaskId(first_task));
        task.climate = self.clouds.climate(&self.scenario, &arrival, source);
        task.event = arrival.event;
        task.target = arrival.target;
        let truth = draw_truth(*seed, capture, task.climate, arrival.cloud);
        Some(Capture { task, content, truth })
    }
}

/// By class, the size of modelled images before they are resized. Real ones get theirs when they are loaded.
fn unresized_bytes(scenario: &Scenario) -> Vec<Option<u64>> {
    let mut sizes = vec![None; scenario.workload.classes.len().max(1)];
    if scenario.workload.ingress.is_resized() {
        for model in scenario.task_models().iter().filter(|model| !model.has_real_content()) {
            let classes = model.classes.iter().map(|&(_, class)| usize::from(class));
            for class in classes.chain(model.classes.is_empty().then_some(0)) {
                sizes[class] = Some(model.captured_bytes());
            }
        }
    }
    sizes
}

fn overflights(
    scenario: &Scenario,
    base: &BaseWorld,
    notices: &mut Vec<String>,
) -> Result<Overflights, ScenarioError> {
    let mut imagers = sources::find_named(scenario, &base.topology)?;
    if imagers.is_empty() {
        imagers = scenario.imagers(base.topology.satellites());
    }
    let with_orbit = |node: NodeId| (node, base.orbits[node.index()].clone());
    let imagers: Vec<_> = imagers.into_iter().map(with_orbit).collect();
    let mut targets = targets::load(scenario, notices)?;
    events::keep_those_of_the_run(&mut targets, scenario, notices)?;
    size::check_overflights(scenario, &imagers, &targets, notices)?;
    Ok(Overflights::new(scenario, imagers, targets))
}
