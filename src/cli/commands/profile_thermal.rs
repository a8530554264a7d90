//! `iapetus profile thermal`.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::{Args, value_parser};
use iapetus_formats::ThermalChoice;
use serde::Serialize;

use crate::Error;
use crate::cli::output::{print, tell_notices};
use crate::models::thermal::{LogOptions, Uncertainty, fit, power_quantile, read_logs, roughness};

/// The share of the readings that lie below `idle_w`, and above `busy_w`.
const EXTREME_SHARE: f64 = 0.05;

/// Fit the thermal model to logs of power and temperature, and print its values as JSON
#[derive(Args)]
#[command(after_help = "Example:\n  iapetus profile thermal monday.log --test tuesday.log")]
pub(crate) struct Thermal {
    /// Logs of tegrastats or jtop, or tables with the columns time_s,power_w,temperature_c
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    /// Other logs, on which the fitted model is scored open loop
    #[arg(long, value_name = "LOG", num_args = 1..)]
    test: Vec<PathBuf>,
    /// The sensor, or the column of a table [default: temperature_c, or the first of tj, gpu and cpu]
    #[arg(long, value_name = "SENSOR")]
    temperature: Option<String>,
    /// The rails, or the columns of a table, to add up [default: power_w, or the module's whole draw]
    #[arg(long, value_name = "RAIL[,RAIL...]", value_delimiter = ',')]
    power: Vec<String>,
    /// The time between the lines of a tegrastats log that has no times [default: 1000]
    #[arg(long, value_name = "MILLISECONDS", value_parser = value_parser!(u32).range(1..))]
    interval: Option<u32>,
}

/// What the command prints.
#[derive(Serialize)]
struct Fitted {
    resistance_k_per_w: f64,
    time_constant_s: f64,
    ambient_c: f64,
    idle_w: f64,
    busy_w: f64,
    fit_rmse_c: f64,
    test_rmse_c: Option<f64>,
    uncertainty: Uncertainty,
}

impl Thermal {
    pub(super) fn execute(self) -> Result<(), Error> {
        let choice = ThermalChoice { sensor: self.temperature, rails: self.power };
        let options = LogOptions { choice, interval_ms: self.interval };
        let mut notices = Vec::new();
        let [logs, tests] =
            [&self.logs, &self.test].map(|it| read_logs(it, &options, &mut notices));
        // What was left out may be why a log is refused.
        let mut told = HashSet::new();
        notices.retain(|notice| told.insert(notice.clone()));
        tell_notices(&notices);
        let (logs, tests) = (logs?, tests?);

        let (model, uncertainty) = fit(&logs).map_err(|problem| match &self.logs[..] {
            [only] => Error::in_file(only, problem),
            _ => Error::Input(problem),
        })?;
        tell_notices(roughness(&model, &uncertainty).as_slice());
        let rounded = |value: f64| (value * 1e4).round() / 1e4;
        let fitted = Fitted {
            resistance_k_per_w: rounded(model.resistance_k_per_w),
            time_constant_s: rounded(model.time_constant_s),
            ambient_c: rounded(model.ambient_c),
            idle_w: rounded(power_quantile(&logs, EXTREME_SHARE)),
            busy_w: rounded(power_quantile(&logs, 1.0 - EXTREME_SHARE)),
            fit_rmse_c: rounded(model.rmse_c(&logs)),
            test_rmse_c: (!tests.is_empty()).then(|| rounded(model.rmse_c(&tests))),
            uncertainty: Uncertainty {
                resistance_k_per_w: rounded(uncertainty.resistance_k_per_w),
                time_constant_s: rounded(uncertainty.time_constant_s),
                ambient_c: rounded(uncertainty.ambient_c),
            },
        };
        print(&(serde_json::to_string_pretty(&fitted).expect("plain data always encodes") + "\n"))
    }
}
