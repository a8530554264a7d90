//! The nodes that an imported file names.

use std::collections::HashMap;

use crate::limits::{MAX_SATELLITES, MAX_STATIONS};
use crate::wording::{quote, tidy_name};

/// Whether a node flies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKind {
    /// It is in orbit.
    Satellite,
    /// It is on the ground.
    Station,
}

/// A node, with its kind if the file tells it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedNode {
    /// Its name, with single spaces.
    pub name: String,
    /// What it is.
    pub kind: Option<NodeKind>,
}

impl NamedNode {
    pub(super) fn new(name: &str, kind: Option<NodeKind>) -> Result<Self, String> {
        Ok(Self { name: tidy_name(name)?, kind })
    }
}

/// The nodes of a file, in the order in which it first names them.
#[derive(Default)]
pub struct NodeList {
    /// Each of them once.
    pub nodes: Vec<NamedNode>,
    indices: HashMap<String, usize>,
}

impl NodeList {
    /// The index of `node`, which is added if it is new.
    pub(super) fn add(&mut self, node: NamedNode) -> Result<usize, String> {
        const LIMIT: usize = MAX_SATELLITES + MAX_STATIONS;
        let Some(&index) = self.indices.get(&node.name) else {
            if self.nodes.len() == LIMIT {
                return Err(format!("names more than the limit of {LIMIT} nodes"));
            }
            self.indices.insert(node.name.clone(), self.nodes.len());
            self.nodes.push(node);
            return Ok(self.nodes.len() - 1);
        };
        // An earlier mention may have left the kind open.
        let known = &mut self.nodes[index].kind;
        *known = known.or(node.kind);
        if node.kind.is_some() && node.kind != *known {
            return Err(format!("{} is both a satellite and a station", quote(&node.name)));
        }
        Ok(index)
    }

    /// Whether one of them is called `name`.
    pub fn has(&self, name: &str) -> bool {
        self.indices.contains_key(name)
    }
}
