//! Refusing a file of contacts or sunlight that does not cover the run.

use std::path::Path;

use iapetus_core::{Span, Time};
use iapetus_formats::traces::{EarlyEnd, RecordCounts};

use crate::error::ScenarioError;
use crate::settings::Scenario;

/// A file whose records all lie further from the run than this is about another time.
const MAX_GAP: Span = Span::from_nanos(86_400_000_000_000);

/// Refuses a start that has nothing to do with the file, and says which would.
pub(super) fn check_start(
    counts: &RecordCounts,
    path: &Path,
    scenario: &Scenario,
) -> Result<(), ScenarioError> {
    let Some(extent) = counts.extent.filter(|_| counts.is_dated) else { return Ok(()) };
    if extent.end + MAX_GAP >= Time::ZERO && extent.start - MAX_GAP <= scenario.end() {
        return Ok(());
    }
    let [first, last] = [extent.start, extent.end].map(|time| scenario.time.start.after(time));
    let (path, advice) = (path.display(), first.whole_hour());
    let problem = format!("{path} runs from {first} to {last}; set time.start={advice}");
    Err(scenario.invalid("time.start", problem))
}

/// Refuses the file of the settings' `table` for ending early. If that `is_meant`, it gets a notice.
pub(super) fn check_end(
    EarlyEnd { horizon_s, sign }: EarlyEnd,
    is_meant: bool,
    table: &str,
    scenario: &Scenario,
    notices: &mut Vec<String>,
) -> Result<(), ScenarioError> {
    let covered_s = if horizon_s < 1.0 { horizon_s } else { horizon_s.floor() };
    let finding = format!("{table}.file covers only {covered_s} s ({sign})");
    if is_meant {
        notices.push(finding);
        return Ok(());
    }
    let problem = format!(
        "{finding}; give a longer file, set time.horizon_s={covered_s}, or set \
             {table}.ends_early=true if nothing is meant to follow"
    );
    Err(scenario.invalid("time.horizon_s", problem))
}
