//! A split of the network, which stops both data and control messages.

use iapetus_core::{Domain, Interval};
use serde::{Deserialize, Serialize};

/// A time during which some swarms and stations exchange nothing with the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Partition {
    /// When.
    pub during: Interval,
    /// One side.
    pub side: Vec<Domain>,
}

impl Partition {
    pub(crate) fn separates(&self, a: Domain, b: Domain) -> bool {
        self.side.contains(&a) != self.side.contains(&b)
    }
}
