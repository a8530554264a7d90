//! What a sensing satellite captures, split into what a policy may see and what it may not.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Climate, Interval, NodeId, Span, TaskId, Time, Truth};

/// The number of statistics in a [`Descriptor`].
pub const DESCRIPTOR_LEN: usize = 16;

/// Cheap statistics of a task's images (ξ): all that a policy knows of their content.
pub type Descriptor = [f32; DESCRIPTOR_LEN];

/// A scene or a batch of images, as a policy sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Task {
    /// Its number.
    pub id: TaskId,
    /// The sensing satellite (n).
    pub source: NodeId,
    /// When the images exist.
    pub release: Time,
    /// The last instant at which the result counts.
    pub deadline: Time,
    /// The lowest quality that counts (ρ_min). It is on the same scale as a predictor's estimates, also
    /// where the scenario makes it a share of the task's dense quality.
    pub quality_target: f64,
    /// Statistics of the content (ξ).
    pub descriptor: Descriptor,
    /// Its place among the scenario's task classes, or 0 if there are none.
    pub class: u16,
    /// The name of the place that it shows, if tasks are released over targets.
    pub target: Option<Arc<str>>,
    /// Work of a lower one gives way to it, unless that has started.
    #[serde(default)]
    pub priority: i32,
    /// How cloudy its place usually is in this month. Its own cloud is hidden.
    #[serde(default)]
    pub climate: Climate,
    /// Whether it has passed the filter in front of its Vision Transformer, and is now planned from there.
    #[serde(default)]
    pub has_passed_filter: bool,
    /// When the event that it shows happened, if its target has a time. That may be before the run.
    #[serde(default)]
    pub event: Option<Time>,
    /// How much it weighs in a run's figures.
    #[serde(default = "Task::usual_value")]
    pub value: f64,
    /// Its size as it was captured, if its model does not say that. The task's view counts with this.
    #[serde(default)]
    pub input_bytes: Option<u64>,
    /// The first task of its capture, if that is another. They share one scene, which is stored once.
    #[serde(default)]
    pub capture: Option<TaskId>,
    /// While it is planned: how many tasks of its kind wait behind it at its source, with nothing booked yet.
    #[serde(default)]
    pub queued_behind: u32,
    /// While it is planned: how many tasks of its priority or above have yet to book the way down from its
    /// source, with data that a station is to finish. Its view does not show them.
    #[serde(default)]
    pub unbooked_transfers: u32,
    /// What they will send, together.
    #[serde(default)]
    pub unbooked_bytes: u64,
}

impl Task {
    /// A task released at the start of `window` and due at its end.
    pub fn new(
        id: TaskId,
        source: NodeId,
        window: Interval,
        quality_target: f64,
        descriptor: Descriptor,
    ) -> Self {
        let Interval { start: release, end: deadline } = window;
        Self {
            id,
            source,
            release,
            deadline,
            quality_target,
            descriptor,
            class: 0,
            target: None,
            priority: 0,
            climate: Climate::default(),
            has_passed_filter: false,
            event: None,
            value: Self::usual_value(),
            input_bytes: None,
            capture: None,
            queued_behind: 0,
            unbooked_transfers: 0,
            unbooked_bytes: 0,
        }
    }

    /// The value of a task whose class and arrival give none.
    pub fn usual_value() -> f64 {
        1.0
    }

    /// Whether it has ten minutes or more. Such a task may wait in its source's queue before it is booked.
    #[inline]
    pub fn is_patient(&self) -> bool {
        self.allowance() >= Span::from_nanos(600_000_000_000)
    }

    /// The time from release to deadline (D_max).
    #[inline]
    pub fn allowance(&self) -> Span {
        self.deadline - self.release
    }
}

/// What the images really are. Only a [`Backend`](crate::Backend) reads this.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Content {
    /// The parameters of the quality model, in place of images.
    #[non_exhaustive]
    Modelled {
        /// How much token removal hurts (s).
        sensitivity: f64,
        /// The quality with every token kept (ρ_d).
        dense_quality: f64,
    },
    /// Image files, each with the index of its true class.
    Images(Vec<(PathBuf, u32)>),
    /// What a real model made of real images, measured beforehand.
    Recorded {
        /// The schedules that were measured. The first is the dense one.
        schedules: Arc<[Vec<u16>]>,
        /// How much removal in each layer counts, when another schedule is interpolated.
        layer_weights: Arc<[f64]>,
        /// The task's quality under each schedule.
        quality: Vec<f64>,
        /// Its top-1 accuracy under each, if the images have labels.
        accuracy: Option<Vec<f64>>,
        /// What the fitted codec and JPEG did to it, if that was measured.
        #[serde(default)]
        coding: Option<RecordedCoding>,
    },
}

/// The shares of a recorded task's dense quality that are kept when its data is coded. They can be above 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RecordedCoding {
    /// If its images are sent as JPEG.
    pub jpeg: f64,
    /// For each strength of its model's [`CodingTable`](crate::CodingTable), at each of its depths.
    pub codec: Vec<f64>,
}

impl Content {
    /// [`Self::Modelled`] content.
    pub fn modelled(sensitivity: f64, dense_quality: f64) -> Self {
        Self::Modelled { sensitivity, dense_quality }
    }
}

/// A task together with its hidden content.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Capture {
    /// What policies see.
    pub task: Task,
    /// What backends see.
    pub content: Content,
    /// What decides the answers of its filters, exits and routers.
    #[serde(default)]
    pub truth: Truth,
}
