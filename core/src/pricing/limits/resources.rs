//! A processor or a link does one thing at a time. Its [`Calendar`](crate::Calendar) says when it is free.

use super::rule::{Demand, Rule, Site};
use crate::{Resource, Scheduled, Time};

pub(super) struct OneAtATime;

impl Rule for OneAtATime {
    fn code(&self) -> &'static str {
        "conflict"
    }

    fn problem(&self, node: &str) -> String {
        format!("another task has booked the same time on {node}")
    }

    fn admits(&self, site: Site<'_>, demands: &[Demand]) -> bool {
        demands.iter().all(|demand| site.ledger.calendar(demand.resource).is_free(demand.interval))
    }

    fn adds_up(&self) -> bool {
        false
    }

    fn blocked_until(&self, site: Site<'_>, wanted: Demand, _: &[Scheduled]) -> Option<Time> {
        match wanted.resource {
            // Its bookings repeat those of its sender's downlink, whose own ledger is the newer.
            Resource::Antenna(_) => None,
            resource => site.ledger.calendar(resource).blocks_until(wanted.interval),
        }
    }

    fn is_in_use(&self, _: Site<'_>, wanted: Demand, running: &[Demand]) -> bool {
        running.iter().any(|other| other.resource == wanted.resource)
    }
}
