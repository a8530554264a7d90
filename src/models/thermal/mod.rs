//! Fitting the one-node thermal model to logs of a real board.

mod fit;
mod logs;
mod model;
mod uncertainty;

pub(crate) use self::fit::{fit, power_quantile, roughness};
pub(crate) use self::logs::{LogOptions, read_logs};
pub(crate) use self::uncertainty::Uncertainty;
