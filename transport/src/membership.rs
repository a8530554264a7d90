//! A host's part in a run, and the terms on which all hosts must agree.

use std::collections::BTreeMap;
use std::time::Duration;

use iapetus_core::Time;
use iapetus_runtime::HostId;

use crate::TransportError;

/// What hosts must agree on: values by name.
pub type Terms = BTreeMap<String, String>;

/// The error for the first term on which `host` differs from this one.
pub(crate) fn disagreement(ours: &Terms, theirs: &Terms, host: &str) -> Option<TransportError> {
    let term = ours.keys().chain(theirs.keys()).find(|&term| ours.get(term) != theirs.get(term))?;
    let shown = |terms: &Terms| terms.get(term).cloned().unwrap_or_else(|| "not set".into());
    let (here, there) = (shown(ours), shown(theirs));
    Some(TransportError::Disagreement { host: host.into(), term: term.clone(), here, there })
}

/// The run that a coordinator is to go on with.
#[derive(Clone, Copy, Debug)]
pub struct Resumption {
    /// Its [number](crate::Mesh::run_number).
    pub run: u64,
    /// The time at which it goes on, if no other host has kept it going.
    pub time: Time,
}

/// A host's part in one run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Membership {
    /// The run's name, which keeps it apart from others on the network. It and the hosts' names
    /// become parts of key expressions.
    pub run: String,
    /// Every host, the coordinator first.
    pub hosts: Vec<String>,
    /// Which of them this is.
    pub here: HostId,
    /// What they must agree on.
    pub terms: Terms,
    /// The seconds of the run that pass in each real one.
    pub speed: f64,
    /// How long to wait for the others at the start, and later for a coordinator that is silent.
    pub timeout: Duration,
    /// Only a coordinator that takes the place of an earlier one has this.
    pub resumes: Option<Resumption>,
}

impl Membership {
    /// A run in real time, with no terms, that waits a minute for its hosts.
    pub fn new(run: impl Into<String>, hosts: Vec<String>, here: HostId) -> Self {
        Self {
            run: run.into(),
            hosts,
            here,
            terms: Terms::default(),
            speed: 1.0,
            timeout: Duration::from_secs(60),
            resumes: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_term_that_only_one_host_has_is_a_difference() {
        let none = Terms::new();
        let seeded = Terms::from([("seed".into(), "3".into())]);
        assert_eq!(disagreement(&seeded, &seeded, "b"), None);
        let seed = |here: &str, there: &str| TransportError::Disagreement {
            host: "b".into(),
            term: "seed".into(),
            here: here.into(),
            there: there.into(),
        };
        assert_eq!(disagreement(&none, &seeded, "b"), Some(seed("not set", "3")));
        assert_eq!(disagreement(&seeded, &none, "b"), Some(seed("3", "not set")));
    }
}
