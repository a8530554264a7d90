//! The models of a run: one for each kind of task that differs in what it computes, or in where it may.

use super::sections::Backbone;
use super::{Scenario, TaskClass};

/// A model and a batch of images that some tasks have.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TaskModel {
    /// The run's scenario as it would be if every task had this model, and no node were on a platform.
    pub scenario: Scenario,
    /// The names of the classes that have it, and their places in `workload.classes`. There is none
    /// if the scenario has no classes.
    pub classes: Vec<(String, u16)>,
    /// Whether a class has named its backbone. If not, a top-level cost table decides the shape.
    pub has_own_backbone: bool,
}

impl TaskModel {
    /// Whether `name`, a backbone or a task class, stands for this model.
    pub(crate) fn is_called(&self, name: &str) -> bool {
        self.scenario.has_backbone_called(name, self.has_own_backbone)
            || self.classes.iter().any(|(class, _)| class == name)
    }

    pub(crate) fn backbone(&self) -> Backbone {
        self.scenario.model.backbone
    }

    /// What messages call it.
    pub fn describe(&self) -> String {
        match self.classes.first() {
            Some((class, _)) => format!("the model of class `{class}`"),
            None => "the model".into(),
        }
    }

    fn is_same_as(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.scenario, &other.scenario);
        let same_shape_source =
            self.has_own_backbone == other.has_own_backbone || ours.measured.costs_file.is_none();
        same_shape_source
            && (&ours.model, &ours.measured, &ours.predictor, ours.batch())
                == (&theirs.model, &theirs.measured, &theirs.predictor, theirs.batch())
    }
}

impl TaskClass {
    pub(super) fn has_own_model(&self) -> bool {
        self.backbone.is_some()
            || self.compression.is_some()
            || self.images.is_some()
            || self.dataset.is_some()
            || self.predictor_file.is_some()
            || self.model_dir.is_some()
            || self.data_dir.is_some()
    }

    /// Puts this class's model in place of the top-level one of `scenario`.
    fn apply_to(&self, scenario: &mut Scenario) {
        let before = (scenario.model.clone(), scenario.measured.model_dir.clone());
        let Scenario { model, workload, measured, predictor, .. } = scenario;
        if let Some(backbone) = self.backbone {
            model.backbone = backbone;
            measured.model_dir = None;
            measured.data_dir = None;
        }
        if self.backbone.is_some() || self.model_dir.is_some() {
            measured.records = None;
            measured.records_file = None;
        }
        if let Some(compression) = self.compression {
            model.compression = compression;
            model.method = None;
        }
        if let Some(dataset) = self.dataset {
            workload.dataset = dataset;
            workload.images = None;
        }
        workload.images = self.images.or(workload.images);
        measured.model_dir = self.model_dir.clone().or(measured.model_dir.take());
        measured.data_dir = self.data_dir.clone().or(measured.data_dir.take());
        // A predictor is of one model under one method.
        if self.predictor_file.is_some() || before != (model.clone(), measured.model_dir.clone()) {
            predictor.file = self.predictor_file.clone();
        }
    }
}

impl Scenario {
    /// Whether any task class has a model of its own, or a copy that other platforms hold.
    #[doc(hidden)]
    pub fn has_class_models(&self) -> bool {
        let classes = &self.workload.classes;
        let holders = |class: &TaskClass| {
            self.holders(|name| name == class.name || self.has_backbone_called(name, false))
        };
        classes.iter().any(TaskClass::has_own_model)
            || classes.windows(2).any(|pair| holders(&pair[0]) != holders(&pair[1]))
    }

    /// Whether the top-level model is the built-in backbone `name`. `is_named` says that a class chose that.
    fn has_backbone_called(&self, name: &str, is_named: bool) -> bool {
        let measured = &self.measured;
        let is_built_in = measured.model_dir.is_none()
            && measured.records_file.is_none()
            && (is_named || measured.costs_file.is_none());
        is_built_in && self.model.backbone.name() == name
    }

    /// For each platform that lists its models, whether it holds one that `is_called` by such a name.
    fn holders(&self, is_called: impl Fn(&str) -> bool) -> Vec<bool> {
        // An earlier release gave classes with one model the same holders, and its checkpoints count them as one.
        if self.provenance.resumes && self.provenance.has_earlier_release() {
            return Vec::new();
        }
        let lists = self.platforms.values().filter_map(|platform| platform.models.as_ref());
        lists.map(|names| names.iter().any(|name| is_called(name))).collect()
    }

    /// Whether the tasks of any class are made of real images.
    #[doc(hidden)]
    pub fn has_real_images(&self) -> bool {
        self.task_models().iter().any(|model| model.scenario.measured.model_dir.is_some())
    }

    /// Whether the quality of any class comes from records of real images.
    #[doc(hidden)]
    pub fn has_recorded_quality(&self) -> bool {
        self.task_models().iter().any(|model| model.scenario.measured.has_records())
    }

    /// The top-level model. Its dense task is the unit of work, whether or not any task has it.
    #[doc(hidden)]
    pub fn top_level_model(&self) -> TaskModel {
        let mut scenario = self.clone();
        scenario.platforms.clear();
        if self.has_class_models() {
            scenario.workload.classes.clear();
        }
        TaskModel { scenario, classes: Vec::new(), has_own_backbone: false }
    }

    /// The different models that tasks have, in the order of the first class of each.
    #[doc(hidden)]
    pub fn task_models(&self) -> Vec<TaskModel> {
        let top_level = self.top_level_model();
        let (mut models, mut holders) = (Vec::<TaskModel>::new(), Vec::new());
        for (number, class) in (0..).zip(&self.workload.classes) {
            let mut model = top_level.clone();
            class.apply_to(&mut model.scenario);
            model.has_own_backbone = class.backbone.is_some();
            model.classes.push((class.name.clone(), number));
            let own_holders = self.holders(|name| model.is_called(name));
            let mut known = models.iter_mut().zip(&holders);
            match known
                .find(|(known, holders)| **holders == own_holders && known.is_same_as(&model))
            {
                Some((known, _)) => known.classes.append(&mut model.classes),
                None => {
                    models.push(model);
                    holders.push(own_holders);
                }
            }
        }
        if models.is_empty() { vec![top_level] } else { models }
    }
}
