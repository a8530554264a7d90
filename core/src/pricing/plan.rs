//! What a policy proposes: steps in order, without times.

use serde::{Deserialize, Serialize};

use super::trajectory::whole;
use crate::{Action, Codec, Coding, CostModel, NodeId, Overtake, Portion, Route, Time, Variant};

/// One instruction of a [`Plan`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Step {
    /// Run the next layers without a break. Listed stages have one after each whose answer decides what
    /// comes next, and where their power changes.
    #[non_exhaustive]
    Compute {
        /// Where; it must hold the data.
        node: NodeId,
        /// The token count after each layer, or the variant of each listed stage, from 1.
        tokens: Vec<u16>,
    },
    /// Run the filter in front of a Vision Transformer, where the data is. Without this step it runs just
    /// before the first layer. The step does nothing if there is no filter to pass.
    Filter,
    /// Compress the activation for the transfers that follow. It is decoded before the next layer.
    #[non_exhaustive]
    Encode {
        /// How hard.
        codec: Codec,
    },
    /// Send the data one hop, in parts if it then arrives sooner.
    #[non_exhaustive]
    Transfer {
        /// A linked satellite, or a station.
        to: NodeId,
    },
    /// Start nothing further before a time.
    #[non_exhaustive]
    Wait {
        /// That time.
        until: Time,
    },
    /// End the plan with the answer of the stage before, also if that is the model's last. The result's way
    /// down is then found only if the task goes on, so a task that has none may still be rightly dropped.
    AwaitAnswer,
}

/// Any sequence of steps that runs every layer once.
///
/// It may also stop after a stage whose answer decides what comes next, and nothing past a router is
/// booked. If the task goes on, [`Policy::resume`](crate::Policy::resume) plans the rest.
///
/// The runtime gives each step the earliest time at which its data, resource and contact are there.
///
/// ```
/// use iapetus_core::{ModelShape, NodeId, Plan};
///
/// let tokens = ModelShape::VIT_L16.schedule(|_| 8);
/// let (source, peer) = (NodeId(0), NodeId(1));
/// let split = Plan::new().compute(source, &tokens[..23]).send(peer).compute(peer, &tokens[23..]);
/// assert_eq!(split.steps.len(), 3);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The steps, in order.
    pub steps: Vec<Step>,
    /// The quality loss that the policy expects. It enters Ψ at selection, and never a result.
    pub expected_loss: f64,
    /// The work of the task's own priority that gives way to it, if any does.
    #[serde(default)]
    pub overtakes: Option<Overtake>,
}

impl Plan {
    /// A plan with no steps yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs the next layers on `node`, leaving `tokens` after each.
    #[must_use]
    pub fn compute(mut self, node: NodeId, tokens: impl Into<Vec<u16>>) -> Self {
        self.steps.push(Step::Compute { node, tokens: tokens.into() });
        self
    }

    /// Runs the filter in front of a Vision Transformer, on the node that holds the data.
    #[must_use]
    pub fn filter(mut self) -> Self {
        self.steps.push(Step::Filter);
        self
    }

    /// Compresses the activation, on the processor of the node that holds it.
    #[must_use]
    pub fn encode(mut self, codec: Codec) -> Self {
        self.steps.push(Step::Encode { codec });
        self
    }

    /// Sends the data one hop.
    #[must_use]
    pub fn send(mut self, to: NodeId) -> Self {
        self.steps.push(Step::Transfer { to });
        self
    }

    /// Sends the data along every hop of `route`.
    #[must_use]
    pub fn follow(self, route: &Route) -> Self {
        route.hops.iter().fold(self, |plan, &to| plan.send(to))
    }

    /// Holds the following steps back until `time`.
    #[must_use]
    pub fn wait_until(mut self, time: Time) -> Self {
        self.steps.push(Step::Wait { until: time });
        self
    }

    /// Ends the plan with the answer of its last stage, before any way down for a result is booked.
    #[must_use]
    pub fn await_answer(mut self) -> Self {
        self.steps.push(Step::AwaitAnswer);
        self
    }

    /// Lets the plan go ahead of some work that has not started. To find such a plan, look at
    /// [`view.view_overtaking`](crate::Situation::view_overtaking).
    #[must_use]
    pub fn overtaking(mut self, work: Overtake) -> Self {
        self.overtakes = Some(work);
        self
    }

    /// Declares the quality loss that the policy expects.
    #[must_use]
    pub fn expecting_loss(mut self, loss: f64) -> Self {
        self.expected_loss = loss;
        self
    }
}

/// Where a task's data is and how far it has come. [`view.origin`](crate::Situation::origin) gives the first.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cursor {
    /// The node that holds the data.
    pub holder: NodeId,
    /// From when.
    pub ready: Time,
    /// The layers that have run or were left out, and so the number of the next.
    pub layers_done: usize,
    /// The tokens that they left, or the variant of the last that ran.
    pub tokens: u16,
    /// Whether the holder must shrink the images before it may send them.
    pub needs_resize: bool,
    /// How the activation is compressed, if it is.
    pub codec: Option<Codec>,
    /// Whether the images have yet to pass the filter in front of their Vision Transformer.
    #[serde(default)]
    pub needs_filter: bool,
    /// How many stages were left out since the last that ran.
    #[serde(default)]
    pub skipped: usize,
    /// The share of the quality that listed stages have kept so far.
    #[serde(default = "whole")]
    pub quality: f64,
    /// The receiver of the last part that has been sent of it, with the bytes of all parts so far. A plan
    /// that goes on to the same satellite, or to any station after one, sends only the rest.
    #[serde(default)]
    pub sent: Option<(NodeId, u64)>,
    /// Whether it has crossed the backhaul of the station that holds it.
    #[serde(default)]
    pub is_past_backhaul: bool,
}

impl Cursor {
    /// The data once `action` has been done to it. The time stays as it is.
    #[must_use]
    pub fn after(mut self, action: &Action) -> Self {
        // Images that have only been filtered are still as they were captured.
        self.needs_resize &= matches!(action, Action::Filter);
        let sent = self.sent.take();
        match action {
            Action::Resize => {}
            Action::Backhaul { .. } => self.is_past_backhaul = true,
            Action::Filter => self.needs_filter = false,
            Action::Code(Coding::Encode(codec)) => self.codec = Some(*codec),
            Action::Code(Coding::Decode) => self.codec = None,
            Action::Compute { tokens, quality, .. } => {
                self.layers_done += tokens.len();
                self.quality *= quality;
                if let Some((last, variant)) = action.last_stage() {
                    (self.tokens, self.skipped) =
                        (variant, self.layers_done.saturating_sub(last + 1));
                }
            }
            Action::Transfer { to, bytes, portion: Portion::First } => {
                self.sent = Some((*to, *bytes))
            }
            Action::Transfer { to, bytes, portion: Portion::Middle } => {
                self.sent = Some((*to, bytes + sent.map_or(0, |(_, before)| before)));
            }
            Action::Transfer { to, .. } => self.holder = *to,
        }
        self
    }

    /// The data once the way to `stage` is taken, which leaves out those before it.
    #[must_use]
    pub fn skipping_to(self, stage: usize) -> Self {
        Self { layers_done: stage, skipped: self.skipped + stage - self.layers_done, ..self }
    }

    /// The result of a task that takes the exit of `variant`. It is as large as that of the last stage.
    #[must_use]
    pub fn exited(self, costs: &CostModel, variant: &Variant) -> Self {
        let quality = self.quality * variant.exit_quality;
        Self { layers_done: costs.stages().len(), skipped: 0, tokens: 1, quality, ..self }
    }

    /// The number of the last stage that has run, if one has.
    pub fn last_stage(&self) -> Option<usize> {
        self.layers_done.checked_sub(self.skipped + 1)
    }

    /// The size of the data.
    pub fn bytes(&self, costs: &CostModel) -> u64 {
        let layers_done = self.layers_done.saturating_sub(self.skipped);
        match self.codec {
            Some(codec) => costs.coded_bytes(codec, layers_done, self.tokens),
            None => costs.payload_bytes(layers_done, self.tokens),
        }
    }
}
