//! The policies and settings that the experiments combine into trials.

/// The paper's system and then its baselines.
pub(super) const PAPERS: [&str; 6] =
    ["iapetus", "phoenix", "maratd3", "sps-ao", "local-dense", "ground-only"];
pub(super) const BASELINES: [&str; 5] = [PAPERS[1], PAPERS[2], PAPERS[3], PAPERS[4], PAPERS[5]];
pub(super) const JUNE: &str = "time.start=2025-06-21T10:00:00Z";
pub(super) const ONEWEB: &str = "constellation.pattern=star constellation.planes=14 constellation.per_plane=36 \
                      constellation.altitude_km=1200 constellation.inclination_deg=87.9";

/// A row of a table: one policy under one setting.
pub(super) struct Trial {
    pub(super) setting: &'static str,
    pub(super) policy: String,
    pub(super) varied: Vec<(String, String)>,
}

impl Trial {
    /// `overrides` are `KEY=VALUE`, with spaces between them.
    pub(super) fn new(setting: &'static str, overrides: &str, policy: &str) -> Self {
        let pairs = overrides.split_whitespace().filter_map(|it| it.split_once('='));
        let varied = pairs.map(|(key, value)| (key.into(), value.into())).collect();
        Self { setting, policy: policy.into(), varied }
    }
}

/// Each of the `asked` policies, or else of the `usual`, under each of the `settings`: a name, and
/// overrides. A setting of one policy's own is only for that policy.
pub(super) fn cross(
    settings: &[(&'static str, &str)],
    usual: &[&str],
    asked: &[String],
) -> Vec<Trial> {
    let asked: Vec<_> = asked.iter().map(String::as_str).collect();
    let policies = if asked.is_empty() { usual } else { &asked };
    let mut trials = Vec::new();
    for &(setting, overrides) in settings {
        let mut keys = overrides.split_whitespace();
        let owner = keys.find_map(|key| key.strip_prefix("policies.")?.split('.').next());
        let fitting = policies.iter().filter(|policy| owner.is_none_or(|owner| owner == **policy));
        trials.extend(fitting.map(|policy| Trial::new(setting, overrides, policy)));
    }
    trials
}
