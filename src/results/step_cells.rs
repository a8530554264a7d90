//! What a step did, as `steps.csv` and the trace say it.

use iapetus_core::{Action, NodeId};

pub(crate) struct StepCells {
    pub(crate) kind: &'static str,
    /// The receiver of a transfer.
    pub(crate) to: Option<NodeId>,
    pub(crate) bytes: u64,
    /// Counted from 1, if it runs any.
    pub(crate) first_layer: Option<usize>,
    pub(crate) tokens: String,
}

impl StepCells {
    /// The kind of a step in which a station passes data on.
    pub(crate) const BACKHAUL: &str = "backhaul";

    pub(crate) fn of(action: &Action) -> Self {
        let plain =
            Self { kind: "compute", to: None, bytes: 0, first_layer: None, tokens: String::new() };
        match action {
            Action::Compute { first_layer, tokens, .. } => Self {
                first_layer: Some(first_layer + 1),
                tokens: space_separated(tokens),
                ..plain
            },
            &Action::Transfer { to, bytes, .. } => {
                Self { kind: "transfer", to: Some(to), bytes, ..plain }
            }
            &Action::Backhaul { bytes, .. } => Self { kind: Self::BACKHAUL, bytes, ..plain },
            Action::Filter => Self { kind: "filter", ..plain },
            _ => plain,
        }
    }
}

/// Several numbers in one cell.
pub(crate) fn space_separated(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
}
