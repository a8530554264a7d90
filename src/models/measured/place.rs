//! Where a scenario is to run, and what runs its models there.

use iapetus_backends::{EngineOptions, OnnxDevice, Precision};
use iapetus_scenarios::{HostSettings, MeasuredSettings};

use crate::{Error, Scenario};

/// Where a scenario is to run, which decides whether and how its models are loaded.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "zenoh"), allow(dead_code))]
pub(crate) enum Place<'a> {
    /// In virtual time, on the backend that `[measured]` names.
    Simulation,
    /// On the wall clock, on the backend of the host with this name.
    Host(&'a str),
    /// On the cost table alone.
    Table,
}

impl Place<'_> {
    /// What is to run a checkpoint, if anything.
    pub(super) fn engine(self, scenario: &Scenario) -> Result<Option<EngineOptions>, Error> {
        let options = |table: &str,
                       backend: &str,
                       device: &Option<String>,
                       [f16, bf16]: [bool; 2],
                       threads| {
            let key = format!("{table}.backend");
            let kind = backend.parse().map_err(|error| scenario.invalid(&key, error))?;
            let precision = Precision::from_keys(f16, bf16)?;
            Ok(Some(EngineOptions { kind, device: device.clone(), precision, threads }))
        };
        match self {
            Self::Simulation => {
                let MeasuredSettings { backend, device, f16, bf16, threads, .. } =
                    &scenario.measured;
                let backend = backend.as_deref().unwrap_or("torch");
                options("measured", backend, device, [*f16, *bf16], *threads)
            }
            Self::Host(name) if scenario.hosts[name].is_real() => {
                let HostSettings { backend, device, f16, bf16, threads, .. } =
                    &scenario.hosts[name];
                options(&format!("hosts.{name}"), backend, device, [*f16, *bf16], *threads)
            }
            Self::Host(_) | Self::Table => Ok(None),
        }
    }

    /// What is to run an ONNX network, if anything. Only this loads ONNX Runtime.
    pub(super) fn onnx_device(self, scenario: &Scenario) -> Result<Option<OnnxDevice>, Error> {
        let (device, threads) = match self {
            Self::Simulation => (&scenario.measured.device, scenario.measured.threads),
            Self::Host(name) if scenario.hosts[name].is_real() => {
                (&scenario.hosts[name].device, scenario.hosts[name].threads)
            }
            Self::Host(_) | Self::Table => return Ok(None),
        };
        Ok(Some(OnnxDevice::open(device.as_deref(), threads)?))
    }
}
