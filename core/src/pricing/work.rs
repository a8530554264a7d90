//! When a processor can take a piece of work.

use crate::{
    Cursor, Demand, Interval, NodeId, PowerMode, Resource, Scheduled, Span, Time, Variant, View,
};

/// The earliest time at which a processor can take a piece of work.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// When the processor is busy.
    pub interval: Interval,
    /// The power mode at the start.
    pub mode: PowerMode,
    /// What the work adds to the node's load.
    pub power_w: f64,
    /// The battery draw charged to the task.
    pub battery_j: f64,
}

impl Run {
    /// What it asks of `node`.
    #[inline]
    pub fn demand(&self, node: NodeId) -> Demand {
        Demand {
            node,
            resource: Resource::Processor,
            interval: self.interval,
            power_w: self.power_w,
        }
    }
}

impl View {
    /// The first gap from `ready` on in which `node` can work for `length(mode)`, where the mode is
    /// that of the gap's start. The processor keeps its temperature limit, during this work and
    /// during all that is booked after it.
    ///
    /// `None` if the node cannot run the task's model, or if even from idle the work would overheat it.
    #[inline]
    pub fn earliest_run(
        &self,
        node: NodeId,
        ready: Time,
        length: impl Fn(PowerMode) -> Span,
    ) -> Option<Run> {
        self.can_run(node).then(|| self.first_run(node, ready, length, None, &[]))?
    }

    /// [`Self::earliest_run`] for a `variant` of a listed stage, with its time and its power.
    pub fn earliest_stage(&self, node: NodeId, ready: Time, variant: &Variant) -> Option<Run> {
        let is_held = variant.is_held_in_orbit || self.topology().is_station(node);
        let run = || self.first_run(node, ready, |mode| variant.time[mode], variant.power_w, &[]);
        (is_held && self.can_run(node)).then(run)?
    }

    /// [`Self::earliest_run`] by the processor's calendar alone, as though `node` held every model and
    /// had no other limit.
    #[inline]
    pub fn earliest_gap(
        &self,
        node: NodeId,
        ready: Time,
        length: impl Fn(PowerMode) -> Span,
    ) -> Option<Run> {
        self.first_gap(node, ready, length, None, |_| None)
    }

    /// When the holder of the data at `cursor` could resize its images, unless it never can.
    pub fn resize(&self, cursor: &Cursor) -> Option<Run> {
        let Cursor { holder, ready, .. } = *cursor;
        let length = |mode| self.costs_at(holder).resize_time(mode);
        let has_processor = self.model().platform_of(holder).has_processor;
        has_processor.then(|| self.first_run(holder, ready, length, None, &[]))?
    }

    /// When the data at `cursor` may be sent: at once, or after the resize that it needs.
    pub fn departure(&self, cursor: &Cursor) -> Option<Time> {
        if cursor.needs_resize {
            Some(self.resize(cursor)?.interval.end)
        } else {
            Some(cursor.ready)
        }
    }

    /// [`Self::earliest_run`] after the `earlier` steps of the same plan, whatever models the node holds.
    /// The work may have its `own_w` in place of the platform's power.
    #[inline]
    pub(super) fn first_run(
        &self,
        node: NodeId,
        ready: Time,
        length: impl Fn(PowerMode) -> Span,
        own_w: Option<f64>,
        earlier: &[Scheduled],
    ) -> Option<Run> {
        self.first_gap(node, ready, length, own_w, |wanted| {
            self.may_wait.then(|| Some(self.site(node).blocked(wanted, earlier)?.1))?
        })
    }

    /// The first gap in the processor's calendar for which `blocked_until` names no later time.
    #[inline]
    pub(super) fn first_gap(
        &self,
        node: NodeId,
        mut ready: Time,
        length: impl Fn(PowerMode) -> Span,
        own_w: Option<f64>,
        blocked_until: impl Fn(Demand) -> Option<Time>,
    ) -> Option<Run> {
        let calendar = self.node(node).calendar(Resource::Processor);
        let power = self.power_of(node);
        if self.model().rules.ready_times {
            ready = ready.max(calendar.ready_time());
        }
        loop {
            let (mode, changes) = self.world().mode(node, ready);
            let length = length(mode).max(Span::from_nanos(1));
            let power_w = power.working_w(mode, own_w);
            // Waiting for a limit may lead into a booking, and waiting for that to the limit again.
            while let start = calendar.earliest(ready, length)
                && start < changes
            {
                let battery_j = self.draw_w(node, start, mode, power_w) * length.secs();
                let run =
                    Run { interval: Interval::lasting(start, length), mode, power_w, battery_j };
                match blocked_until(run.demand(node)) {
                    Some(until) => ready = until,
                    None => return Some(run),
                }
            }
            if changes == Time::MAX {
                return None;
            }
            // The gap lies in another power mode, in which the work has another length and power.
            ready = changes;
        }
    }
}
