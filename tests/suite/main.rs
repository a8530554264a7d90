//! Tests that cross crates. They share one binary, because linking takes longer than most of them.

mod accounting;
mod actor;
mod baselines;
mod brute_force;
mod command_line;
mod invariants;
mod ledger;
mod paper;
mod properties;
#[cfg(all(feature = "torch", feature = "wgpu"))]
mod real_models;
mod refusals;
mod routing;
mod sps_ao;
mod toy;
#[cfg(feature = "torch")]
mod training;
