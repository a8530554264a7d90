//! Work that is made of experiments: sweeps, the benchmark, the paper's experiments, and looking into a policy.

pub(crate) mod bench;
pub(crate) mod bound;
pub(crate) mod check_policy;
pub(crate) mod diagnose;
pub(crate) mod explain;
pub(crate) mod hindsight;
pub(crate) mod repeat;
pub(crate) mod reproduce;
pub(crate) mod sweep;
pub(crate) mod trace;
