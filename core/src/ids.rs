//! Names for nodes, swarms and tasks.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub $inner);

        impl $name {
            /// The number, for indexing.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// A satellite or a ground station. Satellites are numbered from 0, and stations follow them.
    NodeId(u32)
}

id! {
    /// A swarm, numbered from 0.
    SwarmId(u32)
}

id! {
    /// A task, numbered from 0 in order of release.
    TaskId(u64)
}

/// The nodes whose resources one actor alone may book.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Domain {
    /// The satellites of a swarm, under its resource manager.
    Swarm(SwarmId),
    /// One station, under its ground endpoint.
    Station(NodeId),
}

/// One attempt to schedule a task. A late message about an earlier attempt cannot touch a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Claim {
    /// The task.
    pub task: TaskId,
    /// Counts from 0.
    pub attempt: u32,
}
