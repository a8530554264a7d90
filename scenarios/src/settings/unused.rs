//! Settings that nothing would read. A user who writes one has been misled, so it is refused.

use std::cell::LazyCell;

use toml::{Table, Value};

use super::Scenario;
use super::dotted::{entries, find};
use super::entry_names::with_names;
use super::provenance::Standing;
use crate::error::ScenarioError;

/// The settings of a scenario that have no effect, whoever gave them.
#[derive(Default)]
pub struct Unused(Vec<Group>);

/// Settings or whole tables that have no effect for one reason.
struct Group {
    keys: Vec<String>,
    /// The settings that make it so.
    causes: Vec<String>,
    /// What follows "has no effect", with the key that would have one.
    reason: String,
}

impl Unused {
    /// Notes that, because of the settings `causes`, nothing reads `keys`.
    pub fn add(&mut self, keys: &[impl ToString], causes: &[impl ToString], reason: &str) {
        self.0.push(Group {
            keys: keys.iter().map(ToString::to_string).collect(),
            causes: causes.iter().map(ToString::to_string).collect(),
            reason: reason.into(),
        });
    }

    /// The same for `keys` that are read only if `is_on`, which the setting `switch` decides.
    pub(super) fn unless(&mut self, is_on: bool, keys: &[&str], switch: &str) {
        if !is_on {
            let cause = switch.split(' ').next().unwrap_or(switch);
            self.add(keys, &[cause], &format!("without {switch}"));
        }
    }
}

impl Scenario {
    /// An error for each of the `unused` settings that the user asked for. One that they have set aside
    /// from a stronger layer gets a notice instead, since a layer cannot take a key away.
    #[doc(hidden)]
    pub fn refusals(&self, unused: &Unused, notices: &mut Vec<String>) -> Vec<ScenarioError> {
        let table = LazyCell::new(|| Table::try_from(self).unwrap_or_default());
        let defaults = LazyCell::new(|| Table::try_from(Self::default()).unwrap_or_default());
        let mut refusals = Vec::new();
        for Group { keys, causes, reason } in &unused.0 {
            let given = keys.iter().filter(|key| self.provenance.is_given(key));
            for (key, value) in given.flat_map(|key| leaves(&table, key)) {
                let is_off =
                    value.as_bool() == Some(false) || value.as_array().is_some_and(Vec::is_empty);
                // Only a policy knows its own defaults.
                let is_default = || {
                    find(&defaults, &key).map_or(!key.starts_with("policies."), |it| it == value)
                };
                if is_off && is_default() {
                    continue;
                }
                let problem = format!("has no effect {reason}");
                match self.provenance.standing(&key, causes) {
                    Standing::AskedFor if !self.made_the_export(&key, causes) => {
                        refusals.push(self.provenance.error_about(&table, "", &key, problem));
                    }
                    Standing::AskedFor | Standing::SetAside => {
                        notices.push(with_names(&format!("{key} {problem}"), &table));
                    }
                    Standing::Inherited => {}
                }
            }
        }
        refusals
    }

    /// Whether `key` may have shaped the exported world that now replaces it. A user can then repeat
    /// the command that made the export, with `--set contacts.file` at its end.
    fn made_the_export(&self, key: &str, causes: &[String]) -> bool {
        self.contacts.world_path().is_some()
            && causes.iter().any(|cause| cause == "contacts.file")
            && self.provenance.is_later("contacts.file", key)
    }

    /// Whether the user wrote the setting `key`, and did not only inherit it.
    #[doc(hidden)]
    pub fn is_users(&self, key: &str) -> bool {
        self.provenance.is_users(key)
    }

    /// Lets the settings under `table`, or all if that is empty, stand whether or not they are read.
    #[doc(hidden)]
    pub fn accept_unused(&mut self, table: &str) {
        self.provenance.accept(table);
    }

    /// Whether the user's file has settings of `policy` although they have chosen another. One file may
    /// hold the settings of several policies, for `--policy` to choose between.
    #[doc(hidden)]
    pub fn keeps_in_reserve(&self, policy: &str) -> bool {
        self.provenance.is_given("policy")
            && self.provenance.is_in_file(&format!("policies.{policy}"))
    }
}

/// The setting `key`, or all those in the table `key`.
fn leaves<'a>(table: &'a Table, key: &str) -> Vec<(String, &'a Value)> {
    match find(table, key) {
        Some(Value::Table(inner)) => (entries(inner).into_iter())
            .filter(|(_, value)| !value.is_table())
            .map(|(rest, value)| (format!("{key}.{rest}"), value))
            .collect(),
        value => value.map(|value| (key.to_owned(), value)).into_iter().collect(),
    }
}
