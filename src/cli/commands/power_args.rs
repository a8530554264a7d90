//! The arguments that choose a power sensor.

use std::path::PathBuf;

use clap::Args;
use iapetus_backends::PowerSensor;

use crate::Error;
use crate::cli::output::tell;

#[derive(Args)]
pub(super) struct PowerArgs {
    /// A log that tegrastats is writing, or an INA3221 folder [default: this board's INA3221]
    #[arg(long, value_name = "PATH")]
    power: Option<PathBuf>,
    /// The rails that add up to the board's draw [default: those of a known Jetson module]
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    rails: Vec<String>,
    /// Read no power sensor
    #[arg(long, conflicts_with_all = ["power", "rails"])]
    no_power: bool,
}

impl PowerArgs {
    pub(super) fn open(&self) -> Result<Option<PowerSensor>, Error> {
        match &self.power {
            _ if self.no_power => Ok(None),
            Some(path) => Ok(Some(PowerSensor::open(path, &self.rails)?)),
            // Monitors that nobody asked for are no reason to go without the times.
            None if self.rails.is_empty() => Ok(PowerSensor::detect(&[])
                .inspect_err(|error| tell("warning", format!("power is not measured: {error}")))
                .unwrap_or(None)),
            None => PowerSensor::detect(&self.rails)?.map(Some).ok_or_else(|| {
                Error::Input("--rails needs --power, since this machine has no INA3221".into())
            }),
        }
    }
}
