//! The settings that say when tasks arrive, and what each kind of task asks for.

use std::collections::BTreeMap;
use std::path::PathBuf;

use iapetus_core::{Compression, Span};
use iapetus_formats::{DEADLINES_S, TASK_VALUES, suggest, tidy_name};
use serde::{Deserialize, Serialize};

use super::Scenario;
use super::sections::{Backbone, Dataset};
use crate::error::ScenarioError;

const MAX_CLASSES: usize = 1000;
/// A policy is built for each, and one in Python gets a process for each.
const MAX_MODELS: usize = 32;

/// How each source spaces its tasks. All have the mean rate `workload.rate`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ArrivalProcess {
    /// Evenly, from time zero.
    Periodic,
    /// Each independently of the others.
    Poisson,
    /// In bursts at Poisson times, each a geometric number of tasks at one instant.
    Bursty,
}

/// One of the `[[workload.classes]]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with a name")]
#[non_exhaustive]
pub struct TaskClass {
    /// What results and tables of arrivals call it.
    pub name: String,
    /// Its weight in the draw of each task's class.
    #[serde(default = "equal_share")]
    pub share: f64,
    /// Work that has not started gives way to a higher priority. By default it is 0.
    pub priority: Option<i32>,
    /// How much each of its tasks weighs in `value_share` and in the penalised cost. By default it is
    /// 1.
    pub value: Option<f64>,
    /// The other classes of which each of its captures releases a task too. See
    /// `docs/explanation/queues.md#one-capture-several-tasks`.
    pub also: Option<Vec<String>>,
    /// In place of `workload.deadline_s`.
    pub deadline_s: Option<f64>,
    /// In place of `workload.quality_target`.
    pub quality_target: Option<f64>,
    /// In place of `model.backbone`, or of the top-level checkpoint.
    pub backbone: Option<Backbone>,
    /// In place of `model.compression`, or of `model.method`.
    pub compression: Option<Compression>,
    /// In place of `workload.dataset`.
    pub dataset: Option<Dataset>,
    /// In place of `workload.images`.
    pub images: Option<u32>,
    /// In place of `predictor.file`. Without one, a class with a model of its own gets the built-in
    /// predictor of that model.
    pub predictor_file: Option<PathBuf>,
    /// In place of `measured.model_dir`.
    pub model_dir: Option<PathBuf>,
    /// In place of `measured.data_dir`.
    pub data_dir: Option<PathBuf>,
    /// A table of stages, in place of the top-level model.
    pub stages_file: Option<PathBuf>,
    /// The rows of such a table in the scenario itself.
    pub stages: Option<Vec<toml::Table>>,
    /// In place of `measured.onnx_file`. A class with a stage table of its own inherits none of
    /// `onnx_file`, `onnx_dims` and `data_dir`.
    pub onnx_file: Option<PathBuf>,
    /// In place of `measured.onnx_dims`.
    pub onnx_dims: Option<BTreeMap<String, u32>>,
    /// In place of `model.filter`.
    pub filter: Option<toml::Table>,
    /// In place of `workload.input_bytes`.
    pub input_bytes: Option<f64>,
}

fn equal_share() -> f64 {
    1.0
}

impl Scenario {
    /// The longest time that any task has from its release to its deadline.
    pub fn longest_deadline(&self) -> Span {
        let usual_s = self.workload.deadline_s;
        let deadlines = self.workload.classes.iter().map(|c| c.deadline_s.unwrap_or(usual_s));
        let of_classes = Span::from_secs(deadlines.reduce(f64::max).unwrap_or(usual_s));
        of_classes.max(self.longest_listed_deadline().unwrap_or(Span::ZERO))
    }

    pub(super) fn check_workload(&self) -> Result<(), ScenarioError> {
        let (workload, classes) = (&self.workload, &self.workload.classes);
        if workload.arrivals_file.is_some() && workload.arrivals != ArrivalProcess::Periodic {
            let problem = "workload.arrivals_file gives the arrivals; set only one of the two";
            return Err(self.invalid("workload.arrivals", problem));
        }
        if classes.len() > MAX_CLASSES {
            return Err(self.invalid("workload.classes", format!("the limit is {MAX_CLASSES}")));
        }
        for (index, class) in classes.iter().enumerate() {
            let key = |name| format!("workload.classes.{index}.{name}");
            let name = tidy_name(&class.name).map_err(|why| self.invalid(&key("name"), why))?;
            if name != class.name {
                return Err(self.invalid(&key("name"), "has spare spaces"));
            } else if classes[..index].iter().any(|earlier| earlier.name == name) {
                return Err(self.invalid(&key("name"), "an earlier class has this name"));
            }
            self.within(&key("priority"), class.priority, -1000.0, 1000.0)?;
            self.within(&key("share"), class.share, 0.0, 1e9)?;
            self.within(
                &key("deadline_s"),
                class.deadline_s,
                *DEADLINES_S.start(),
                *DEADLINES_S.end(),
            )?;
            self.within(&key("value"), class.value, *TASK_VALUES.start(), *TASK_VALUES.end())?;
            self.check_also(&key("also"), class)?;
            self.within(&key("quality_target"), class.quality_target, 0.0, 1.0)?;
            self.within(&key("images"), class.images, 1.0, 10_000.0)?;
            self.check_file(&key("predictor_file"), class.predictor_file.as_deref())?;
            let inherited = class.backbone.is_none() && self.measured.model_dir.is_some();
            let problem = match (&class.model_dir, &class.data_dir) {
                (Some(_), _) if class.backbone.is_some() => {
                    Some(("backbone", "model_dir gives the model; set only one of the two"))
                }
                (Some(_), None) if !inherited => Some(("model_dir", "needs data_dir as well")),
                (None, Some(_)) if self.top_level_model().for_class(class).onnx_file.is_some() => {
                    None
                }
                (None, Some(_)) if !inherited => {
                    Some(("data_dir", "needs model_dir or onnx_file as well"))
                }
                _ => None,
            };
            if let Some((name, problem)) = problem {
                return Err(self.invalid(&key(name), problem));
            }
        }
        if self.task_models().len() > MAX_MODELS {
            let problem = format!("the classes may have at most {MAX_MODELS} different models");
            return Err(self.invalid("workload.classes", problem));
        }
        if !classes.is_empty() && classes.iter().all(|class| class.share < 1e-9) {
            return Err(self.invalid("workload.classes", "one class must have a share above 0"));
        }
        Ok(())
    }

    /// Refuses the `also` of `class`, which is the setting `key`, unless it names other classes once each.
    fn check_also(&self, key: &str, class: &TaskClass) -> Result<(), ScenarioError> {
        let also = class.also.as_deref().unwrap_or_default();
        let names = || self.workload.classes.iter().map(|it| it.name.as_str());
        for (place, name) in also.iter().enumerate() {
            let problem = if *name == class.name {
                "is this class itself; list only the others that share its captures".into()
            } else if also[..place].contains(name) {
                "is listed twice".into()
            } else if !names().any(|known| known == name) {
                format!("is not in workload.classes{}", suggest(name, names()))
            } else {
                continue;
            };
            return Err(self.invalid(key, format!("{} {problem}", iapetus_formats::quote(name))));
        }
        Ok(())
    }
}
