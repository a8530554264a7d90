//! Tests that cross crates. They share one binary, because linking takes longer than most of them.

mod accounting;
mod actor;
mod baselines;
mod benchmark;
mod bound;
mod brute_force;
#[cfg(all(feature = "torch", feature = "wgpu"))]
mod check_device;
mod coding;
mod command_line;
mod communication;
#[cfg(feature = "zenoh")]
mod coordinator;
#[cfg(feature = "zenoh")]
mod deployment;
mod ephemerides;
mod every_key;
#[cfg(feature = "zenoh")]
mod fabrics;
mod fairness;
#[cfg(all(feature = "torch", any(feature = "wgpu", feature = "zenoh")))]
#[path = "../../backends/tests/real/fixtures.rs"]
#[allow(dead_code, reason = "the backends' tests use the rest")]
mod fixtures;
mod folders;
mod hardware;
#[cfg(all(feature = "torch", feature = "wgpu"))]
mod hindsight;
mod hub;
mod invariants;
mod layers;
mod ledger;
mod long_runs;
#[cfg(feature = "zenoh")]
mod manual;
#[cfg(all(feature = "torch", feature = "wgpu"))]
mod measuring;
mod mishaps;
mod missions;
mod onnx;
mod own_settings;
mod paper;
mod parts;
mod pipelines;
mod plugins;
mod priorities;
mod process;
#[cfg(feature = "zenoh")]
mod prometheus;
mod properties;
#[cfg(feature = "zenoh")]
mod python;
mod queues;
#[cfg(all(feature = "torch", feature = "zenoh"))]
mod real_hosts;
#[cfg(all(feature = "torch", feature = "wgpu"))]
mod real_models;
mod recorded;
mod recovery;
mod refusals;
mod released;
mod removed_keys;
mod report;
mod routing;
mod rules;
mod short_files;
mod simulation_tests;
mod sps_ao;
mod stages;
mod sweeps;
mod thermal_fit;
mod toy;
mod trace;
#[cfg(feature = "torch")]
mod training;
mod user_files;
