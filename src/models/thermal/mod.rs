//! Fitting the one-node thermal model to logs of a real board.

mod fit;
mod logs;

pub(crate) use self::fit::{ThermalModel, power_quantile};
pub(crate) use self::logs::{LogOptions, read_logs};
