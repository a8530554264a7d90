//! What the runs of a report differ in, apart from their seeds: the menus and the x axes of the page.

use std::collections::BTreeSet;

use iapetus_formats::{unit_of, without_unit};
use serde_json::{Value, json};

use super::runs::ReportedRun;
use crate::results::sweep_run::SweepLabel;

const NOT_SET: &str = "not set";
/// Runs that differ in more keys than this, beside the varied ones, are of unlike scenarios.
const MOST_UNVARIED_KEYS: usize = 3;

/// Settings that change together among the runs. The first stands for them on an axis.
pub(super) struct Dimension {
    pub(super) keys: Vec<String>,
    /// Each value that occurs, with a text for each of the keys.
    pub(super) values: Vec<Vec<String>>,
    /// Each run's place in `values`. One policy's own setting does not apply to the runs of another.
    pub(super) places: Vec<Option<usize>>,
}

impl Dimension {
    fn of(key: &str, runs: &[ReportedRun]) -> Self {
        Self::new(key, runs.iter().map(|run| Some(vec![value_in(run, key)?])))
    }

    /// All of `keys` at once. Each combination is named after the first folder that has it.
    fn of_folders(keys: &[&str], runs: &[ReportedRun]) -> Self {
        let combination = |run| keys.iter().map(|key| value_in(run, key)).collect();
        let mut dimension = Self::new("folder", runs.iter().map(combination));
        let mut names = Vec::new();
        for (run, &place) in runs.iter().zip(&dimension.places) {
            if place == Some(names.len()) {
                // A sweep may have grown under other settings.
                let [given, own] =
                    [&run.given, &run.folder].map(|it| vec![it.display().to_string()]);
                names.push(if names.contains(&given) { own } else { given });
            }
        }
        dimension.values = names;
        dimension
    }

    fn new(key: &str, of_each_run: impl Iterator<Item = Option<Vec<String>>>) -> Self {
        let (mut values, mut places) = (Vec::new(), Vec::new());
        for value in of_each_run {
            places.push(value.map(|value| {
                values.iter().position(|known| *known == value).unwrap_or_else(|| {
                    values.push(value);
                    values.len() - 1
                })
            }));
        }
        Self { keys: vec![key.into()], values, places }
    }

    pub(super) fn to_json(&self) -> Value {
        let key = &self.keys[0];
        json!({ "keys": self.keys, "name": without_unit(key), "unit": unit_of(key), "values": self.values })
    }
}

/// The keys that sweeps have varied, in their order, and then any others on which the runs disagree.
pub(super) fn dimensions(runs: &[ReportedRun]) -> Vec<Dimension> {
    let mut keys: Vec<&str> = Vec::new();
    for (key, _) in runs.iter().flat_map(|run| &run.varied) {
        keys.extend(Some(key.as_str()).filter(|key| !keys.contains(key)));
    }
    let all: BTreeSet<_> = runs.iter().flat_map(|run| run.settings.keys()).collect();
    let is_unexplained = |key: &&String| {
        let free = runs.iter().filter(|run| !follows_from_varied(run, key));
        !key.starts_with("policies.") && !keys.contains(&key.as_str()) && disagree(free, key)
    };
    let others: Vec<_> = all.into_iter().filter(is_unexplained).map(String::as_str).collect();

    let mut dimensions: Vec<Dimension> = Vec::new();
    let unvaried = match others.len() {
        ..=MOST_UNVARIED_KEYS => others.iter().map(|key| Dimension::of(key, runs)).collect(),
        _ => vec![Dimension::of_folders(&others, runs)],
    };
    let each = keys.into_iter().map(|key| Dimension::of(key, runs)).chain(unvaried);
    for new in each.filter(|dimension| dimension.values.len() > 1) {
        match dimensions.iter_mut().find(|known| known.places == new.places) {
            Some(known) => {
                known.keys.extend(new.keys);
                known.values.iter_mut().zip(new.values).for_each(|(texts, its)| texts.extend(its));
            }
            None => dimensions.push(new),
        }
    }
    dimensions
}

/// Each run's policy, with those of its own settings that differ among its runs but are no dimension.
pub(super) fn series_names(runs: &[ReportedRun], dimensions: &[Dimension]) -> Vec<String> {
    let is_dimension =
        |key: &str| dimensions.iter().flat_map(|it| &it.keys).any(|it| covers(it, key));
    let all: BTreeSet<_> = runs.iter().flat_map(|run| run.settings.keys()).collect();
    let differs = |key: &&String| {
        let owners = runs.iter().filter(|run| run.own_setting(key).is_some());
        key.starts_with("policies.") && !is_dimension(key) && disagree(owners, key)
    };
    let differing: Vec<_> = all.into_iter().filter(differs).collect();
    let name = |run: &ReportedRun| {
        let term = |key: &&String| {
            Some(format!(" {}={}", run.own_setting(key)?, shown(run.settings.get(*key)?)))
        };
        run.policy().to_owned() + &differing.iter().filter_map(term).collect::<String>()
    };
    runs.iter().map(name).collect()
}

fn disagree<'a>(runs: impl Iterator<Item = &'a ReportedRun>, key: &str) -> bool {
    let mut values = runs.map(|run| run.settings.get(key));
    values.next().is_some_and(|first| values.any(|value| value != first))
}

fn follows_from_varied(run: &ReportedRun, key: &str) -> bool {
    run.varied.iter().any(|(varied, _)| match varied.as_str() {
        SweepLabel::SCENARIO => true,
        "objective.profile" => key.starts_with("objective.") && key != "objective.energy_ref_j",
        _ => covers(varied, key),
    })
}

/// Whether `key` is `outer`, or lies in that table.
fn covers(outer: &str, key: &str) -> bool {
    key.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// What `key` is in `run`, unless it cannot bear on it.
fn value_in(run: &ReportedRun, key: &str) -> Option<String> {
    if key.starts_with("policies.") && !covers(&format!("policies.{}", run.policy()), key) {
        return None;
    }
    let written = run.varied.iter().find(|(varied, _)| varied == key).map(|(_, text)| text);
    Some(match (run.settings.get(key), written) {
        // A path is shorter as it was written.
        (Some(toml::Value::String(_)) | None, Some(text)) if !text.is_empty() => {
            text.trim_matches(['"', '\'']).into()
        }
        (Some(toml::Value::Array(_)), Some(text)) => text.clone(),
        (Some(value), _) => shown(value),
        (None, _) => NOT_SET.into(),
    })
}

fn shown(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}
