//! Telling a scenario that a run saved from one that a user wrote.
//!
//! A saved scenario holds every key, also those that nothing reads, so it cannot be judged as though a
//! user had asked for each. But users also edit one to make their own, and a checksum shows that.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use iapetus_core::random::{Rng, stream};
use toml::{Table, Value};

use super::Scenario;
use super::dotted::{find, leaves_mut};
use super::paths::names_a_file;

pub(super) const CHECKSUM_KEY: &str = "checksum";

/// The settings of each preset, the defaults first.
static PRESETS: LazyLock<Vec<BTreeMap<String, Value>>> = LazyLock::new(|| {
    let preset = |name| Scenario::preset(name).expect("the presets are valid").settings();
    Scenario::PRESETS.iter().map(|(name, _)| preset(name)).collect()
});

/// What has become of a file since a run saved it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Saved {
    Unchanged,
    Edited,
    /// Nobody can tell, since its release wrote no checksum.
    ByEarlierRelease,
}

impl Saved {
    /// The state of the file that holds `table`, unless a user wrote it. The checksum is taken out.
    pub(super) fn take_from(table: &mut Table) -> Option<Self> {
        match table.remove(CHECKSUM_KEY) {
            Some(saved) if saved.as_str() == Some(&checksum(table)) => Some(Self::Unchanged),
            Some(_) => Some(Self::Edited),
            None => looks_saved(table).then_some(Self::ByEarlierRelease),
        }
    }
}

/// Whether a file without a checksum was saved by a run. Such a file has at least four in five of
/// today's keys, where one that was written by hand has far fewer than half.
fn looks_saved(table: &Table) -> bool {
    let held = || PRESETS[0].keys().filter(|key| find(table, key).is_some()).count();
    table.contains_key("format") && !table.contains_key("base") && 2 * held() > PRESETS[0].len()
}

/// Whether some preset gives `key` this `value`, so that a saved scenario may have it from there.
pub(super) fn is_of_a_preset(key: &str, value: &Value) -> bool {
    PRESETS.iter().any(|preset| preset.get(key) == Some(value))
}

/// The TOML `text` of a whole scenario, with its checksum as the second line.
pub(super) fn with_checksum(text: &str) -> String {
    let sum = checksum(&text.parse().expect("what was written as TOML reads as TOML"));
    let line =
        format!("\n{CHECKSUM_KEY} = \"{sum}\" # shows whether this file was edited; leave it\n");
    text.replacen('\n', &line, 1)
}

/// Paths are left out, since they change when a folder moves. So are plugins' settings, which may be paths.
fn checksum(table: &Table) -> String {
    let mut table = table.clone();
    table.retain(|key, _| !["policies", "plugins"].contains(&key));
    for (_, path) in leaves_mut(&mut table).into_iter().filter(|(key, _)| names_a_file(key)) {
        *path = "".into();
    }
    // A random stream is seeded by a hash of its name. Saved files hold this number, so a plainer hash
    // would make them all look edited.
    format!("{:08x}", stream(0, &table.to_string(), 0).random::<u32>())
}
