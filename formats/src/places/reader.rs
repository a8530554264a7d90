//! The one reader of places, which stations and targets share.

use std::collections::HashMap;
use std::hash::Hash;

use super::features::{self, WideEdges};
use super::nearby::Nearby;
use super::place::{Listing, Place, ReadDetails};
use super::{geojson, kml, rows};
use crate::document::{Document, FileError};
use crate::wording::{counted, first_few};

/// Parsed, a map takes some twenty times its size.
const MAX_MAP_MIB: usize = 64;

/// Rows of one name that are nearer than this are one site.
const SAME_SITE_KM: f64 = 0.001;

/// Every place that `document` lists, repeats included. Its content tells its format.
pub(super) fn read<T>(
    document: &Document,
    listing: &Listing<'_>,
    notices: &mut Vec<String>,
    details: &mut ReadDetails<'_, T>,
) -> Result<Vec<Place<T>>, FileError> {
    let is_xml = document.text.trim_start().starts_with('<');
    let (features, wide_edges) = if !is_xml && !document.is_json() {
        return rows::places(document, listing, notices, details);
    } else if document.text.len() > MAX_MAP_MIB << 20 {
        return Err(document.too_many(MAX_MAP_MIB, "MiB for a map; export it as a table"));
    } else if is_xml {
        (kml::features(document)?, WideEdges::ShortWay)
    } else {
        (geojson::features(document)?, WideEdges::Unclear)
    };
    features::places(features, wide_edges, document, listing, notices, details)
}

/// Keeps the first of the `places` that share a site, a name or the lack of one, and a `key`.
/// A notice calls each by its `name`.
pub(super) fn merge_repeats<T, K: Hash + Eq>(
    places: &mut Vec<Place<T>>,
    noun: &str,
    key: impl Fn(&T) -> K,
    name: impl Fn(&Place<T>) -> String,
    notices: &mut Vec<String>,
) {
    // Each group goes by the index of its first place.
    let mut firsts = HashMap::new();
    let mut has_several = vec![false; places.len()];
    let groups: Vec<_> = (places.iter().enumerate())
        .map(|(index, place)| {
            let first = *firsts.entry((place.name.clone(), key(&place.details))).or_insert(index);
            has_several[first] |= first != index;
            first
        })
        .collect();
    let (listed, mut groups) = (places.len(), groups.into_iter());
    let (mut nearby, mut repeats) = (Nearby::new(SAME_SITE_KM), Vec::new());
    places.retain(|place| {
        let group = groups.next().filter(|&group| has_several[group]);
        let is_new = group.is_none_or(|it| nearby.add_if_apart(it, place.location, SAME_SITE_KM));
        repeats.extend((!is_new).then(|| name(place)));
        is_new
    });
    if !repeats.is_empty() {
        repeats.dedup();
        notices.push(format!(
            "{noun}s: merged {listed} rows into {}, where name and site repeat, keeping the values \
             of the first: {}",
            counted(places.len(), noun),
            first_few(&repeats)
        ));
    }
}
