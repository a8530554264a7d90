//! The codes of [`Reason`](iapetus_core::Reason) that one role gives and another acts on.
//!
//! A code is a string, because policies add their own and results are counted by it.

/// The task's deadline has passed.
pub(crate) const DEADLINE: &str = "deadline";
/// The queues show that the plan must miss its deadline.
pub(crate) const BEHIND: &str = "behind";
/// A transfer did not fit into what was left of its contact.
pub(crate) const MISSED_CONTACT: &str = "missed_contact";
/// Under routed control, a downlink lost its pass while another satellite had the antenna.
pub(crate) const ANTENNA_TAKEN: &str = "antenna_taken";
/// A part of a transfer ran late, so its contact ended before it had been sent.
pub(crate) const PART_CUT_SHORT: &str = "part_cut_short";
/// Another task has taken time that the plan had booked, or its policy has withdrawn it.
pub(crate) const DISPLACED: &str = "displaced";
/// The policy has given the task up in a review of its queue.
pub(crate) const DROPPED: &str = "dropped";
/// The plan has stopped at a stage's answer, and the task goes on. This is no failure, and ends no task.
pub(crate) const REST_TO_PLAN: &str = "rest_to_plan";
/// A filter has rightly dropped the task, which counts as accomplished.
pub(crate) const FILTERED: &str = "filtered";
/// The backend could not run a step.
pub(crate) const BACKEND: &str = "backend";

/// Whether a task whose plan has failed with `code` only needs a later time. It has met no fault, so it is
/// planned again even without recovery.
pub(crate) fn has_lost_its_place(code: &str) -> bool {
    [ANTENNA_TAKEN, PART_CUT_SHORT, DISPLACED].contains(&code)
}
