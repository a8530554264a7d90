//! Which activation codec a model has, and the built-in measurements of the fitted one and of JPEG.

use std::sync::LazyLock;

use iapetus_core::CodingTable;
use serde::{Deserialize, Serialize};

/// What `model.codec` chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CodecKind {
    /// The paper's figure for a learned mask, with the rest assumed.
    Published,
    /// The transform that real backends run, as it was measured.
    Fitted,
}

/// For a model that has no measurements of its own.
pub(super) static BUILT_IN_TABLE: LazyLock<CodingTable> = LazyLock::new(|| {
    toml::from_str(include_str!("../../data/coding.toml")).expect("the built-in table is valid")
});

#[cfg(test)]
mod tests {
    #[test]
    fn the_built_in_table_is_sound() {
        assert_eq!(super::BUILT_IN_TABLE.check(), Ok(()));
    }
}
