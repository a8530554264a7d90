//! The built-in scenarios.

use toml::Table;

use super::Scenario;
use super::dotted::{entries, find};

impl Scenario {
    /// The name and description of each built-in scenario.
    pub const PRESETS: &[(&str, &str)] = &[
        ("paper", "The paper's default: 24 × 22 Starlink-like satellites on 16 October 2025"),
        ("paper-june", "The same constellation on 21 June 2025, at the solstice"),
        ("oneweb", "14 × 36 OneWeb-like satellites in a polar star at 1,200 km"),
        (
            "earth-observation",
            "Sun-synchronous imagers over land, a relay shell, and results on the ground",
        ),
        (
            "wildfire",
            "Two days of imagers without links: alerts first, and whole scenes behind them",
        ),
        (
            "ucmerced",
            "The paper's constellation, with DINOv2-S's recorded quality on real aerial images",
        ),
        ("paper-fitted", "A fit to the paper's published load experiment, under stricter rules"),
    ];

    /// What the preset `name` changes in the defaults.
    pub(super) fn preset_changes(name: &str) -> Option<Table> {
        match name {
            "paper" => Some(Table::new()),
            "paper-june" => Some(toml::toml! {
                time.start = "2025-06-21T10:00:00Z"
            }),
            "oneweb" => Some(toml::toml! {
                [constellation]
                pattern = "star"
                planes = 14
                per_plane = 36
                altitude_km = 1200.0
                inclination_deg = 87.9
            }),
            "paper-fitted" => include_str!("../../data/paper-fitted.toml").parse().ok(),
            "earth-observation" => include_str!("../../data/earth-observation.toml").parse().ok(),
            "wildfire" => include_str!("../../data/wildfire.toml").parse().ok(),
            "ucmerced" => include_str!("../../data/ucmerced.toml").parse().ok(),
            _ => None,
        }
    }
}

/// A warning, if the `scenario` has a learner of `paper-fitted` or most of that preset's settings.
/// Values decide, because a saved scenario no longer names the preset that it began with.
pub(super) fn notice_of_fit(scenario: &Table) -> Option<String> {
    let preset = Scenario::preset_changes("paper-fitted")?;
    let settings = entries(&preset).into_iter().filter(|(_, value)| !value.is_table());
    let (kept, changed): (Vec<_>, Vec<_>) =
        settings.partition(|(key, value)| find(scenario, key) == Some(value));
    let has_its_learner = kept.iter().any(|(key, _)| key.ends_with(".trained_on"));
    let notice = "paper-fitted is a fit to the paper's load experiment, so its agreement with that proves nothing";
    (has_its_learner || kept.len() > changed.len()).then(|| notice.into())
}
