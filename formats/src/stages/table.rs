//! A whole stage table: its rows gathered into stages, and those stages on each platform.

use std::path::Path;

use iapetus_core::{ListedStage, PerMode};

use super::rows::{self, StageRow, WholeStage};
use super::ways::{Draft, connect};
use crate::document::{Document, FileError};
use crate::wording::quote;

const MAX_FILE_MIB: u64 = 8;

/// A model that a table describes.
pub struct StageTable {
    stages: Vec<ListedStage>,
    /// One for each variant of those stages, in the same order.
    rows: Vec<StageRow>,
}

impl StageTable {
    /// Reads the table in `path`, which may name the scenario's `platforms`.
    pub fn read(
        path: &Path,
        platforms: &[&str],
        notices: &mut Vec<String>,
    ) -> Result<Self, FileError> {
        Self::parse(&Document::read(path, MAX_FILE_MIB, notices)?, platforms, notices)
    }

    /// The same for `rows` that a scenario lists, with a key for each column. An error's `line` is the
    /// number of the row, from 1.
    pub fn of_rows(
        rows: &[toml::Table],
        platforms: &[&str],
        notices: &mut Vec<String>,
    ) -> Result<Self, FileError> {
        let mut titles: Vec<&String> = rows.iter().flat_map(toml::Table::keys).collect();
        titles.sort();
        titles.dedup();
        let mut text = csv::Writer::from_writer(Vec::new());
        let cells = |row: &toml::Table| titles.iter().map(|&title| cell(row.get(title))).collect();
        for record in [titles.iter().map(|it| it.to_string()).collect::<Vec<_>>()]
            .into_iter()
            .chain(rows.iter().map(cells))
        {
            text.write_record(record).expect("rows of one length can be written to memory");
        }
        let text = text.into_inner().expect("memory needs no flushing");
        let document = Document::new("", String::from_utf8_lossy(&text));
        Self::parse(&document, platforms, notices).map_err(|error| FileError {
            line: error.line.map(|line| line - 1).filter(|&row| row > 0),
            ..error
        })
    }

    pub(super) fn parse(
        document: &Document,
        platforms: &[&str],
        notices: &mut Vec<String>,
    ) -> Result<Self, FileError> {
        let rows = rows::read(document, platforms, notices)?;
        let mut drafts: Vec<Draft> = Vec::new();
        for row in &rows {
            add(&mut drafts, row).map_err(|problem| {
                document.at(row.line, format!("stage {} {problem}", quote(&row.stage)))
            })?;
        }
        if drafts.is_empty() {
            return Err(document.error(
                "has no stage; for data that only has to reach the ground, set backbone = \"none\"",
            ));
        }
        Ok(Self { stages: connect(document, &drafts)?, rows })
    }

    /// The stages on the hardware of `platform`, or on that of nodes which are on none. A variant that
    /// states no power, and is as quick in eclipse as in sunlight, gets `steady_w`, if that is given.
    pub fn on_platform(&self, platform: Option<&str>, steady_w: Option<f64>) -> Vec<ListedStage> {
        let mut stages = self.stages.clone();
        let variants = stages.iter_mut().flat_map(|stage| &mut stage.variants);
        for (variant, row) in variants.zip(&self.rows) {
            let is_it = |name: &String| Some(name.as_str()) == platform;
            let own_time = row.platform_times.iter().find(|(name, _)| is_it(name));
            if let Some(&(_, time)) = own_time {
                variant.time = PerMode::from_fn(|_| time);
            }
            if variant.time.eclipse == variant.time.sunlit {
                variant.power_w = variant.power_w.or(steady_w);
            }
            variant.is_held_in_orbit = row.holders.as_ref().is_none_or(|it| it.iter().any(is_it));
        }
        stages
    }

    /// Whether any row has a time of its own for `platform`.
    pub fn has_times_for(&self, platform: &str) -> bool {
        self.rows.iter().flat_map(|row| &row.platform_times).any(|(name, _)| name == platform)
    }
}

/// A value of a scenario's row as a table's cell. A list holds the choices of a router, or platforms.
fn cell(value: Option<&toml::Value>) -> String {
    match value {
        None => String::new(),
        Some(toml::Value::String(text)) => text.split_whitespace().collect::<Vec<_>>().join(" "),
        Some(toml::Value::Array(items)) => {
            items.iter().map(|item| cell(Some(item))).collect::<Vec<_>>().join(" or ")
        }
        Some(other) => other.to_string(),
    }
}

/// Adds `row` as a further variant of the last stage, or as a new stage.
fn add(drafts: &mut Vec<Draft>, row: &StageRow) -> Result<(), String> {
    let Some(place) = drafts.iter().position(|draft| draft.stage.name == row.stage) else {
        if drafts.len() == ListedStage::MAX_STAGES {
            return Err(format!(
                "is over the limit of {} stages; join some",
                ListedStage::MAX_STAGES
            ));
        }
        let stage = ListedStage::new(&row.stage, vec![row.variant.clone()]);
        drafts.push(Draft { line: row.line, stage, whole: row.whole.clone() });
        return Ok(());
    };
    if place + 1 < drafts.len() {
        return Err(
            "comes again after other stages, which would make a loop; keep a stage's variants \
                    together, and give each stage a name of its own"
                .into(),
        );
    }
    let Draft { stage, whole, .. } = &mut drafts[place];
    if stage.variants.iter().any(|earlier| earlier.name == row.variant.name) {
        return Err(
            "has two rows for one variant; name each in a `variant` column, or rename the stage"
                .into(),
        );
    } else if stage.variants.len() == ListedStage::MAX_VARIANTS {
        return Err(format!("is over the limit of {} variants", ListedStage::MAX_VARIANTS));
    }
    stage.variants.push(row.variant.clone());
    let WholeStage { pass_share, max_cloud, next, route_share } = row.whole.clone();
    agree("pass_share", &mut whole.pass_share, pass_share)?;
    agree("max_cloud", &mut whole.max_cloud, max_cloud)?;
    agree("next", &mut whole.next, next)?;
    agree("route_share", &mut whole.route_share, route_share)
}

/// Takes in what a further row says under `title`, which must not contradict what is `known`.
fn agree<T: PartialEq>(title: &str, known: &mut Option<T>, said: Option<T>) -> Result<(), String> {
    match (&known, said) {
        (Some(known), Some(said)) if *known != said => {
            return Err(format!(
                "has another {title} than in the row above; that is the same for all variants"
            ));
        }
        (None, said) => *known = said,
        _ => {}
    }
    Ok(())
}
