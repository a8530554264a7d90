//! A run's headline figures, as `summary.json` has them.

mod classes;
mod events;
mod figures;
mod hosts;
mod latency;
mod text;

pub(crate) use self::figures::Summary;
