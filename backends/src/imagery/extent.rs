//! The size of an image or of a grid of patches.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Extent {
    pub(crate) height: usize,
    pub(crate) width: usize,
}

impl Extent {
    pub(crate) fn square(side: usize) -> Self {
        Self { height: side, width: side }
    }

    pub(crate) fn area(self) -> usize {
        self.height * self.width
    }

    /// The whole patches that fit. Pixels left over at the edges are not seen.
    pub(crate) fn in_patches(self, patch: usize) -> Self {
        Self { height: self.height / patch, width: self.width / patch }
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} × {}", self.width, self.height)
    }
}
