//! Which records of a catalogue are about the same satellite.
//!
//! That is what the catalogue number is for, but designed and newly launched satellites often all
//! have the same placeholder.

use std::collections::{BTreeMap, HashMap};

use iapetus_formats::Timestamp;
use iapetus_formats::elements::ParsedRecord;
use sgp4::Elements;

use crate::geometry::Orbit;

/// No catalogued object has 0 or a number in the 90,000s.
fn is_placeholder(number: u64) -> bool {
    number == 0 || (90_000..100_000).contains(&number)
}

/// Two fits of one orbit agree to within this at one epoch.
const SAME_EPOCH_KM: f64 = 20.0;

/// They agree to within this when their epochs are up to a day apart.
const SAME_DAY_KM: f64 = 500.0;

/// What the records of one satellite have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity<'a> {
    pub(super) number: u64,
    /// Where several satellites share the number: its name, and which of that name's orbits it is.
    pub(super) among_sharers: Option<(Option<&'a str>, usize)>,
}

/// A record that could be read.
struct Readable<'a> {
    record: usize,
    name: Option<&'a str>,
    elements: &'a Elements,
}

/// The identity of each record that could be read.
pub(super) fn identities(entries: &[ParsedRecord]) -> Vec<Option<Identity<'_>>> {
    let mut by_number: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (record, entry) in entries.iter().enumerate() {
        if let Ok(elements) = &entry.elements {
            let readable = Readable { record, name: entry.name.as_deref(), elements };
            by_number.entry(elements.norad_id).or_default().push(readable);
        }
    }
    let mut identities = vec![None; entries.len()];
    for (number, mut records) in by_number {
        records.sort_by_key(|it| it.elements.datetime);
        let is_shared = records.windows(2).any(|pair| are_two_satellites(&pair[0], &pair[1]));
        let mut orbits: HashMap<_, HashMap<_, _>> = HashMap::new();
        for Readable { record, name, elements } in records {
            let known = orbits.entry((name, elements.datetime)).or_default();
            let count = known.len();
            let rank = *known.entry(orbit_bits(elements)).or_insert(count);
            let among_sharers = is_shared.then_some((name, rank));
            identities[record] = Some(Identity { number, among_sharers });
        }
    }
    identities
}

fn orbit_bits(elements: &Elements) -> [u64; 6] {
    let Elements { inclination, right_ascension, eccentricity, mean_motion, .. } = *elements;
    let Elements { argument_of_perigee, mean_anomaly, .. } = *elements;
    [inclination, right_ascension, eccentricity, mean_motion, argument_of_perigee, mean_anomaly]
        .map(f64::to_bits)
}

/// Whether two records of one number cannot be of one satellite, which may have been renamed.
fn are_two_satellites(earlier: &Readable<'_>, later: &Readable<'_>) -> bool {
    let between = later.elements.datetime - earlier.elements.datetime;
    let is_further_than = |limit_km: f64| {
        let epoch = Timestamp::from_utc(later.elements.datetime);
        let place = |it: &Readable<'_>| Orbit::from_elements(it.elements, epoch)?.position_km(0.0);
        place(earlier).zip(place(later)).is_some_and(|(a, b)| (a - b).length() > limit_km)
    };
    let is_renamed = earlier.name != later.name;
    if between.is_zero() {
        orbit_bits(earlier.elements) != orbit_bits(later.elements)
            && (is_renamed
                || is_placeholder(later.elements.norad_id)
                || is_further_than(SAME_EPOCH_KM))
    } else {
        is_renamed
            && (is_placeholder(later.elements.norad_id)
                || (between.num_days() == 0 && is_further_than(SAME_DAY_KM)))
    }
}
