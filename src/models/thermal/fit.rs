//! Fitting the thermal model by its open-loop error, and refusing what the logs do not determine.
//!
//! For a given τ the model's temperature is linear in the ambient and R, so least squares gives those
//! two, and only τ has to be searched for.

use iapetus_formats::{AMBIENT_C, MIN_TIME_CONSTANT_S};

use super::logs::Stretch;
use super::model::{Response, ThermalModel, responses};
use super::uncertainty::Uncertainty;

const MIN_READINGS: usize = 20;

/// The power must vary by this share of its highest value. The ambient is the temperature at no power
/// at all, which a narrower range is too far from.
const MIN_POWER_SWING: f64 = 0.1;

/// This share of the readings, and at least one, may be strays at either end of the power's range.
const STRAY_SHARE: f64 = 0.01;

/// Knowing the power must cut the error to this share, or R would only be fitted to noise.
const MAX_ERROR_SHARE: f64 = 0.8;

/// The most that a fit may leave open: of R and of τ a share, and of the ambient some degrees.
const MAX_UNCERTAIN_SHARE: f64 = 0.6;
const MAX_UNCERTAIN_K: f64 = 25.0;

/// From this share on, the user is told that R or τ is only rough.
const ROUGH_SHARE: f64 = 0.25;

/// Each round of the search tries this many time constants, and narrows in on the best.
const SEARCH_POINTS: u32 = 16;
const SEARCH_ROUNDS: u32 = 7;

const ADVICE: &str =
    "log the board from idle through a load until its temperature settles, and back";

const DAYS_ADVICE: &str = "the times look like days, or another unit than seconds; name it in their \
                           title, as in time_days";

/// The model with the least error and how sure it is, or why the logs do not determine one.
pub(crate) fn fit(logs: &[Stretch]) -> Result<(ThermalModel, Uncertainty), String> {
    let readings: usize = logs.iter().map(Vec::len).sum();
    let lengths_s = logs.iter().map(|log| log[log.len() - 1].time_s - log[0].time_s);
    let longest_s = lengths_s.clone().fold(0.0, f64::max);
    if readings < MIN_READINGS || longest_s <= 0.0 {
        return Err(format!(
            "the logs are too short: they have {readings} readings over {longest_s:.0} s, and a \
             fit needs at least {MIN_READINGS}; {ADVICE}"
        ));
    } else if longest_s < MIN_TIME_CONSTANT_S {
        return Err(format!("the longest log lasts only {longest_s:.4} s, so {DAYS_ADVICE}"));
    }
    let strays = STRAY_SHARE.max(1.0 / (readings - 1) as f64);
    check_swing(power_quantile(logs, strays), power_quantile(logs, 1.0 - strays))?;

    let step_s = lengths_s.sum::<f64>() / (readings - logs.len()) as f64;
    let best = |solve| search(logs, step_s / 10.0, 10.0 * longest_s, solve);
    let (model, without_power) = (best(Sums::with_power), best(Sums::without_power));
    let ThermalModel { resistance_k_per_w, time_constant_s, .. } = model;
    if resistance_k_per_w <= 0.0
        || model.rmse_c(logs) >= MAX_ERROR_SHARE * without_power.rmse_c(logs)
    {
        return Err(format!(
            "the temperature does not rise and fall with the power, so the logs are too short, or \
             the power is too nearly constant; {ADVICE}"
        ));
    } else if time_constant_s > longest_s {
        return Err(format!(
            "the logs are too short: the longest runs for {longest_s:.0} s without a gap, and the \
             time constant is longer than that; {ADVICE}"
        ));
    } else if time_constant_s < step_s / 2.0 {
        return Err(format!(
            "the temperature settles between two readings, {step_s:.1} s apart, so the time \
             constant cannot be told; log more often"
        ));
    } else if time_constant_s < MIN_TIME_CONSTANT_S {
        return Err(format!(
            "no board has a time constant of {time_constant_s:.4} s, so {DAYS_ADVICE}"
        ));
    }
    let uncertainty = Uncertainty::of(&model, logs);
    check_values(&model, &uncertainty)?;
    Ok((model, uncertainty))
}

/// A notice, if the fit is only rough.
pub(crate) fn roughness(model: &ThermalModel, uncertainty: &Uncertainty) -> Option<String> {
    let resistance = uncertainty.resistance_k_per_w / model.resistance_k_per_w;
    let time_constant = uncertainty.time_constant_s / model.time_constant_s;
    (resistance.max(time_constant) > ROUGH_SHARE).then(|| {
        format!(
            "the fit is rough: the resistance is uncertain by {:.0} % and the time constant by \
             {:.0} %; more changes between idle and busy would narrow that",
            100.0 * resistance,
            100.0 * time_constant
        )
    })
}

fn check_swing(low_w: f64, high_w: f64) -> Result<(), String> {
    match high_w - low_w > MIN_POWER_SWING * high_w {
        true => Ok(()),
        false => Err(format!(
            "the power is constant or nearly constant, from {low_w:.2} to {high_w:.2} W but for \
             stray readings, so the resistance cannot be told from the ambient; {ADVICE}"
        )),
    }
}

/// Refuses values that are too unsure to be of use, or that no board can have.
fn check_values(model: &ThermalModel, uncertainty: &Uncertainty) -> Result<(), String> {
    let ThermalModel { resistance_k_per_w, time_constant_s, ambient_c } = *model;
    let values = [
        (
            "the resistance",
            resistance_k_per_w,
            uncertainty.resistance_k_per_w,
            MAX_UNCERTAIN_SHARE * resistance_k_per_w,
            "K/W",
        ),
        (
            "the time constant",
            time_constant_s,
            uncertainty.time_constant_s,
            MAX_UNCERTAIN_SHARE * time_constant_s,
            "s",
        ),
        ("the ambient", ambient_c, uncertainty.ambient_c, MAX_UNCERTAIN_K, "°C"),
    ];
    let (mut open, mut settled) = (Vec::new(), Vec::new());
    for (name, value, spread, most, unit) in values {
        let list = if spread <= most { &mut settled } else { &mut open };
        list.push(format!("{name} ({value:.1} ± {spread:.1} {unit})"));
    }
    if !open.is_empty() {
        let others = if settled.is_empty() {
            String::new()
        } else {
            format!(", only {}", settled.join(" and "))
        };
        Err(format!("the logs do not determine {}{others}; {ADVICE}", open.join(" or ")))
    } else if !AMBIENT_C.contains(&ambient_c) {
        Err(format!(
            "the best fit has an ambient of {ambient_c:.0} °C, which is impossible. The power is \
             too nearly constant, or something else moves the temperature, such as a fan; keep \
             that steady, and {ADVICE}"
        ))
    } else {
        Ok(())
    }
}

/// The power that this `share` of the readings stay below.
pub(crate) fn power_quantile(logs: &[Stretch], share: f64) -> f64 {
    let mut powers_w: Vec<_> = logs.iter().flatten().map(|sample| sample.power_w).collect();
    let index = (share * (powers_w.len() - 1) as f64).round() as usize;
    *powers_w.select_nth_unstable_by(index, f64::total_cmp).1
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
