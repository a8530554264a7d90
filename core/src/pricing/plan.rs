//! What a policy proposes: steps in order, without times.

use serde::{Deserialize, Serialize};

use crate::{Action, Codec, Coding, CostModel, NodeId, Route, Time};

/// One instruction of a [`Plan`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Step {
    /// Run the next layers without a break.
    #[non_exhaustive]
    Compute {
        /// Where; it must hold the data.
        node: NodeId,
        /// The token count after each layer.
        tokens: Vec<u16>,
    },
    /// Compress the activation for the transfers that follow. It is decoded before the next layer.
    #[non_exhaustive]
    Encode {
        /// How hard.
        codec: Codec,
    },
    /// Send the data one hop.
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
}

/// Any sequence of steps that runs every layer once.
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
    /// The layers that have run.
    pub layers_done: usize,
    /// The tokens that they left.
    pub tokens: u16,
    /// Whether the holder must shrink the images before it may send them.
    pub needs_resize: bool,
    /// How the activation is compressed, if it is.
    pub codec: Option<Codec>,
}

impl Cursor {
    /// The data once `action` has been done to it. The time stays as it is.
    #[must_use]
    pub fn after(mut self, action: &Action) -> Self {
        self.needs_resize = false;
        match action {
            Action::Resize => {}
            Action::Code(Coding::Encode(codec)) => self.codec = Some(*codec),
            Action::Code(Coding::Decode) => self.codec = None,
            Action::Compute { tokens, .. } => {
                self.layers_done += tokens.len();
                self.tokens = tokens.last().copied().unwrap_or(self.tokens);
            }
            Action::Transfer { to, .. } => self.holder = *to,
        }
        self
    }

    /// The size of the data.
    pub fn bytes(&self, costs: &CostModel) -> u64 {
        let plain = costs.payload_bytes(self.layers_done, self.tokens);
        self.codec.map_or(plain, |codec| codec.bytes(plain))
    }
}
