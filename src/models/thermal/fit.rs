//! Fitting τ dT/dt = ambient + R × power − T by its open-loop error.
//!
//! Open loop means that the model gets the first temperature of a stretch and then only the power,
//! as in a run. For a given τ its temperature is linear in the ambient and R, so least squares gives
//! those two, and only τ has to be searched for.

use super::logs::Stretch;

const MIN_READINGS: usize = 20;

/// The power must vary by this share of its highest value.
const MIN_POWER_SWING: f64 = 0.05;

/// Knowing the power must cut the error to this share, or R would only be fitted to noise.
const MAX_ERROR_SHARE: f64 = 0.8;

/// Each round of the search tries this many time constants, and narrows in on the best.
const SEARCH_POINTS: u32 = 16;
const SEARCH_ROUNDS: u32 = 7;

const ADVICE: &str =
    "log the board from idle through a load until its temperature settles, and back";

/// One thermal node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThermalModel {
    pub(crate) resistance_k_per_w: f64,
    pub(crate) time_constant_s: f64,
    pub(crate) ambient_c: f64,
}

impl ThermalModel {
    /// The model with the least error, or why the logs do not determine one.
    pub(crate) fn fit(logs: &[Stretch]) -> Result<Self, String> {
        let readings: usize = logs.iter().map(Vec::len).sum();
        let lengths_s = logs.iter().map(|log| log[log.len() - 1].time_s - log[0].time_s);
        let longest_s = lengths_s.clone().fold(0.0, f64::max);
        if readings < MIN_READINGS || longest_s <= 0.0 {
            return Err(format!(
                "the logs are too short: they have {readings} readings over {longest_s:.0} s, and \
                 a fit needs at least {MIN_READINGS}; {ADVICE}"
            ));
        }
        let (low_w, high_w) = (power_quantile(logs, 0.0), power_quantile(logs, 1.0));
        if high_w - low_w <= MIN_POWER_SWING * high_w {
            return Err(format!(
                "the power is constant, from {low_w:.2} to {high_w:.2} W, so the resistance cannot \
                 be told from the ambient; {ADVICE}"
            ));
        }
        let step_s = lengths_s.sum::<f64>() / (readings - logs.len()) as f64;
        let best = |solve: fn(&Sums) -> Self| search(logs, step_s / 10.0, 10.0 * longest_s, solve);
        let (model, without_power) = (best(Sums::with_power), best(Sums::without_power));
        let Self { resistance_k_per_w, time_constant_s, .. } = model;
        if resistance_k_per_w <= 0.0
            || model.rmse_c(logs) >= MAX_ERROR_SHARE * without_power.rmse_c(logs)
        {
            Err(format!(
                "the temperature does not rise and fall with the power, so the logs are too short, \
                 or the power is too nearly constant; {ADVICE}"
            ))
        } else if time_constant_s > longest_s {
            Err(format!(
                "the logs are too short: the longest runs for {longest_s:.0} s without a gap, and \
                 the time constant is longer than that; {ADVICE}"
            ))
        } else if time_constant_s < step_s / 2.0 {
            Err(format!(
                "the temperature settles between two readings, {step_s:.1} s apart, so the time \
                 constant cannot be told; log more often"
            ))
        } else {
            Ok(model)
        }
    }

    /// The root mean square of the open-loop error, over every reading but each stretch's first.
    pub(crate) fn rmse_c(&self, logs: &[Stretch]) -> f64 {
        let (mut squares, mut count) = (0.0, 0.0);
        for response in responses(logs, self.time_constant_s) {
            let modelled =
                self.ambient_c * response.to_ambient + self.resistance_k_per_w * response.to_power;
            squares += (modelled - response.measured).powi(2);
            count += 1.0;
        }
        f64::sqrt(squares / count)
    }
}

/// The power that this `share` of the readings stay below.
pub(crate) fn power_quantile(logs: &[Stretch], share: f64) -> f64 {
    let mut powers_w: Vec<_> = logs.iter().flatten().map(|sample| sample.power_w).collect();
    let index = (share * (powers_w.len() - 1) as f64).round() as usize;
    *powers_w.select_nth_unstable_by(index, f64::total_cmp).1
}

/// At one reading: what a degree of ambient and a K/W of resistance each add to the temperature.
struct Response {
    to_ambient: f64,
    to_power: f64,
    /// The measured temperature, less what is left of the stretch's first.
    measured: f64,
}

/// The exact solution, for a power that holds from each reading to the next.
fn responses(logs: &[Stretch], time_constant_s: f64) -> impl Iterator<Item = Response> {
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

/// The normal equations for one time constant: sums of products of the parts of a [`Response`].
#[derive(Default)]
struct Sums {
    time_constant_s: f64,
    ambient_ambient: f64,
    ambient_power: f64,
    power_power: f64,
    ambient_measured: f64,
    power_measured: f64,
}

impl Sums {
    fn new(logs: &[Stretch], time_constant_s: f64) -> Self {
        let mut sums = Self { time_constant_s, ..Self::default() };
        for Response { to_ambient, to_power, measured } in responses(logs, time_constant_s) {
            sums.ambient_ambient += to_ambient * to_ambient;
            sums.ambient_power += to_ambient * to_power;
            sums.power_power += to_power * to_power;
            sums.ambient_measured += to_ambient * measured;
            sums.power_measured += to_power * measured;
        }
        sums
    }

    fn with_power(&self) -> ThermalModel {
        let determinant = self.ambient_ambient * self.power_power - self.ambient_power.powi(2);
        let numerator =
            self.ambient_ambient * self.power_measured - self.ambient_power * self.ambient_measured;
        self.with_resistance(if determinant > 0.0 { numerator / determinant } else { 0.0 })
    }

    fn without_power(&self) -> ThermalModel {
        self.with_resistance(0.0)
    }

    fn with_resistance(&self, resistance_k_per_w: f64) -> ThermalModel {
        let ambient_c = (self.ambient_measured - resistance_k_per_w * self.ambient_power)
            / self.ambient_ambient;
        ThermalModel { resistance_k_per_w, time_constant_s: self.time_constant_s, ambient_c }
    }
}

/// The best model that `solve` gives for a time constant between the two bounds.
fn search(
    logs: &[Stretch],
    mut low_s: f64,
    mut high_s: f64,
    solve: fn(&Sums) -> ThermalModel,
) -> ThermalModel {
    let mut best = solve(&Sums::new(logs, low_s));
    let mut least_c = best.rmse_c(logs);
    for _ in 0..SEARCH_ROUNDS {
        let ratio = (high_s / low_s).powf(1.0 / f64::from(SEARCH_POINTS));
        for point in 1..SEARCH_POINTS {
            let model = solve(&Sums::new(logs, low_s * ratio.powf(point.into())));
            let error_c = model.rmse_c(logs);
            if error_c < least_c {
                (best, least_c) = (model, error_c);
            }
        }
        (low_s, high_s) = (best.time_constant_s / ratio, best.time_constant_s * ratio);
    }
    best
}
