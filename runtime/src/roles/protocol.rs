//! The timeouts and limits on which all roles of a run agree.

use iapetus_core::{Span, Task, Time};
use serde::{Deserialize, Serialize};

/// The limits of the commit protocol, and of recovery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Protocol {
    /// How many times a task is screened and planned before a refused commit rejects it.
    pub attempts: u32,
    /// How long to wait for an answer before asking again.
    #[serde(rename = "patience")]
    pub timeout: Span,
    /// How many times an admitted task may be planned again. At zero there is no recovery: no
    /// outage is published, and no member stands in for a leader.
    pub recoveries: u32,
    /// How long an outage goes unnoticed.
    pub detection: Span,
    /// Whether control messages and ledgers need a path, and take its light time.
    #[serde(default)]
    pub is_routed: bool,
    /// The time that plans leave for such messages to commit them.
    #[serde(default)]
    pub routed_lead: Span,
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            attempts: 3,
            timeout: Span::from_secs(0.25),
            recoveries: 0,
            detection: Span::from_secs(0.5),
            is_routed: false,
            routed_lead: Span::ZERO,
        }
    }
}

impl Protocol {
    /// How often a leader asks a silent manager in each phase of a commit.
    pub(super) const MAX_ASKS: u32 = 5;

    pub(super) fn recovers(&self) -> bool {
        self.recoveries > 0
    }

    /// How long a manager holds a part that is not confirmed: longer than both phases can last.
    pub(super) fn lease(&self) -> Span {
        self.timeout * i64::from(2 * Self::MAX_ASKS + 1)
    }

    /// When every role forgets `task`, whatever has become of it.
    pub(crate) fn end_of_life(&self, task: &Task) -> Time {
        task.deadline + task.allowance().max(self.lease())
    }
}
