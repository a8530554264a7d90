//! The model τ dT/dt = ambient + R × power − T, and how far it is from a log.
//!
//! It runs open loop: it gets the first temperature of a stretch and then only the power, as in a run.

use super::logs::Stretch;

/// One thermal node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThermalModel {
    pub(crate) resistance_k_per_w: f64,
    pub(crate) time_constant_s: f64,
    pub(crate) ambient_c: f64,
}

impl ThermalModel {
    /// The root mean square of the open-loop error, over every reading but each stretch's first.
    pub(crate) fn rmse_c(&self, logs: &[Stretch]) -> f64 {
        let (mut squares, mut count) = (0.0, 0.0);
        for response in responses(logs, self.time_constant_s) {
            squares += self.error_c(&response).powi(2);
            count += 1.0;
        }
        f64::sqrt(squares / count)
    }

    /// The modelled temperature less the measured one, for a `response` with its own time constant.
    pub(super) fn error_c(&self, response: &Response) -> f64 {
        self.ambient_c * response.to_ambient + self.resistance_k_per_w * response.to_power
            - response.measured
    }
}

/// At one reading: what a degree of ambient and a K/W of resistance each add to the temperature.
pub(super) struct Response {
    pub(super) to_ambient: f64,
    pub(super) to_power: f64,
    /// The measured temperature, less what is left of the stretch's first.
    pub(super) measured: f64,
}

/// The exact solution, for a power that holds from each reading to the next.
pub(super) fn responses(logs: &[Stretch], time_constant_s: f64) -> impl Iterator<Item = Response> {
    logs.iter().flat_map(move |log| {
        let (mut remaining, mut to_power) = (1.0, 0.0);
        log.windows(2).map(move |pair| {
            let decay = f64::exp((pair[0].time_s - pair[1].time_s) / time_constant_s);
            remaining *= decay;
            to_power = decay * to_power + (1.0 - decay) * pair[0].power_w;
            let measured = pair[1].temperature_c - remaining * log[0].temperature_c;
            Response { to_ambient: 1.0 - remaining, to_power, measured }
        })
    })
}
