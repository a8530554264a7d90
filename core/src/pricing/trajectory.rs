//! A plan after pricing: steps with their resources, times and energy.

use serde::{Deserialize, Serialize};

use crate::{Coding, End, Interval, NodeId, Overtake, Stay, Time};

/// Something of a node's that can be booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Resource {
    /// Its processor.
    Processor,
    /// Its one transmitter to the ground, whichever station listens.
    Downlink,
    /// Its link towards a satellite.
    Link(NodeId),
    /// One of a station's antennas, turned to that satellite. Only a station with a limit books these.
    Antenna(NodeId),
    /// A station's line to where data is used. Only a station with a limit books it.
    Backhaul,
}

impl Resource {
    /// Whether it needs one of a satellite's terminals or of a station's antennas.
    #[inline]
    pub fn is_radio(self) -> bool {
        !matches!(self, Self::Processor | Self::Backhaul)
    }
}

/// What a [`Scheduled`] step does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action {
    /// Shrink the images before they leave the source.
    Resize,
    /// Run the filter in front of a Vision Transformer.
    Filter,
    /// Encode or decode the activation.
    Code(Coding),
    /// Run layers.
    #[non_exhaustive]
    Compute {
        /// The first of them, from 0.
        first_layer: usize,
        /// The token count after each, or its variant. A stage that the task's way leaves out has 0.
        tokens: Vec<u16>,
        /// Their workload (W), in dense tasks.
        work: f64,
        /// The share of the quality that their variants keep, where a stage table says so.
        #[serde(default = "whole")]
        quality: f64,
    },
    /// Send the data one hop.
    #[non_exhaustive]
    Transfer {
        /// The receiver.
        to: NodeId,
        /// The size of the data, or of this part of it.
        bytes: u64,
        /// Whether that is all of it.
        #[serde(default)]
        portion: Portion,
    },
    /// Pass the data on from the station that has received it.
    #[non_exhaustive]
    Backhaul {
        /// Its size.
        bytes: u64,
    },
}

/// How much of a task's data one transfer carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Portion {
    /// All of it.
    #[default]
    Whole,
    /// The first of several parts. Like the next, it leaves the data with its sender.
    First,
    /// A later part, after which there is more to send.
    Middle,
    /// The part that completes it. Its receiver then holds the data.
    Last,
}

/// The share of the quality that was kept, in checkpoints from before stages had one.
pub(super) fn whole() -> f64 {
    1.0
}

impl Portion {
    /// Whether the receiver holds the data afterwards.
    #[inline]
    pub fn completes(self) -> bool {
        matches!(self, Self::Whole | Self::Last)
    }
}

/// An [`Action`] as an enum that can be matched exhaustively.
///
/// `Action` may grow, so other crates can match it only with a `_` arm, which would let a new
/// variant through unnoticed. The runtime matches this instead, and a new variant fails to compile.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each is the variant of `Action` with the same name")]
pub enum ActionKind<'a> {
    Resize,
    Filter,
    Code(Coding),
    Compute { tokens: &'a [u16] },
    Transfer { to: NodeId, bytes: u64, portion: Portion },
    Backhaul { bytes: u64 },
}

impl Action {
    /// The number and the variant of the last stage that it runs, if it runs any.
    pub fn last_stage(&self) -> Option<(usize, u16)> {
        let Self::Compute { first_layer, tokens, .. } = self else { return None };
        let place = tokens.iter().rposition(|&variant| variant != 0)?;
        Some((first_layer + place, tokens[place]))
    }

    /// This action in the form that can be matched exhaustively.
    #[inline]
    pub fn kind(&self) -> ActionKind<'_> {
        match self {
            Self::Resize => ActionKind::Resize,
            Self::Filter => ActionKind::Filter,
            Self::Code(coding) => ActionKind::Code(*coding),
            Self::Compute { tokens, .. } => ActionKind::Compute { tokens },
            &Self::Transfer { to, bytes, portion } => ActionKind::Transfer { to, bytes, portion },
            &Self::Backhaul { bytes } => ActionKind::Backhaul { bytes },
        }
    }
}

/// A step with a resource and a time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scheduled {
    /// The node that computes or sends.
    pub node: NodeId,
    /// What it occupies there.
    pub resource: Resource,
    /// What it does.
    pub action: Action,
    /// When.
    pub interval: Interval,
    /// What it adds to the node's load.
    pub power_w: f64,
    /// The battery draw charged to the task.
    pub battery_j: f64,
}

impl Scheduled {
    /// The step's workload (W), in dense tasks.
    pub fn work(&self) -> f64 {
        if let Action::Compute { work, .. } = self.action { work } else { 0.0 }
    }
}

/// A valid plan, laid out in time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trajectory {
    /// The steps, in order. If results go to the ground, the last are the result's hops.
    pub steps: Vec<Scheduled>,
    /// When the last step ends, or the result reaches its station.
    pub finish: Time,
    /// The battery draw of all steps (E).
    pub battery_j: f64,
    /// If it stops at a stage whose answer decides what comes next: a variant for each stage after that
    /// one. They are the plan's, as far as it gives any.
    #[serde(default)]
    pub rest: Option<Vec<u16>>,
    /// The ways in which the task can end, if its model is a stage table or has a filter. They are only for
    /// comparing plans, so they are neither sent nor saved.
    #[serde(skip)]
    pub ends: Vec<End>,
    /// The room that it needs in stores that are limited.
    #[serde(default)]
    pub stays: Vec<Stay>,
    /// What its plan overtakes.
    #[serde(default)]
    pub overtakes: Option<Overtake>,
}
