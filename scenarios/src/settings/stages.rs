//! The settings for models that are not one of the Vision Transformers: stage tables, and a filter in front.

use std::path::PathBuf;

use iapetus_core::{CostModel, Filter, SystemModel};
use iapetus_formats::{FileError, StageTable};
use toml::{Table, Value};

use super::{Scenario, TaskClass, TaskModel, Unused};
use crate::error::ScenarioError;

/// The keys that the `filter` table may have, beside a time for each platform.
const FILTER_KEYS: [&str; 7] =
    ["time_s", "ground_s", "eclipse_s", "power_w", "pass_share", "max_cloud", "miss_rate"];

/// The keys of a board, and the other keys, that only a Vision Transformer reads.
const VIT_SPEEDS: [&str; 8] = [
    "compute.sunlit_s",
    "compute.eclipse_s",
    "compute.ground_s",
    "compute.fixed_share",
    "compute.resize_s",
    "measured.costs_file",
    "measured.eclipse_costs_file",
    "measured.ground_costs_file",
];
const VIT_KEYS: [&str; 7] = [
    "model.codec",
    "model.compression",
    "model.method",
    "predictor",
    "workload.ingress",
    "workload.result_bytes",
    "workload.relative_target",
];

/// Where a model's stages are listed.
#[derive(Clone, Debug, PartialEq)]
pub enum StageSource {
    /// In a table of their own.
    File(PathBuf),
    /// In the scenario, with a key for each column.
    Rows(Vec<Table>),
    /// Nowhere: the data only has to reach the ground.
    NoModel,
}

impl StageSource {
    /// What `backbone = "none"`, `stages_file` and `stages` say, of which the later win.
    pub(super) fn of(
        has_no_model: bool,
        file: &Option<PathBuf>,
        rows: &Option<Vec<Table>>,
    ) -> Option<Self> {
        let listed = rows.clone().map(Self::Rows).or(file.clone().map(Self::File));
        listed.or(has_no_model.then_some(Self::NoModel))
    }
}

impl Scenario {
    /// Reads the stages of `source`, which the settings under `table` name.
    pub(crate) fn read_stages(
        &self,
        source: &StageSource,
        table: &str,
        platforms: &[&str],
        notices: &mut Vec<String>,
    ) -> Result<Option<StageTable>, ScenarioError> {
        let in_setting = |FileError { line, problem, .. }| {
            let row = line.map(|row| format!("row {row}: ")).unwrap_or_default();
            self.invalid(&format!("{table}.stages"), row + &problem)
        };
        Ok(match source {
            StageSource::File(path) => Some(StageTable::read(path, platforms, notices)?),
            StageSource::Rows(rows) => {
                Some(StageTable::of_rows(rows, platforms, notices).map_err(in_setting)?)
            }
            StageSource::NoModel => None,
        })
    }

    /// Reads the `filter` that stands under `table` as a table of one stage.
    pub(crate) fn read_filter(
        &self,
        filter: &Table,
        table: &str,
        platforms: &[&str],
    ) -> Result<StageTable, ScenarioError> {
        let key = format!("{table}.filter");
        let is_known = |name: &str| {
            FILTER_KEYS.contains(&name)
                || name.strip_suffix("_s").is_some_and(|it| platforms.contains(&it))
        };
        if let Some(name) = filter.keys().find(|name| !is_known(name)) {
            let problem = format!("is not one of {}, or a platform's time", FILTER_KEYS.join(", "));
            return Err(self.invalid(&format!("{key}.{name}"), problem));
        } else if !filter.contains_key("time_s") {
            return Err(self.invalid(&key, "needs time_s"));
        } else if !filter.contains_key("pass_share") && !filter.contains_key("max_cloud") {
            return Err(self.invalid(&key, "needs pass_share or max_cloud"));
        }
        // It hands on the images as they are, so its output has no size of its own.
        let mut row = filter.clone();
        row.extend([
            ("stage".into(), Value::from("filter")),
            ("output_bytes".into(), Value::from(0)),
        ]);
        StageTable::of_rows(&[row], platforms, &mut Vec::new())
            .map_err(|error| self.invalid(&key, error.problem))
    }

    /// The class that gives `model` something which it `has`, or else `[model]`, as the start of a key.
    fn table_with(&self, model: &TaskModel, has: impl Fn(&TaskClass) -> bool) -> String {
        let mut classes = model.classes.iter().map(|&(_, class)| usize::from(class));
        let class = classes.find(|&class| has(&self.workload.classes[class]));
        class.map_or("model".into(), |class| format!("workload.classes.{class}"))
    }

    pub(crate) fn table_with_stages(&self, model: &TaskModel) -> String {
        self.table_with(model, |it| {
            it.stages.is_some() || it.stages_file.is_some() || it.backbone.is_some()
        })
    }

    pub(crate) fn table_with_filter(&self, model: &TaskModel) -> String {
        self.table_with(model, |class| class.filter.is_some())
    }

    /// The setting that makes `model` something else than a Vision Transformer.
    #[doc(hidden)]
    pub fn key_of_stages(&self, model: &TaskModel) -> String {
        let name = match model.stages {
            Some(StageSource::File(_)) => "stages_file",
            Some(StageSource::Rows(_)) => "stages",
            _ => "backbone",
        };
        format!("{}.{name}", self.table_with_stages(model))
    }

    /// Adds the settings that the models of `system` have no use for.
    pub(crate) fn find_unused_by_stages(&self, system: &SystemModel, unused: &mut Unused) {
        let causes = ["model.stages_file", "model.stages", "model.backbone", "workload.classes"];
        if self.model.stages.is_some() || self.model.stages_file.is_some() {
            let keys = [
                "model.backbone",
                "measured.model_dir",
                "measured.records",
                "measured.records_file",
            ];
            unused.add(&keys, &causes[..2], "beside a stage table, which takes its place");
        }
        if !system.costs.iter().any(CostModel::is_vit) {
            if self.top_level_model().stages.is_none() {
                let reason = "where every class has a model of its own";
                unused.add(&["model.backbone"], &["workload.classes"], reason);
            }
            let boards = self
                .platforms
                .keys()
                .map(|name| format!("platforms.{name}."))
                .chain([String::new()]);
            let speeds = boards.flat_map(|prefix| VIT_SPEEDS.map(|key| format!("{prefix}{key}")));
            let keys: Vec<_> = speeds.chain(VIT_KEYS.map(String::from)).collect();
            unused.add(
                &keys,
                &causes,
                "without a Vision Transformer; a stage table has its own times and sizes",
            );
        }
        let models = self.task_models();
        let sized = ["workload.input_bytes", "workload.classes"];
        if models.iter().all(|model| model.stages.is_some() && model.input_bytes.is_some()) {
            unused.add(
                &["workload.images", "workload.dataset"],
                &sized,
                "where input_bytes gives the size",
            );
        }
        if models.iter().all(|model| model.input_bytes != self.top_level_model().input_bytes) {
            unused.add(&sized[..1], &sized[1..], "where every class has a size of its own");
        }
        if models.iter().all(|model| model.filter != self.model.filter) {
            unused.add(
                &["model.filter"],
                &sized[1..],
                "where every class has a filter or stages of its own",
            );
        }
        let looks_at_clouds = |costs: &CostModel| {
            let listed = (0..costs.stages().len()).filter_map(|stage| costs.listed_stage(stage));
            listed.chain(&costs.filter).any(|it| matches!(it.filter, Some(Filter::Cloud { .. })))
        };
        if !system.costs.iter().any(looks_at_clouds) {
            let causes = [&causes[..], &["model.filter"]].concat();
            unused.add(
                &["workload.cloud_share", "workload.clouds_file"],
                &causes,
                "without a filter that has max_cloud",
            );
        }
    }

    pub(super) fn check_stages(&self) -> Result<(), ScenarioError> {
        let Self { model, workload, .. } = self;
        self.check_file("model.stages_file", model.stages_file.as_deref())?;
        self.check_file("workload.clouds_file", workload.clouds_file.as_deref())?;
        self.within("workload.input_bytes", workload.input_bytes, 1.0, 1e13)?;
        self.within("workload.cloud_share", workload.cloud_share, 0.0, 1.0)?;
        if model.stages.is_some() && model.stages_file.is_some() {
            let key = self.provenance.latest(&["model.stages", "model.stages_file"]);
            return Err(self.invalid(
                key,
                "model.stages and model.stages_file both list the stages; set only one",
            ));
        }
        for (index, class) in workload.classes.iter().enumerate() {
            let key = |name| format!("workload.classes.{index}.{name}");
            self.check_file(&key("stages_file"), class.stages_file.as_deref())?;
            self.within(&key("input_bytes"), class.input_bytes, 1.0, 1e13)?;
            let vit_keys = [
                ("compression", class.compression.is_some()),
                ("predictor_file", class.predictor_file.is_some()),
            ];
            if let Some((name, _)) = vit_keys.iter().find(|it| it.1)
                && self.top_level_model().for_class(class).stages.is_some()
            {
                return Err(
                    self.invalid(&key(name), "is for a Vision Transformer, and the class has none")
                );
            }
            let given = [
                ("backbone", class.backbone.is_some()),
                ("model_dir", class.model_dir.is_some()),
                ("stages_file", class.stages_file.is_some()),
                ("stages", class.stages.is_some()),
            ];
            if let [(first, _), (second, _), ..] =
                given.iter().filter(|it| it.1).collect::<Vec<_>>()[..]
            {
                let problem = format!("{first} and {second} both give the model; set only one");
                return Err(self.invalid(&key(second), problem));
            }
        }
        for own in self.task_models().iter().filter(|own| own.stages.is_some()) {
            if own.filter.is_some() {
                let problem = "goes in front of a Vision Transformer; in a stage table, make the filter the first row";
                return Err(
                    self.invalid(&format!("{}.filter", self.table_with_filter(own)), problem)
                );
            } else if !own.has_stated_size() {
                let problem = format!(
                    "needs workload.input_bytes, the size of a task, for {}",
                    own.describe()
                );
                return Err(self.invalid(&self.key_of_stages(own), problem));
            }
        }
        Ok(())
    }
}
