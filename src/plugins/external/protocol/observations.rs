//! The questions that only the Python package's environments ask. These may change with that package.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::values::Node;

#[derive(Deserialize)]
pub(crate) struct TaskQuestion {
    /// One for each removal, and their places from the harshest to the mildest.
    pub(crate) schedules: Vec<Vec<u16>>,
    pub(crate) order: Vec<usize>,
    /// As for `options`.
    pub(crate) count: usize,
    pub(crate) among: usize,
}

#[derive(Serialize)]
pub(crate) struct Ways {
    /// Of each way that there is.
    pub(crate) hops: Vec<Option<Vec<Node>>>,
    /// By removal.
    pub(crate) losses: Vec<f64>,
    pub(crate) observation: ByteBuf,
    /// A byte for each action.
    pub(crate) mask: ByteBuf,
}

#[derive(Deserialize)]
pub(crate) struct LayerQuestion {
    /// From the last reply, unless no layer has been planned.
    pub(crate) state: Option<ByteBuf>,
    /// Where the data has gone since, and what the layer there has added to the plan's tokens.
    pub(crate) hops: Vec<Node>,
    pub(crate) taken: Vec<u16>,
    /// The numbers of tokens that a layer may remove, and the place of the largest.
    pub(crate) removed: Vec<u16>,
    pub(crate) hardest: usize,
    /// As for `options`.
    pub(crate) count: usize,
    pub(crate) among: usize,
}

#[derive(Serialize)]
pub(crate) struct Layer {
    pub(crate) state: ByteBuf,
    /// To each node that is offered.
    pub(crate) hops: Vec<Vec<Node>>,
    /// What each removal would add to the plan's tokens, and whether the plan would end there.
    pub(crate) choices: Vec<Vec<u16>>,
    pub(crate) is_last: bool,
    /// Both are of the plan so far.
    pub(crate) loss: f64,
    pub(crate) cost: f64,
    pub(crate) observation: ByteBuf,
    /// A byte for each removal, and then for each node.
    pub(crate) mask: ByteBuf,
}
