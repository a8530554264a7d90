//! The figures in the text and tables of Chen, Zhang, Jiang and Wang. Those that are only plotted are left out.

use super::figure::Figure;

/// The [`Figure::MEANS`].
type Figures = [f64; 5];

const X: f64 = f64::NAN;
const DEFAULT: Figures = [91.60, 0.122, 6.98, 6.07, 1.74];

/// By the setting that a trial changes, and its policy.
#[rustfmt::skip]
const ABSOLUTE: [(&str, &str, Figures); 46] = [
    ("", "iapetus", DEFAULT),
    ("", "ground-only", [5.56, X, 29.15, 8.21, 0.0]),
    ("", "local-dense", [24.66, X, 28.90, 3.77, 0.0]),
    ("", "phoenix", [X, X, 15.22, 25.96, 0.0]),
    ("", "maratd3", [65.54, X, 14.84, 20.80, 0.0]),
    ("", "sps-ao", [63.60, X, 5.40, 17.97, 2.99]),
    ("workload.rate=3", "iapetus", [94.94, X, X, X, X]),
    ("workload.rate=3", "phoenix", [87.42, X, X, X, X]),
    ("workload.rate=9", "iapetus", [61.85, X, X, X, X]),
    ("workload.rate=9", "phoenix", [28.00, X, X, X, X]),
    ("workload.rate=9", "maratd3", [60.85, X, X, X, X]),
    // Across the deadlines the text gives only ranges, 90.88 to 91.67 and 23.95 to 25.75, and
    // MARATD3's distance from the first. These TARs are their middles.
    ("workload.deadline_s=10", "iapetus", [91.28, X, X, X, X]),
    ("workload.deadline_s=10", "local-dense", [24.85, X, X, X, X]),
    ("workload.deadline_s=20", "iapetus", [91.28, X, 5.87, 6.00, X]),
    ("workload.deadline_s=20", "local-dense", [24.85, X, 19.46, 3.77, X]),
    ("workload.deadline_s=45", "iapetus", [91.28, X, X, X, X]),
    ("workload.deadline_s=45", "maratd3", [90.14, X, X, X, X]),
    ("workload.deadline_s=45", "local-dense", [24.85, X, X, X, X]),
    ("workload.deadline_s=60", "iapetus", [91.28, X, X, X, X]),
    ("workload.deadline_s=60", "maratd3", [94.82, X, X, X, X]),
    ("workload.deadline_s=60", "local-dense", [24.85, X, X, X, X]),
    ("model.compression=topk", "iapetus", [93.28, 0.139, 8.08, 7.27, 0.87]),
    ("model.backbone=vit-h14", "local-dense", [9.06, X, X, X, X]),
    ("compute.fluctuation=true", "iapetus", [91.64, X, X, X, X]),
    ("compute.fluctuation=true", "sps-ao", [63.35, X, X, X, X]),
    ("compute.fluctuation=true", "local-dense", [21.58, X, X, X, X]),
    ("links.fluctuation=true", "iapetus", [67.35, X, X, X, X]),
    ("links.fluctuation=true", "sps-ao", [56.81, X, X, X, X]),
    ("links.fluctuation=true", "maratd3", [56.38, X, X, X, X]),
    ("links.fluctuation=true", "phoenix", [29.4, X, X, X, X]),
    ("links.fluctuation=true", "local-dense", [24.66, X, X, X, X]),
    ("links.fluctuation=true", "ground-only", [4.1, X, X, X, X]),
    ("time.start=", "ground-only", [5.19, 0.381, 29.19, 11.82, 0.0]),
    ("time.start=", "local-dense", [24.02, 0.319, 28.97, 3.92, 0.0]),
    ("time.start=", "phoenix", [54.61, 0.356, 14.90, 27.64, 0.0]),
    ("time.start=", "maratd3", [63.30, 0.307, 15.00, 20.93, 0.0]),
    ("time.start=", "sps-ao", [68.70, 0.206, 6.08, 17.81, 2.97]),
    ("time.start=", "iapetus", [91.34, 0.125, 6.77, 6.69, 1.73]),
    ("constellation.", "ground-only", [7.23, 0.293, 29.18, 0.149, 0.0]),
    ("constellation.", "local-dense", [31.68, 0.308, 28.90, 2.53, 0.0]),
    ("constellation.", "phoenix", [49.68, 0.251, 16.38, 11.60, 0.0]),
    ("constellation.", "maratd3", [69.21, 0.363, 20.60, 20.97, 0.0]),
    ("constellation.", "sps-ao", [72.37, 0.167, 1.99, 18.00, 3.00]),
    ("constellation.", "iapetus", [86.91, 0.121, 8.74, 3.60, 1.71]),
    ("model.backbone=vit-h14 workload.dataset=resisc45", "maratd3", [41.79, X, X, X, X]),
    ("model.backbone=dinov2-l14 workload.dataset=resisc45", "maratd3", [47.22, X, X, X, X]),
];

/// Changes from the default of `iapetus`: TAR in points, and the rest in %.
#[rustfmt::skip]
const RELATIVE: [(&str, Figures); 12] = [
    ("policies.iapetus.variant=fixed-prune", [-19.20, 7.6, -0.1, -2.5, 147.4]),
    ("policies.iapetus.variant=single-prune", [3.20, 13.0, 16.4, 20.8, -77.0]),
    ("policies.iapetus.variant=no-prune", [2.88, 12.1, 16.1, 22.4, -100.0]),
    ("policies.iapetus.variant=decoupled", [-15.15, 6.0, 0.0, -2.5, 118.1]),
    ("policies.iapetus.variant=no-energy", [0.46, 4.4, -15.8, 45.7, -77.8]),
    ("policies.iapetus.variant=no-pressure", [-0.68, -3.1, -11.0, 11.3, -24.7]),
    ("policies.iapetus.variant=coarse-top1", [0.70, 8.3, 18.1, -6.2, 6.1]),
    ("policies.iapetus.swarms=4 policies.iapetus.candidates=1", [0.61, 7.5, 16.1, -5.2, 5.3]),
    ("policies.iapetus.swarms=16 policies.iapetus.candidates=8", [-3.38, 3.5, 1.7, 7.4, -6.5]),
    ("objective.profile=latency", [X, X, -21.3, 1.6, X]),
    ("objective.profile=energy", [-2.32, X, 22.3, -1.1, 22.5]),
    ("objective.profile=accuracy", [X, X, X, X, -16.0]),
];

/// The [`Figure::TAILS`].
#[rustfmt::skip]
const TAILS: [(&str, &str, [f64; 2]); 19] = [
    ("workload.deadline_s=20", "iapetus", [19.30, 18.46]),
    ("workload.deadline_s=20", "phoenix", [19.82, 77.12]),
    ("workload.deadline_s=20", "local-dense", [19.99, 9.97]),
    ("workload.deadline_s=20", "ground-only", [19.92, 28.00]),
    ("compute.fluctuation=true", "iapetus", [22.65, X]),
    ("compute.fluctuation=true", "local-dense", [29.99, X]),
    ("links.fluctuation=true", "local-dense", [29.99, X]),
    ("time.start=", "ground-only", [29.92, 28.00]),
    ("time.start=", "local-dense", [29.99, 9.97]),
    ("time.start=", "phoenix", [29.89, 86.07]),
    ("time.start=", "maratd3", [25.93, 35.75]),
    ("time.start=", "sps-ao", [29.93, 20.14]),
    ("time.start=", "iapetus", [18.06, 20.16]),
    ("constellation.", "ground-only", [29.92, 0.74]),
    ("constellation.", "local-dense", [29.99, 2.53]),
    ("constellation.", "phoenix", [29.92, 30.35]),
    ("constellation.", "maratd3", [29.87, 34.34]),
    ("constellation.", "sps-ao", [7.20, 21.85]),
    ("constellation.", "iapetus", [27.60, 10.18]),
];

/// The [`Figure::BREAKDOWN`].
const BREAKDOWN: [(&str, &str, [f64; 5]); 6] = [
    ("", "ground-only", [29.13, 0.00, 0.02, 8.21, 0.00]),
    ("", "local-dense", [0.00, 28.05, 0.85, 0.00, 3.77]),
    ("", "phoenix", [13.77, 0.61, 0.84, 22.04, 3.92]),
    ("", "maratd3", [1.19, 12.76, 0.89, 10.12, 10.68]),
    ("", "sps-ao", [0.75, 3.88, 0.77, 6.50, 11.47]),
    ("", "iapetus", [6.79, 0.04, 0.15, 5.38, 0.69]),
];

/// The [`Figure::ADMISSION`].
const ADMISSION: [(&str, &str, [f64; 2]); 6] = [
    ("links.fluctuation=true", "ground-only", [4.2, 97.6]),
    ("links.fluctuation=true", "local-dense", [24.7, 99.8]),
    ("links.fluctuation=true", "phoenix", [29.4, 100.0]),
    ("links.fluctuation=true", "maratd3", [56.4, 100.0]),
    ("links.fluctuation=true", "sps-ao", [78.1, 72.7]),
    ("links.fluctuation=true", "iapetus", [72.0, 93.3]),
];

/// What the paper has of `figure` for `policy` under `setting`, which lists overrides.
pub(super) fn figure(setting: &str, policy: &str, figure: Figure) -> Option<f64> {
    // The one other season and the one other constellation go by the start of their first override.
    let fits = |known: &str, its_policy: &str| {
        let is_start = known.ends_with(['=', '.']) && setting.starts_with(known);
        (known == setting || is_start) && its_policy == policy
    };
    let relative = || {
        let (_, changes) = RELATIVE.iter().find(|it| it.0 == setting && policy == "iapetus")?;
        let place = Figure::MEANS.iter().position(|&it| it == figure)?;
        let unit = if figure == Figure::TAR { 1.0 } else { DEFAULT[place] / 100.0 };
        Some(DEFAULT[place] + unit * changes[place])
    };
    look_up(figure, Figure::MEANS, &ABSOLUTE, fits)
        .or_else(|| look_up(figure, Figure::TAILS, &TAILS, fits))
        .or_else(|| look_up(figure, Figure::BREAKDOWN, &BREAKDOWN, fits))
        .or_else(|| look_up(figure, Figure::ADMISSION, &ADMISSION, fits))
        .or_else(relative)
        .filter(|value| !value.is_nan())
}

/// The `figure` in the first row of `table` whose setting and policy fit.
fn look_up<const N: usize>(
    figure: Figure,
    columns: [Figure; N],
    table: &[(&str, &str, [f64; N])],
    fits: impl Fn(&str, &str) -> bool,
) -> Option<f64> {
    let (.., values) = table.iter().find(|(setting, policy, _)| fits(setting, policy))?;
    Some(values[columns.iter().position(|&column| column == figure)?])
}

/// Cells that have each of `ours`, and the `published` figure in brackets.
pub(super) fn beside(ours: [f64; 4], published: [f64; 4], digits: [usize; 4]) -> [String; 4] {
    std::array::from_fn(|it| format!("{:.2$} ({:.2$})", ours[it], published[it], digits[it]))
}
