//! What a planner may read of each node's hardware, and when its processor can take a piece of work.

use crate::ledger::HeatForecast;
use crate::{
    CostModel, Cursor, Interval, NodeId, Power, PowerMode, Resource, Span, Thermal, Time, View,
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

impl View {
    /// The name of the platform that `node` is on, unless it has the scenario's top-level tables.
    pub fn platform_of(&self, node: NodeId) -> Option<&str> {
        self.model().platform_of(node).map(|platform| platform.name.as_str())
    }

    /// Whether `node` has a processor, and holds the model of the task that is being decided.
    #[inline]
    pub fn can_run(&self, node: NodeId) -> bool {
        self.model().holds(node, self.model().current_model())
    }

    /// The model of the task that is being decided, with its times on `node`, if it can run there.
    #[inline]
    pub fn costs_on(&self, node: NodeId) -> Option<&CostModel> {
        let model = self.model();
        self.can_run(node).then(|| model.costs_for(model.assignment(node, model.current_model())))
    }

    /// The powers and the battery of `node`. A station draws nothing, whatever these say.
    #[inline]
    pub fn power_of(&self, node: NodeId) -> &Power {
        self.model().power_of(node)
    }

    /// The work that a satellite can do in a second (μ), in the unit of [`CostModel::work`].
    #[inline]
    pub fn capacity_of(&self, satellite: NodeId, lit: bool) -> f64 {
        self.model().capacity_of(satellite, lit)
    }

    /// How the processor of `node` heats up, if that is modelled. A station's never is.
    #[inline]
    pub fn thermal_of(&self, node: NodeId) -> Option<&Thermal> {
        self.model().thermal_of(node, self.topology())
    }

    /// The temperature of the processor of `node` now, if that is modelled.
    pub fn temperature_c(&self, node: NodeId) -> Option<f64> {
        self.temperature_at(node, self.now())
    }

    /// The temperature that the processor of `node` is expected to have at `time`, from now on, under
    /// the work that is booked.
    pub fn temperature_at(&self, node: NodeId, time: Time) -> Option<f64> {
        Some(self.node(node).temperature_c(self.thermal_of(node)?, time))
    }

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
        self.can_run(node).then(|| self.first_gap(node, ready, length, self.heat(node)))?
    }

    /// [`Self::earliest_run`], with a run at [`Time::MAX`], which is past every deadline, for `None`.
    #[inline]
    pub fn run(&self, node: NodeId, ready: Time, length: impl Fn(PowerMode) -> Span) -> Run {
        self.earliest_run(node, ready, length).unwrap_or_else(|| self.never(node, ready))
    }

    /// [`Self::run`] as though `node` could run every model, and never got hot.
    #[doc(hidden)]
    #[inline]
    pub fn run_by_calendar(
        &self,
        node: NodeId,
        ready: Time,
        length: impl Fn(PowerMode) -> Span,
    ) -> Run {
        self.first_gap(node, ready, length, None).unwrap_or_else(|| self.never(node, ready))
    }

    /// The resize that must come before the data at `cursor` may be sent, if one must. It is at
    /// [`Time::MAX`] if the holder cannot do it.
    pub fn resize(&self, cursor: &Cursor) -> Option<Run> {
        let Cursor { holder, ready, .. } = *cursor;
        cursor.needs_resize.then(|| {
            let length = |mode| self.costs_at(cursor).profile.times(mode).resize;
            let run = self.first_gap(holder, ready, length, self.heat(holder));
            run.filter(|_| self.has_processor(holder)).unwrap_or_else(|| self.never(holder, ready))
        })
    }

    /// The model of the data at `cursor`, on the hardware of its holder.
    #[inline]
    pub(crate) fn costs_at(&self, cursor: &Cursor) -> &CostModel {
        self.model().costs_for(self.model().assignment(cursor.holder, cursor.model))
    }

    pub(crate) fn has_processor(&self, node: NodeId) -> bool {
        self.model().platform_of(node).is_none_or(|platform| platform.has_processor)
    }

    /// The heat of `node` under its bookings, if that is modelled.
    #[inline]
    pub(crate) fn heat(&self, node: NodeId) -> Option<&HeatForecast> {
        Some(self.node(node).heat(self.thermal_of(node)?))
    }

    /// [`Self::earliest_run`] under this `heat`, whatever models the node holds.
    #[inline]
    pub(crate) fn first_gap(
        &self,
        node: NodeId,
        mut ready: Time,
        length: impl Fn(PowerMode) -> Span,
        heat: Option<&HeatForecast>,
    ) -> Option<Run> {
        let calendar = self.node(node).calendar(Resource::Processor);
        let power = self.power_of(node);
        if self.model().rules.ready_times {
            ready = ready.max(calendar.ready_time());
        }
        loop {
            let (mode, changes) = self.world().mode(node, ready);
            let length = length(mode).max(Span::from_nanos(1));
            let power_w = power.compute_w(mode);
            let mut start = calendar.earliest(ready, length);
            // Waiting to cool may lead into a booking, and waiting for that to another warm start.
            while let Some(heat) = heat.filter(|_| start < changes) {
                let cool = heat.earliest(start, length, power_w).unwrap_or(Time::MAX);
                if cool == start {
                    break;
                }
                start = calendar.earliest(cool, length);
            }
            if start < changes {
                let battery_j = power.draw_w(mode, power_w) * length.secs();
                return Some(Run {
                    interval: Interval::lasting(start, length),
                    mode,
                    power_w,
                    battery_j,
                });
            }
            if changes == Time::MAX {
                return None;
            }
            // The gap lies in another power mode, in which the work has another length and power.
            ready = changes;
        }
    }

    #[cold]
    fn never(&self, node: NodeId, ready: Time) -> Run {
        let (mode, _) = self.world().mode(node, ready);
        Run { interval: Interval::new(Time::MAX, Time::MAX), mode, power_w: 0.0, battery_j: 0.0 }
    }
}
