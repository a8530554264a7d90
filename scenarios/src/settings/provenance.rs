//! Where each setting came from, so that an error can point there, and a user's choices can be told
//! from what they have only inherited.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::de::{Deserialize, Deserializer, IgnoredAny};
use toml::{Table, Value};

use super::dotted::{entries, find};
use super::entry_names::{NAMED_LISTS, naming_entries};
use super::listed_deadline::ListedDeadline;
use super::partners::tied_keys;
use super::saved::{Saved, is_of_a_preset};
use crate::error::ScenarioError;

/// The most characters of a value that an error repeats.
const MAX_SHOWN: usize = 200;

/// The origins of a scenario's settings, and the notices from reading its file.
#[derive(Clone, Debug, Default)]
pub(super) struct Provenance {
    /// By dotted key, tables included: the last layer that set it.
    origins: BTreeMap<String, Origin>,
    /// How many layers have been recorded.
    layers: usize,
    /// How often code has called [`Scenario::with`](super::Scenario::with), each of which is like a new command.
    commands: usize,
    /// The rank of the layer that an earlier release saved, if there is one.
    earlier_release: Option<usize>,
    /// Whether the run goes on from a checkpoint.
    pub(super) resumes: bool,
    pub(super) file: Option<PathBuf>,
    pub(super) notices: Vec<String>,
    pub(super) listed_deadline: ListedDeadline,
}

/// A layer that set a key.
#[derive(Clone, Debug)]
struct Origin {
    /// A layer overrides those of lower rank.
    rank: usize,
    /// What errors call it. For a key that follows its partner, that partner.
    name: String,
    author: Author,
    command: usize,
    /// Whether it was saved with the same value as its partner, which it may have followed.
    is_tied: bool,
}

/// Who chose a setting's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Author {
    /// A preset, the benchmark or a study.
    BuiltIn,
    /// A run that saved its scenario. Whoever started that run chose the value.
    Run(Saved),
    /// The user, in a scenario file.
    File,
    /// The user, in the environment, on the command line or in code.
    Command,
    /// Nobody: it has the value of its partner.
    Partner,
}

impl Author {
    fn is_user(self) -> bool {
        matches!(self, Self::File | Self::Command)
    }
}

impl Origin {
    /// Whether it overrides `other` from another place, as `--set` does a file.
    fn is_over(&self, other: &Self) -> bool {
        self.rank > other.rank && (self.author, self.command) != (other.author, other.command)
    }
}

/// Whether a setting that has no effect is the user's mistake.
pub(super) enum Standing {
    /// They wrote it, together with what keeps it from having one.
    AskedFor,
    /// They wrote it, and a stronger layer took its effect away. Or an earlier release saved it, and
    /// nobody can tell who chose it.
    SetAside,
    /// It is not theirs.
    Inherited,
}

/// Provenance never makes two scenarios differ: the same settings are the same scenario, wherever
/// they were written.
impl PartialEq for Provenance {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Provenance {
    /// That of a scenario which is read without its layers.
    pub(super) fn unknown<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        IgnoredAny::deserialize(from).map(|_| Self::default())
    }

    /// Notes that the next layer, `name`, set everything in `table`.
    pub(super) fn record(&mut self, name: &str, author: Author, table: &Table) {
        self.layers += 1;
        let (rank, command) = (self.layers, self.commands);
        let tied = if let Author::Run(_) = author { tied_keys(table) } else { Vec::new() };
        if author == Author::Run(Saved::ByEarlierRelease) {
            self.earlier_release = Some(rank);
        }
        for (key, value) in entries(table) {
            if NAMED_LISTS.contains(&key.as_str()) {
                // The list is replaced, and with it all that weaker layers changed in its entries.
                let inside = format!("{key}.");
                self.origins.retain(|earlier, _| !earlier.starts_with(&inside));
            }
            let author = match author {
                Author::Run(_) if value.is_table() || is_of_a_preset(&key, value) => {
                    Author::BuiltIn
                }
                // Nobody can tell which value was edited, so all that no preset has are the user's.
                Author::Run(Saved::Edited) => Author::File,
                other => other,
            };
            let is_tied = tied.contains(&key);
            self.origins.insert(key, Origin { rank, name: name.into(), author, command, is_tied });
        }
    }

    /// Notes that the last layer, `name`, also set `key` of a list's entry, which goes by its number.
    pub(super) fn record_in_entry(&mut self, name: &str, author: Author, key: &str) {
        let (rank, command) = (self.layers, self.commands);
        let origin = Origin { rank, name: name.into(), author, command, is_tied: false };
        self.origins.insert(key.into(), origin);
    }

    /// Notes that `follower` has been given the value of `leader`.
    pub(super) fn record_follower(&mut self, follower: &str, leader: &str) {
        let (rank, command) = (self.layers, self.commands);
        let origin =
            Origin { rank, name: leader.into(), author: Author::Partner, command, is_tied: false };
        self.origins.insert(follower.into(), origin);
    }

    pub(super) fn begin_command(&mut self) {
        self.commands += 1;
    }

    /// Stops counting the settings under `table`, or all if that is empty, as the user's.
    pub(super) fn accept(&mut self, table: &str) {
        for (_, origin) in self.origins.iter_mut().filter(|(key, _)| key.starts_with(table)) {
            if origin.author.is_user() {
                origin.author = Author::Run(Saved::Unchanged);
            }
        }
    }

    /// The origin of `key`, or of the innermost list that `key` lies in and that has one.
    fn find(&self, key: &str) -> Option<&Origin> {
        let parts: Vec<_> = key.split('.').collect();
        let mut indices = (0..parts.len()).rev().filter(|&at| parts[at].parse::<usize>().is_ok());
        let of_list = |at| self.origins.get(&parts[..at].join("."));
        self.origins.get(key).or_else(|| indices.find_map(of_list))
    }

    /// The same, but a list counts as set by the last layer that changed any of its entries.
    fn find_latest(&self, key: &str) -> Option<&Origin> {
        let inside = self.inside(key).filter(|_| NAMED_LISTS.contains(&key));
        inside.chain(self.find(key)).max_by_key(|origin| origin.rank)
    }

    /// The origins of all that lies in the table or list `key`.
    fn inside(&self, key: &str) -> impl Iterator<Item = &Origin> + use<'_> {
        let prefix = format!("{key}.");
        let from_there = self.origins.range(prefix.clone()..);
        from_there.take_while(move |(key, _)| key.starts_with(&prefix)).map(|(_, origin)| origin)
    }

    /// Whether a layer has set `key` by itself, and not as a part of its whole list.
    pub(super) fn is_given_alone(&self, key: &str) -> bool {
        self.origins.contains_key(key)
    }

    fn author(&self, key: &str) -> Author {
        self.find(key).map_or(Author::BuiltIn, |origin| origin.author)
    }

    /// What errors call the layer that set `key`.
    pub(super) fn origin(&self, key: &str) -> String {
        self.find(key).map_or("the defaults".into(), |origin| origin.name.clone())
    }

    /// Whether any layer has `key`.
    pub(super) fn is_given(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    /// Whether the user wrote `key`.
    pub(super) fn is_users(&self, key: &str) -> bool {
        self.author(key).is_user()
    }

    /// Whether the user wrote any setting in `table`.
    pub(super) fn has_users_in(&self, table: &str) -> bool {
        self.is_users(table) || self.inside(table).any(|origin| origin.author.is_user())
    }

    /// Whether no layer above the scenario file has `key`.
    pub(super) fn is_in_file(&self, key: &str) -> bool {
        self.author(key) != Author::Command
    }

    /// Whether `key` is the choice of this user or, in a saved scenario, of an earlier one.
    pub(super) fn is_choice(&self, key: &str) -> bool {
        !matches!(self.author(key), Author::BuiltIn | Author::Partner)
    }

    /// Whether it is such a choice, and cannot have followed its partner.
    pub(super) fn is_untied_choice(&self, key: &str) -> bool {
        self.is_choice(key) && self.find(key).is_some_and(|origin| !origin.is_tied)
    }

    pub(super) fn is_follower(&self, key: &str) -> bool {
        self.author(key) == Author::Partner
    }

    /// Each key that has its partner's value, with that partner.
    pub(super) fn followers(&self) -> impl Iterator<Item = (&str, &str)> {
        let followers = self.origins.iter().filter(|(_, origin)| origin.author == Author::Partner);
        followers.map(|(key, origin)| (key.as_str(), origin.name.as_str()))
    }

    /// Whether `key` comes from a stronger layer than `other` does.
    pub(super) fn is_later(&self, key: &str, other: &str) -> bool {
        let rank = |key| self.find_latest(key).map(|origin| origin.rank);
        rank(key) > rank(other)
    }

    /// Whether the user gave `leader`, and left its partner `follower` to a weaker layer.
    pub(super) fn leads(&self, leader: &str, follower: &str) -> bool {
        let is_left = self.is_later(leader, follower) && !self.is_untied_choice(follower);
        self.is_users(leader) && (is_left || self.is_follower(follower))
    }

    /// Whether the user gave `key` over a layer that has `other`.
    pub(super) fn replaces(&self, key: &str, other: &str) -> bool {
        let origins = self.find(key).zip(self.find(other));
        origins.is_some_and(|(own, other)| own.author.is_user() && own.is_over(other))
    }

    /// Whether the scenario's file was saved by a release that checked less than this one does.
    pub(super) fn has_earlier_release(&self) -> bool {
        self.earlier_release.is_some()
    }

    /// Whether `key` is as that file has it.
    pub(super) fn is_of_earlier_release(&self, key: &str) -> bool {
        self.find(key).is_some_and(|origin| Some(origin.rank) == self.earlier_release)
    }

    /// How the user stands to `key`, which has no effect because of the settings `causes`.
    pub(super) fn standing(&self, key: &str, causes: &[String]) -> Standing {
        let Some(origin) = self.find(key) else { return Standing::Inherited };
        let mut causes = causes.iter().filter_map(|cause| self.find_latest(cause));
        match origin.author {
            Author::Run(Saved::ByEarlierRelease) => Standing::SetAside,
            author if !author.is_user() => Standing::Inherited,
            _ if causes.any(|cause| cause.is_over(origin)) => Standing::SetAside,
            _ => Standing::AskedFor,
        }
    }

    /// Of `keys` that conflict, the one that the strongest layer set.
    pub(super) fn latest<'a>(&self, keys: &[&'a str]) -> &'a str {
        let rank = |key: &&str| self.origins.get(*key).map(|origin| origin.rank);
        keys.iter().copied().rev().max_by_key(rank).unwrap_or_default()
    }

    /// An error about `key` of `table`, which the scenario holds under `prefix`.
    pub(super) fn error_about(
        &self,
        table: &Table,
        prefix: &str,
        key: &str,
        problem: impl ToString,
    ) -> ScenarioError {
        // The user wrote the key that this one follows.
        let leader = self.find(key).filter(|it| it.author == Author::Partner && prefix.is_empty());
        let key = leader.map_or(key, |origin| &origin.name);
        let mut value = find(table, key).map_or("(not set)".into(), show);
        if let Some((cut, _)) = value.char_indices().nth(MAX_SHOWN) {
            value.replace_range(cut.., "…");
        }
        let key = format!("{prefix}{key}");
        let (origin, problem) = (self.origin(&key), problem.to_string());
        naming_entries(ScenarioError::Value { origin, key, value, problem }, table)
    }
}

fn show(value: &Value) -> String {
    match value {
        // TOML would spell 1e300 out in full, and add ".0" to what the user wrote as -5.
        Value::Float(number) if number.abs() >= 1e9 => format!("{number:e}"),
        Value::Float(number) if *number != 0.0 && number.abs() < 1e-6 => format!("{number:e}"),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}
