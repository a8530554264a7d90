//! A place in a list, and what sets one kind of list apart from another.

use std::sync::Arc;

use crate::table::{Column, Location, Row};

/// The index of the name among a listing's columns.
pub(super) const NAME: usize = 0;

/// A kind of list, such as that of stations.
pub(super) struct Listing<'a> {
    /// What one of its places is called in a message.
    pub(super) noun: &'static str,
    /// The name, and then all else that a place may have besides its position. None is required.
    pub(super) columns: &'a [Column],
    /// The most places.
    pub(super) limit: usize,
    pub(super) areas: Areas,
}

/// What becomes of a map's areas.
#[derive(Clone, Copy)]
pub(super) enum Areas {
    /// Each is covered by places that lie this many kilometres apart.
    Covered(f64),
    /// Each is one place. On a map that has points too, they only illustrate those, and are left out.
    Sites,
}

pub(super) struct Place<T> {
    pub(super) name: Option<Arc<str>>,
    /// The number of its row or feature, from 1. One feature may give many places.
    pub(super) number: usize,
    pub(super) location: Location,
    /// What its kind of list reads from the other columns.
    pub(super) details: T,
}

/// Reads a place's details from its row, or from its feature's properties, and may correct its height.
pub(super) type ReadDetails<'a, T> = dyn FnMut(&Row<'_>, &mut Location) -> Result<T, String> + 'a;

impl Location {
    /// Whether it is at 0°, 0°, which databases write for a position that was never set.
    pub(super) fn is_unset(&self) -> bool {
        self.lat_deg == 0.0 && self.lon_deg == 0.0
    }
}
