//! The ways in which a priced plan can end, where a stage's answer decides what comes next.

use crate::{Cursor, Dropped, ListedStage, NodeId, PowerMode, Span, Task, Time, Trajectory, View};

/// One way in which a task can end under a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct End {
    /// What ends it.
    pub kind: EndKind,
    /// How many of the trajectory's steps have run by then.
    pub steps: usize,
    /// The share of such tasks that end in this way.
    pub share: f64,
    /// When. A result that cannot reach the ground in time has the deadline.
    pub finish: Time,
    /// What it draws after those steps: for an early result's way down, or for stages that have no plan yet.
    pub further_j: f64,
    /// The share of the quality that its stages keep.
    pub quality: f64,
    /// Whether it misses its deadline or its quality target.
    pub is_missed: bool,
}

/// What ends a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndKind {
    /// The plan's last step.
    Complete,
    /// An early exit.
    Exit,
    /// A filter.
    Dropped(Dropped),
    /// Stages that are still to be planned. They are taken to run where the data is, on an idle processor,
    /// for their mean time.
    MeanRest,
    /// The same on their longest and poorest way. It only bounds the worst case, so its share is 0.
    LongestRest,
}

/// The time and the battery draw of some stages, and the share of the quality that they lose.
#[derive(Clone, Copy, Default)]
struct Effort {
    time_s: f64,
    battery_j: f64,
    loss: f64,
}

impl View {
    /// The ends of `trajectory`, which starts with the data at `from`.
    pub(super) fn ends(
        &self,
        task: &Task,
        mut cursor: Cursor,
        trajectory: &Trajectory,
    ) -> Vec<End> {
        let (mut ends, mut share) = (Vec::new(), 1.0);
        for (steps, step) in (1..).zip(&trajectory.steps) {
            cursor = Cursor { ready: step.interval.end, ..cursor.after(&step.action) };
            let Some((_, stage, variant)) = self.costs().deciding(&step.action) else { continue };
            let odds = stage.odds(variant, task.climate);
            let dropped = |how, odds| End {
                kind: EndKind::Dropped(how),
                steps,
                share: share * odds,
                finish: cursor.ready,
                further_j: 0.0,
                quality: f64::from(how == Dropped::Rightly),
                is_missed: how == Dropped::Wrongly,
            };
            ends.push(dropped(Dropped::Rightly, odds.filtered));
            ends.push(dropped(Dropped::Wrongly, odds.missed));
            if odds.exits > 0.0 {
                let exit = self.exit(task, cursor.exited(self.costs(), variant));
                ends.push(End { steps, share: share * odds.exits, ..exit });
            }
            share *= odds.goes_on;
        }
        ends.retain(|end| end.share > 0.0);
        let steps = trajectory.steps.len();
        if let Some(rest) = &trajectory.rest {
            let [mean, longest] = self.rest(task, cursor, rest);
            ends.extend([End { steps, share, ..mean }, End { steps, share: 0.0, ..longest }]);
        } else {
            let (finish, quality) = (trajectory.finish, cursor.quality);
            let (kind, is_missed) = (EndKind::Complete, self.is_poor(task, quality));
            ends.push(End { kind, steps, share, finish, further_j: 0.0, quality, is_missed });
        }
        ends
    }

    /// The end of a task whose early result is at `cursor`, with no steps and the whole share.
    pub fn exit(&self, task: &Task, cursor: Cursor) -> End {
        self.delivered(task, EndKind::Exit, cursor, Effort::default())
    }

    /// The mean and the longest end of a task whose data is at `cursor`, and whose remaining stages have no
    /// plan but are to take the variants `rest`. They have no steps and the whole share.
    pub fn rest(&self, task: &Task, cursor: Cursor, rest: &[u16]) -> [End; 2] {
        let (costs, node) = (self.costs_at(cursor.holder), cursor.holder);
        let (mode, _) = self.world().mode(node, cursor.ready);
        let [mean, longest] = match costs.is_vit() {
            true => [self.effort(node, mode, costs.time(mode, 0, cursor.tokens, rest), None); 2],
            false => self.efforts_of_rest(task, cursor, mode, rest),
        };
        [(EndKind::MeanRest, mean), (EndKind::LongestRest, longest)]
            .map(|(kind, effort)| self.delivered(task, kind, cursor, effort))
    }

    /// The mean and the longest effort of the listed stages after `cursor`, worked out from the last back.
    fn efforts_of_rest(
        &self,
        task: &Task,
        cursor: Cursor,
        mode: PowerMode,
        rest: &[u16],
    ) -> [Effort; 2] {
        let (costs, first) = (self.costs_at(cursor.holder), cursor.layers_done);
        // For each stage from `first` on, the efforts from there to the end.
        let mut onward = vec![[Effort::default(); 2]; rest.len() + 1];
        let after = |onward: &[[Effort; 2]], stage: &ListedStage, number| {
            let mut efforts = [Effort::default(); 2];
            for (next, share) in stage.successors(number) {
                let [mean, longest] = onward[next - first];
                efforts[0] = efforts[0].plus(mean, share);
                efforts[1].time_s = efforts[1].time_s.max(longest.time_s);
                efforts[1].battery_j = efforts[1].battery_j.max(longest.battery_j);
                efforts[1].loss = efforts[1].loss.max(longest.loss);
            }
            efforts
        };
        for (number, &choice) in (first..first + rest.len()).zip(rest).rev() {
            let Some((stage, variant)) = costs.choice(number, choice) else { continue };
            let own = self.effort(cursor.holder, mode, variant.time[mode], variant.power_w);
            let [mean, longest] = after(&onward, stage, number);
            let goes_on = stage.odds(variant, task.climate).goes_on;
            onward[number - first] = [own.plus(mean, goes_on), own.plus(longest, 1.0)]
                .map(|it| Effort { loss: 1.0 - variant.quality * (1.0 - it.loss), ..it });
        }
        let last =
            cursor.last_stage().and_then(|number| Some((costs.listed_stage(number)?, number)));
        last.map_or(onward[0], |(stage, number)| after(&onward, stage, number))
    }

    fn effort(&self, node: NodeId, mode: PowerMode, time: Span, own_w: Option<f64>) -> Effort {
        let power = self.power_of(node);
        let draw_w = power.draw_w(mode, power.working_w(mode, own_w));
        Effort { time_s: time.secs(), battery_j: draw_w * time.secs(), loss: 0.0 }
    }

    /// The end of a task that has its result after a further `effort` where its data is.
    fn delivered(&self, task: &Task, kind: EndKind, cursor: Cursor, effort: Effort) -> End {
        let ready = cursor.ready + Span::from_secs(effort.time_s);
        let route = self.delivery(cursor.holder, ready, task.deadline);
        let finish = route.as_ref().map_or(task.deadline.max(ready), |route| route.arrival);
        let quality = cursor.quality * (1.0 - effort.loss);
        let is_late = route.is_none() || finish > task.deadline;
        End {
            kind,
            steps: 0,
            share: 1.0,
            finish,
            further_j: effort.battery_j + route.map_or(0.0, |route| route.battery_j),
            quality,
            is_missed: is_late || self.is_poor(task, quality),
        }
    }

    /// A Vision Transformer's quality is not known from its plan, so only a table's can be judged.
    fn is_poor(&self, task: &Task, quality: f64) -> bool {
        !self.costs().is_vit() && quality < task.quality_target
    }
}

impl Effort {
    fn plus(self, other: Self, share: f64) -> Self {
        Self {
            time_s: self.time_s + share * other.time_s,
            battery_j: self.battery_j + share * other.battery_j,
            loss: self.loss + share * other.loss,
        }
    }
}

impl Trajectory {
    /// When the task ends and what it draws, as the means over its ends.
    pub fn on_average(&self) -> (Time, f64) {
        // Counting from `finish` leaves a plan that has only one end with exactly its own figures.
        let (mut finish, mut battery_j) = (self.finish, self.battery_j);
        for end in &self.ends {
            finish += Span::from_secs(end.share * (end.finish - self.finish).secs());
            battery_j += end.share * (self.battery_j_at(end) - self.battery_j);
        }
        (finish, battery_j)
    }

    /// The battery draw of a task that comes to `end`.
    pub fn battery_j_at(&self, end: &End) -> f64 {
        self.steps[..end.steps].iter().map(|step| step.battery_j).sum::<f64>() + end.further_j
    }
}
