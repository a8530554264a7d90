//! Imported contacts and sunlight, served a segment at a time.

use std::ops::Range;
use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_core::{Contact, FeedError, Interval, NodeId, Segment, Span, Time};

use crate::contact_source::{ContactSource, SourceCandidate, clipped, interval, segment_s};
use crate::settings::Scenario;

/// The fewest candidates for the sources of a phase: as many as the default regions give with
/// orbits.
const CANDIDATES: usize = 32;

pub(super) struct ImportedContacts {
    pub(super) contacts: Vec<Contact>,
    /// For each satellite, sorted and disjoint.
    pub(super) sunlight: Vec<Vec<Interval>>,
    pub(super) imagers: Vec<NodeId>,
    pub(super) scenario: Arc<Scenario>,
}

impl ContactSource for ImportedContacts {
    fn segment(&self, index: u64) -> Result<Segment, FeedError> {
        let span = interval(&segment_s(index));
        let contacts = self.contacts.iter().filter_map(|&(mut contact)| {
            contact.interval = contact.interval.overlap(span)?;
            Some(contact)
        });
        let sunlight = ((0..).map(NodeId).zip(&self.sunlight))
            .flat_map(|(node, lit)| clipped(lit, span).map(move |lit| (node, lit)));
        Ok(Segment {
            span,
            contacts: contacts.collect(),
            sunlight: sunlight.collect(),
            supply: Vec::new(),
        })
    }

    fn last_sunlight(&self) -> Option<Time> {
        self.sunlight.iter().filter_map(|lit| Some(lit.last()?.end)).max()
    }

    /// Nothing says what a satellite flies over, so any will do.
    fn candidates(&self, phase_s: &Range<f64>) -> Vec<SourceCandidate> {
        let mut random = stream(self.scenario.seed, "candidates", phase_s.start.to_bits());
        let count =
            CANDIDATES.max(2 * self.scenario.workload.sources as usize).min(self.imagers.len());
        let candidate = |index: usize| {
            let node = self.imagers[index];
            let lit = clipped(&self.sunlight[node.index()], interval(phase_s));
            let lit_s = lit.map(Interval::length).sum::<Span>().secs();
            SourceCandidate { node, lit_s }
        };
        let drawn = rand::seq::index::sample(&mut random, self.imagers.len(), count);
        drawn.into_iter().map(candidate).collect()
    }
}
