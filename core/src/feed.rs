//! How a scenario reaches the runtime: a piece at a time, since a run may have no end.

use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::{Capture, Contact, Interval, NodeId, Span, Time};

/// The contacts and sunlight of one stretch of time, clipped to it, in any order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// The stretch. Each segment starts where the one before it ends, and the first at zero.
    pub span: Interval,
    /// Inter-satellite contacts, once per pair, and ground contacts.
    pub contacts: Vec<Contact>,
    /// The intervals in which each satellite is lit.
    pub sunlight: Vec<(NodeId, Interval)>,
    /// The watts that panels give, for each satellite whose panels do not give one power whenever it is lit.
    #[serde(default)]
    pub supply: Vec<(NodeId, Interval, f64)>,
}

/// Why a [`Feed`] could not go on.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("{0}")]
pub struct FeedError(pub String);

/// The source of the world and the workload.
///
/// Both answers depend only on the index, so a run's position in the feed is two integers.
pub trait Feed: Send {
    /// Segment number `index` of the world. There is always another.
    fn segment(&mut self, index: u64) -> Result<Segment, FeedError>;

    /// Task number `index`, or `None` once the workload is over. Release times never go back.
    fn capture(&mut self, index: u64) -> Result<Option<Capture>, FeedError>;

    /// How far ahead planners must be able to see: an orbit, and at least a deadline.
    fn look_ahead(&self) -> Span;

    /// How far batteries are followed. By default, as far as planners see.
    fn battery_outlook(&self) -> BatteryOutlook {
        BatteryOutlook { ahead: self.look_ahead(), sunlight_ends: None, run_ends: None }
    }
}

/// How much of the world the check of a battery's reserve needs, and how much there is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BatteryOutlook {
    /// How far past the present the world must be known. It is at least the look-ahead.
    pub ahead: Span,
    /// When the record of sunlight stops, if it does. The darkness after it is no eclipse.
    pub sunlight_ends: Option<Time>,
    /// The last deadline that a task can have, if there is a last.
    pub run_ends: Option<Time>,
}
