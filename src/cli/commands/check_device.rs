//! `iapetus check-device`.

use std::env::consts::{ARCH, OS};
use std::time::Duration;

use clap::{Args, value_parser};
use iapetus_backends::{
    DeviceCheck, EngineKind, EngineOptions, Finding, Grade, PlantedFault, Precision,
};
use iapetus_formats::counted;
use iapetus_policies::sample_history;

use super::model_args::precision;
use super::power_args::PowerArgs;
use crate::Error;
use crate::cli::output::print;

/// Check that a board or a GPU computes rightly, repeats, does not stall, and can be measured
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus check-device\n  iapetus check-device --device cuda:1 --precision f16\n  \
    iapetus check-device --backend wgpu"
)]
pub(crate) struct CheckDevice {
    /// torch or wgpu [default: the first that this build has]
    #[arg(long, value_name = "NAME")]
    backend: Option<EngineKind>,
    /// For torch cpu, cuda or cuda:N; for wgpu part of an adapter's name [default: a GPU if any]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// The precisions to check; times and power are of the first [default: all that the backend has]
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',', value_parser = precision())]
    precision: Vec<Precision>,
    /// CPU threads for torch [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Make no cost table, which takes most of the time
    #[arg(long)]
    no_costs: bool,
    #[command(flatten)]
    power: PowerArgs,
    /// How long power is averaged over, at work and at rest
    #[arg(long, value_name = "SECONDS", default_value_t = 4, value_parser = value_parser!(u16).range(1..))]
    power_window: u16,
    /// Break the backend, to see the check fail: attention, pruning, cut, drift or stall
    #[arg(long, value_name = "FAULT")]
    plant: Option<PlantedFault>,
}

impl CheckDevice {
    pub(crate) fn execute(self) -> Result<(), Error> {
        let kind = self.backend.map_or_else(EngineKind::first_built_in, Ok)?;
        let precisions = match kind {
            _ if !self.precision.is_empty() => self.precision,
            EngineKind::Torch => vec![Precision::F32, Precision::F16, Precision::Bf16],
            _ => vec![Precision::F32],
        };
        let Self { device, threads, .. } = self;
        let check = DeviceCheck {
            engine: EngineOptions { kind, device, precision: precisions[0], threads },
            precisions,
            histories: (!self.no_costs).then_some(sample_history),
            sensor: self.power.open()?,
            power_window: Duration::from_secs(self.power_window.into()),
            fault: self.plant,
        };

        let version = env!("CARGO_PKG_VERSION");
        let mut printed =
            print(&format!("Iapetus {version} on {OS}, {ARCH}. All figures are measured.\n"));
        let mut failures = 0;
        check.run(|Finding { name, grade, detail }| {
            failures += usize::from(grade == Grade::Failed);
            let grade = match grade {
                Grade::Passed => "ok",
                Grade::Warning => "warning",
                Grade::Failed => "FAILED",
                Grade::NotRun => "not run",
            };
            if printed.is_ok() {
                printed = print(&format!("  {name:<13} {grade:<8} {detail}\n"));
            }
        })?;
        printed?;
        match failures {
            0 => print("No check has failed.\n"),
            _ => Err(Error::Failed(format!(
                "{} failed; please send us all of this output",
                counted(failures, "check")
            ))),
        }
    }
}
