//! What one check of a device has found.

use crate::error::Result;

/// How a check has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grade {
    /// All is well.
    Passed,
    /// The device computes rightly, but something needs a look.
    Warning,
    /// Results from this device cannot be trusted.
    Failed,
    /// There was nothing to check.
    NotRun,
}

/// The result of one check.
#[derive(Clone, Debug)]
pub struct Finding {
    /// What was checked.
    pub name: String,
    /// How it ended.
    pub grade: Grade,
    /// What was measured, and what to do about it.
    pub detail: String,
}

pub(super) type Verdict = (Grade, String);

/// A pass with `detail`, or a failure with that and the `problem`.
pub(super) fn judged(is_sound: bool, detail: String, problem: &str) -> Verdict {
    if is_sound { (Grade::Passed, detail) } else { (Grade::Failed, format!("{detail}; {problem}")) }
}

impl Finding {
    /// An error of the device is a finding too, and the other checks still run.
    pub(super) fn new(name: impl Into<String>, verdict: Result<Verdict>) -> Self {
        let (grade, detail) = verdict.unwrap_or_else(|error| (Grade::Failed, error.to_string()));
        Self { name: name.into(), grade, detail }
    }
}
