//! The score by which the search compares plans: the task's own cost Φ, and the prices of what it takes.

use std::cell::{Cell, RefCell};

use iapetus_core::{
    Action, Cursor, Demand, End, Hop, Interval, NodeId, Objective, PerMode, PowerMode, Resource,
    Run, Scheduled, Span, Task, Time, Trajectory, Variant, View,
};
use rustc_hash::FxHashMap;

use super::scarcity::{Price, SHARE_OF_RESIZE, Scarcity, value_ratio};
use crate::hardware::Hardware;

/// More than light takes over any link in low orbit.
const LONGEST_FLIGHT: Span = Span::from_nanos(25_000_000);

/// Where a task's data is after some steps, and what those have cost apart from their time.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub(super) node: NodeId,
    pub(super) ready: Time,
    /// Battery draw, quality and the prices.
    pub(super) spent: f64,
    /// How many later tasks the steps are expected to push out.
    pub(super) displaced: f64,
}

/// Scores the steps of one task.
pub(super) struct Scorer<'a> {
    pub(super) task: &'a Task,
    pub(super) view: &'a View,
    pub(super) hardware: Hardware<'a>,
    /// What a second of latency adds to Φ.
    second: f64,
    /// What a joule of battery draw does.
    joule: f64,
    /// A plan that ends within this of the deadline may well be late.
    margin: Span,
    /// When the source can resize the images, if they need that and it can.
    resize: Option<Run>,
    scarcity: Scarcity<'a>,
    /// A factor on all its prices.
    scale: f64,
    /// The same for stocks, which are taken from tasks of the mean value.
    scale_of_stocks: f64,
    /// How many of the tasks that its source has booked the task is worth, on average.
    pub(super) worth: f64,
    /// The weight of each later task that a plan would push out, against that worth.
    pub(super) caution: f64,
    /// A plan that would push out more later tasks than this is dropped.
    pub(super) most_displaced: f64,
    /// No step starts before this.
    pub(super) not_before: Option<Time>,
    /// Whether a plan has been dropped for what it takes.
    pub(super) has_given_way: Cell<bool>,
    /// Whether one has been dropped because a battery could not afford it.
    pub(super) has_lacked_charge: Cell<bool>,
    slowness: RefCell<FxHashMap<(u16, usize), f64>>,
}

impl<'a> Scorer<'a> {
    pub(super) fn new(task: &'a Task, hardware: Hardware<'a>, margin: Span, scale: f64) -> Self {
        let view = hardware.view;
        let cost = |latency, battery_j| view.model().objective.cost(task, latency, battery_j, 0.0);
        let window = (task.allowance() - margin).max(Span::from_nanos(1));
        let origin = view.origin(task);
        let resize = origin.needs_resize.then(|| view.resize(&origin)).flatten();
        let resizer = resize.map(|run| (origin.holder, run.interval.length().secs()));
        let values = view.node(task.source).bookings().map(|it| it.standing.value);
        let (count, sum) =
            values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
        let worth = if sum > 0.0 { task.value * count / sum } else { 1.0 };
        Self {
            worth,
            caution: 1.0,
            task,
            view,
            hardware,
            // Without a weight on latency, the search would still need a reason to stay near.
            second: cost(Span::from_secs(1.0), 0.0).max(1e-6),
            joule: cost(Span::ZERO, 1.0),
            margin,
            resize,
            scarcity: Scarcity::new(hardware, task, resizer, window),
            scale,
            scale_of_stocks: scale * value_ratio(1.0, worth),
            most_displaced: f64::INFINITY,
            has_given_way: Cell::new(false),
            has_lacked_charge: Cell::new(false),
            not_before: None,
            slowness: RefCell::default(),
        }
    }

    pub(super) fn start(&self) -> Progress {
        let origin = self.view.origin(self.task);
        let ready = origin.ready.max(self.not_before.unwrap_or(Time::ZERO));
        Progress { node: origin.holder, ready, spent: 0.0, displaced: 0.0 }
    }

    /// The score of a plan that has come so far.
    pub(super) fn total(&self, progress: Progress) -> f64 {
        self.second * (progress.ready - self.task.release).secs()
            + self.risk(progress.ready)
            + progress.spent
    }

    /// The price of ending at `finish`, if that is so near the deadline that the task may well be late.
    pub(super) fn risk(&self, finish: Time) -> f64 {
        let slack = self.task.deadline - finish;
        if slack < self.margin {
            Objective::MISSED * (1.0 - slack.secs() / self.margin.secs().max(1e-9))
        } else {
            0.0
        }
    }

    /// What the time and the quality of a task that ends at `finish` add to its score.
    pub(super) fn of_result(&self, finish: Time, quality: f64) -> f64 {
        self.second * (finish - self.task.release).secs()
            + self.view.model().objective.quality * (1.0 - quality)
    }

    /// The score of a task that comes to `end`, apart from that of its booked steps.
    pub(super) fn of_end(&self, end: &End) -> f64 {
        self.of_result(end.finish, end.quality)
            + self.joule * end.further_j
            + Objective::MISSED * f64::from(end.is_missed)
    }

    /// `progress`, unless it is too late or takes too much from later tasks. What it costs the task
    /// itself is never a reason to drop it.
    fn worthwhile(&self, progress: Progress) -> Option<Progress> {
        let is_in_time = progress.ready <= self.task.deadline;
        // A plan that may well be late is not worth the place of any other.
        let is_doubtful = self.most_displaced.is_finite() && self.risk(progress.ready) > 0.0;
        let most_displaced = if is_doubtful { 0.0 } else { self.most_displaced };
        let takes_too_much = is_in_time && progress.displaced > most_displaced;
        self.has_given_way.update(|before| before || takes_too_much);
        (is_in_time && !takes_too_much).then_some(progress)
    }

    /// Passes on whether a battery `affords` a step, and notes if it does not.
    fn has_charge(&self, affords: bool) -> bool {
        self.has_lacked_charge.update(|before| before || !affords);
        affords
    }

    /// After work that takes the `usual` times on the top-level hardware has run where the data is.
    pub(super) fn work(&self, from: Progress, usual: &PerMode<Span>) -> Option<Progress> {
        let length = |mode| match self.slowness(from.node, mode) {
            1.0 => usual[mode],
            slowness => Span::from_secs(usual[mode].secs() * slowness),
        };
        self.after_run(from, self.hardware.run(from.node, from.ready, length)?)
    }

    /// After a `variant` of a listed stage has run on data of that many `bytes`, where that is.
    pub(super) fn stage(&self, from: Progress, bytes: u64, variant: &Variant) -> Option<Progress> {
        let after =
            self.after_run(from, self.view.earliest_stage(from.node, from.ready, variant)?)?;
        Some(self.with_stay(after, after.node, bytes, after.ready - from.ready))
    }

    /// `progress` with the price of keeping `bytes` in the store of `node` `during` some time.
    fn with_stay(&self, progress: Progress, node: NodeId, bytes: u64, during: Span) -> Progress {
        if during <= Span::ZERO {
            return progress;
        }
        let price = self.scarcity.of_stay(node, bytes, during);
        Progress { spent: progress.spent + self.scale_of_stocks * price, ..progress }
    }

    fn after_run(&self, from: Progress, run: Run) -> Option<Progress> {
        if run.interval.end > self.task.deadline {
            return None;
        }
        let after = self.after_work(from, run.demand(from.node), run.battery_j);
        self.worthwhile(after)
            .filter(|_| self.has_charge(self.view.affords(from.node, run.interval, run.power_w)))
    }

    /// After the resize that the images need before they may leave the source, if they need one.
    pub(super) fn resized(&self, from: Progress) -> Option<Progress> {
        let mut origin = self.view.origin(self.task);
        if !origin.needs_resize {
            return Some(from);
        }
        origin.ready = from.ready;
        let run = if self.not_before.is_some() { self.view.resize(&origin) } else { self.resize }?;
        if run.interval.end > self.task.deadline {
            return None;
        }
        let after = self.after_work(from, run.demand(from.node), run.battery_j);
        let displaced = from.displaced + SHARE_OF_RESIZE * (after.displaced - from.displaced);
        let loss = self.view.model().objective.quality * self.view.costs().ingress_loss;
        Some(Progress { displaced, spent: after.spent + loss, ..after })
    }

    /// The time in which a transfer from `from` has to take place.
    pub(super) fn remaining(&self, from: Progress) -> Interval {
        Interval::new(from.ready, self.task.deadline)
    }

    pub(super) fn send(&self, from: Progress, hop: Hop) -> Option<Progress> {
        let after = self.after_hop(from, hop);
        self.worthwhile(Progress { ready: hop.arrival, ..after })
            .filter(|_| self.has_charge(self.view.affords_hop(from.node, &hop)))
    }

    /// The score of a plan that the runtime has priced, unless it takes too much.
    pub(super) fn of_trajectory(&self, trajectory: &Trajectory, quality_cost: f64) -> Option<f64> {
        let start = Progress { spent: quality_cost, ..self.start() };
        let progress = trajectory.steps.iter().fold(start, |it, step| self.after_step(it, step));
        self.worthwhile(Progress { ready: trajectory.finish, ..progress }).map(|it| self.total(it))
    }

    /// The same for one that starts at `from` and may end early, as the mean over its ends.
    pub(super) fn expected(&self, from: Cursor, trajectory: &Trajectory) -> Option<f64> {
        let ready = from.ready.max(self.not_before.unwrap_or(Time::ZERO));
        let mut progress = Progress { node: from.holder, ready, spent: 0.0, displaced: 0.0 };
        let mut spent = vec![0.0];
        let mut cursor = from;
        for step in &trajectory.steps {
            let since = progress.ready;
            progress = self.after_step(progress, step);
            if step.resource == Resource::Processor {
                let bytes = cursor.bytes(self.view.costs());
                progress = self.with_stay(progress, step.node, bytes, progress.ready - since);
            }
            cursor = cursor.after(&step.action);
            spent.push(progress.spent);
        }
        self.worthwhile(Progress { ready: trajectory.finish, ..progress })?;
        let ends = trajectory.ends.iter();
        Some(
            ends.map(|end| {
                end.share * (spent[end.steps] + self.of_end(end) + self.risk(end.finish))
            })
            .sum(),
        )
    }

    pub(super) fn after_step(&self, before: Progress, step: &Scheduled) -> Progress {
        let progress = Progress { node: step.node, ..before };
        match step.action {
            Action::Transfer { to, bytes, .. } => {
                let after = self.after_transfer(progress, to, bytes, step.demand(), step.battery_j);
                // Only a wait beyond the time of flight says that the next node is busy.
                Progress { ready: step.interval.end + LONGEST_FLIGHT, ..after }
            }
            Action::Backhaul { .. } => Progress { ready: step.interval.end, ..progress },
            Action::Resize => self.resized(progress).unwrap_or(progress),
            _ => self.after_work(progress, step.demand(), step.battery_j),
        }
    }

    /// About what work costs where the data is, for each of its seconds on the top-level hardware, and
    /// the power mode in which those count.
    pub(super) fn work_second(&self, at: Progress) -> (f64, PowerMode) {
        let (mode, _) = self.view.world().mode(at.node, at.ready);
        let power = self.hardware.power(at.node);
        let (power_w, interval) =
            (power.compute_w(mode), Interval::lasting(at.ready, Span::from_secs(1.0)));
        let second = Demand { node: at.node, resource: Resource::Processor, interval, power_w };
        let after = self.after_work(at, second, power.draw_w(mode, power_w));
        (self.slowness(at.node, mode) * (self.second + after.spent - at.spent), mode)
    }

    /// About what each byte of `hop` costs, which leads `from` some progress to that `after` it.
    pub(super) fn byte(&self, from: Progress, after: Progress, hop: &Hop) -> f64 {
        let cost = self.second * hop.interval.length().secs() + after.spent - from.spent;
        cost / hop.bytes.max(1) as f64
    }

    /// What a second of sending at `power_w` from `at` would cost if nothing were scarce.
    pub(super) fn idle_second(&self, at: Progress, power_w: f64) -> f64 {
        let (mode, _) = self.view.world().mode(at.node, at.ready);
        self.second + self.joule * self.hardware.power(at.node).draw_w(mode, power_w)
    }

    /// After work that makes `demand` and draws `battery_j`.
    #[inline]
    fn after_work(&self, from: Progress, demand: Demand, battery_j: f64) -> Progress {
        let queue = self.scarcity.processor_second(from.node, from.ready, demand.interval.start);
        Progress { ready: demand.interval.end, ..self.charged(from, queue, demand, battery_j) }
    }

    /// After a transfer of `bytes` that makes `demand` and draws `battery_j`. It leaves the time as it is.
    #[inline]
    fn after_transfer(
        &self,
        from: Progress,
        to: NodeId,
        bytes: u64,
        demand: Demand,
        battery_j: f64,
    ) -> Progress {
        let mut queue = self.scarcity.radio_second(demand, to);
        queue.cost += self.scarcity.shared_pass_second(demand, to);
        let after = self.charged(from, queue, demand, battery_j);
        let wait = demand.interval.start - from.ready;
        Progress { node: to, ..self.with_stay(after, demand.node, bytes, wait) }
    }

    /// After `hop`, whatever it takes. It leaves the time as it is.
    #[inline]
    pub(super) fn after_hop(&self, from: Progress, hop: Hop) -> Progress {
        let (resource, power_w) = self.view.transmitter(from.node, hop.to);
        let interval = Interval::lasting(hop.interval.start, hop.airtime);
        let demand = Demand { node: from.node, resource, interval, power_w };
        self.after_transfer(from, hop.to, hop.bytes, demand, hop.battery_j)
    }

    /// `from` with a step's draw, its place in a `queue`, and what it takes of the node's stocks.
    #[inline(always)]
    fn charged(&self, from: Progress, queue: Price, demand: Demand, battery_j: f64) -> Progress {
        let length_s = demand.interval.length().secs();
        let stocks = self.scarcity.of_stocks(demand, battery_j);
        Progress {
            spent: from.spent
                + self.scale * queue.cost * length_s
                + self.joule * battery_j
                + self.scale_of_stocks * stocks,
            displaced: from.displaced + self.scale * queue.displaced * length_s,
            ..from
        }
    }

    /// [`Hardware::slowness`], which takes too long to work out for every step.
    fn slowness(&self, node: NodeId, mode: PowerMode) -> f64 {
        if !self.hardware.varies {
            return 1.0;
        }
        let platform = self.view.model().platform_number(node);
        *self
            .slowness
            .borrow_mut()
            .entry((platform, mode as usize))
            .or_insert_with(|| self.hardware.slowness(node, mode))
    }
}
