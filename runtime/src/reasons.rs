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
/// The backend could not run a step.
pub(crate) const BACKEND: &str = "backend";
