//! The models of a run: one for each kind of task that differs in what it computes, or in where it may.

use std::collections::BTreeMap;
use std::path::PathBuf;

use iapetus_core::{
    CodingTable, Compression, CostModel, Ingress, LayerTimes, ModelShape, Profile, Span,
};
use toml::{Table, Value};

use super::coding::{BUILT_IN_TABLE, CodecKind};
use super::sections::{Backbone, ComputeSettings, Dataset};
use super::{Scenario, StageSource, TaskClass};

/// The side of the square to which every built-in backbone's input is resized.
const MODEL_SIDE_PX: u64 = 224;

/// The model that some tasks have: the keys that a class may set, over those of the top-level tables.
#[derive(Clone, Debug, PartialEq)]
pub struct TaskModel {
    backbone: Backbone,
    dataset: Dataset,
    images: Option<u32>,
    /// Its stages, unless it is a Vision Transformer. Then only its network, size and classes apply as well.
    pub stages: Option<StageSource>,
    /// The network that those stages are of, if that is to run.
    pub onnx_file: Option<PathBuf>,
    /// A task's size in each dimension that this file leaves open.
    pub onnx_dims: BTreeMap<String, u32>,
    /// The keys of the filter in front of it.
    pub filter: Option<Table>,
    /// The size of a task, if a setting states it.
    pub input_bytes: Option<u64>,
    /// How it sheds tokens.
    pub compression: Compression,
    /// The codec that a setting names.
    stated_codec: Option<CodecKind>,
    /// What was measured of its own fitted codec. Loading a checkpoint or records gives it.
    pub own_coding: Option<CodingTable>,
    /// A plugin's compression method, in place of that.
    pub method: Option<String>,
    /// Its predictor, in place of the built-in one.
    pub predictor_file: Option<PathBuf>,
    /// Its checkpoint, if its tasks are made of real images.
    pub model_dir: Option<PathBuf>,
    /// Those images.
    pub data_dir: Option<PathBuf>,
    /// The built-in records of its quality.
    pub records: Option<String>,
    /// A file of such records, in place of those.
    pub records_file: Option<PathBuf>,
    /// Whether `measured.costs_file` gives its shape. It does unless a class names the backbone.
    pub has_shape_of_cost_table: bool,
    /// What each task is made of. Loading a checkpoint, records or a cost table corrects it.
    pub batch: Batch,
    /// The names of the classes that have it, and their places in `workload.classes`.
    pub classes: Vec<(String, u16)>,
}

/// What every task of one model is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The backbone.
    pub shape: ModelShape,
    /// The images in a task.
    pub images: u32,
    /// The pixels of each as captured.
    pub raw_pixels: u64,
    /// The pixels of each as the model takes it.
    pub resized_pixels: u64,
}

impl Batch {
    fn new(backbone: Backbone, dataset: Dataset, images: Option<u32>) -> Self {
        Self {
            shape: backbone.shape(),
            images: images.unwrap_or(dataset.images()),
            raw_pixels: dataset.side_px().pow(2),
            resized_pixels: MODEL_SIDE_PX.pow(2),
        }
    }
}

impl TaskModel {
    /// This top-level model, with the keys of `class` in place of its own.
    pub(super) fn for_class(&self, class: &TaskClass) -> Self {
        let mut own = self.clone();
        let has_no_model = class.backbone == Some(Backbone::None);
        let stages = StageSource::of(has_no_model, &class.stages_file, &class.stages);
        if stages.is_some() || class.backbone.is_some() || class.model_dir.is_some() {
            own.filter.take_if(|_| stages.is_some());
            own.data_dir.take_if(|_| stages.is_some());
            (own.stages, own.onnx_file, own.onnx_dims) = (stages, None, BTreeMap::new());
        }
        if class.onnx_file.is_some() {
            (own.onnx_file, own.onnx_dims) = (class.onnx_file.clone(), BTreeMap::new());
        }
        own.onnx_dims = class.onnx_dims.clone().unwrap_or(own.onnx_dims);
        own.filter = class.filter.clone().or(own.filter);
        own.input_bytes.take_if(|_| class.images.is_some() || class.dataset.is_some());
        own.input_bytes = class.input_bytes.map(|bytes| bytes.round() as u64).or(own.input_bytes);
        if let Some(backbone) = class.backbone {
            own.backbone = backbone;
            own.has_shape_of_cost_table = false;
            (own.model_dir, own.data_dir) = (None, None);
        }
        if class.backbone.is_some() || class.model_dir.is_some() {
            (own.records, own.records_file) = (None, None);
        }
        if let Some(compression) = class.compression {
            (own.compression, own.method) = (compression, None);
        }
        if let Some(dataset) = class.dataset {
            (own.dataset, own.images) = (dataset, None);
        }
        own.images = class.images.or(own.images);
        own.model_dir = class.model_dir.clone().or(own.model_dir);
        own.data_dir = class.data_dir.clone().or(own.data_dir);
        // A predictor is fitted to one model under one method, so no other inherits it.
        let is_other = (own.backbone, own.compression, &own.method, &own.model_dir)
            != (self.backbone, self.compression, &self.method, &self.model_dir);
        if class.predictor_file.is_some() || is_other {
            own.predictor_file = class.predictor_file.clone();
        }
        Self { batch: Batch::new(own.backbone, own.dataset, own.images), ..own }.without_unused()
    }

    /// Drops what only a Vision Transformer has, if it is none.
    fn without_unused(mut self) -> Self {
        if self.stages.is_some() {
            (self.method, self.predictor_file, self.has_shape_of_cost_table) = (None, None, false);
            (self.model_dir, self.records, self.records_file) = (None, None, None);
            self.data_dir.take_if(|_| self.onnx_file.is_none());
        }
        self
    }

    /// Whether a setting says how large a task is. The data set alone says nothing of another model's input.
    pub(super) fn has_stated_size(&self) -> bool {
        self.input_bytes.is_some() || self.images.is_some() || self.data_dir.is_some()
    }

    /// The images in a task, if a setting states them.
    pub fn stated_images(&self) -> Option<u32> {
        self.images
    }

    /// Whether it has a checkpoint or a network, which a real backend can run.
    pub fn can_really_run(&self) -> bool {
        self.model_dir.is_some() || self.onnx_file.is_some()
    }

    /// The size of a task as it is captured.
    pub fn captured_bytes(&self) -> u64 {
        self.input_bytes.unwrap_or(u64::from(self.batch.images) * self.batch.raw_pixels * 3)
    }

    /// Its codec. A checkpoint that really runs has only the fitted one.
    pub fn codec(&self) -> CodecKind {
        let usual = if self.model_dir.is_some() { CodecKind::Fitted } else { CodecKind::Published };
        self.stated_codec.unwrap_or(usual)
    }

    /// What its fitted codec and JPEG cost: its own measurements, or else the built-in ones.
    pub fn coding(&self) -> &CodingTable {
        self.own_coding.as_ref().unwrap_or(&BUILT_IN_TABLE)
    }

    /// Whether its tasks lose to its codec what its costs say. Real images and their records do only if
    /// that was measured on their own model.
    pub fn knows_codec_loss(&self) -> bool {
        !self.has_real_content() || (self.codec() == CodecKind::Fitted && self.own_coding.is_some())
    }

    /// The sizes of its Vision Transformer, and its times as scaled from those of `compute`.
    pub fn modelled_costs(&self, compute: &ComputeSettings, ingress: Ingress) -> CostModel {
        let Batch { shape, images, raw_pixels, resized_pixels } = self.batch;
        // The table's times are for ViT-L/16 on one AID task.
        let scale = shape.dense_macs() / ModelShape::VIT_L16.dense_macs() * f64::from(images)
            / f64::from(Dataset::Aid.images());
        let jpeg = (ingress == Ingress::Jpeg).then_some(self.coding().jpeg);
        let times = |dense_s: f64| {
            let resize_s = compute.resize_s * f64::from(images) * dense_s / compute.sunlit_s;
            let resize_s = resize_s * (1.0 + jpeg.map_or(0.0, |jpeg| jpeg.resizes));
            let dense = Span::from_secs(dense_s * scale);
            LayerTimes::from_dense(&shape, dense, compute.fixed_share, Span::from_secs(resize_s))
        };
        let profile = Profile {
            sunlit: times(compute.sunlit_s),
            eclipse: times(compute.eclipse_s),
            ground: times(compute.ground_s),
        };
        let pixels = if ingress.is_resized() { resized_pixels } else { raw_pixels };
        let image_bytes =
            jpeg.map_or(pixels * 3, |it| (pixels as f64 * it.bits_per_pixel / 8.0).ceil() as u64);
        let mut costs = CostModel::vit(shape, images, u64::from(images) * image_bytes, profile);
        costs.ingress_loss = jpeg.map_or(0.0, |jpeg| jpeg.loss);
        costs.fitted_codec = (self.codec() == CodecKind::Fitted).then(|| self.coding().clone());
        costs.compression = self.compression;
        costs.ingress = ingress;
        costs
    }

    /// Whether its tasks are real images or records of them, and not modelled content.
    pub fn has_real_content(&self) -> bool {
        self.model_dir.is_some() || self.records.is_some() || self.records_file.is_some()
    }

    /// What messages call it.
    pub fn describe(&self) -> String {
        match self.classes.first() {
            Some((class, _)) => format!("the model of class `{class}`"),
            None => "the model".into(),
        }
    }

    /// Whether `name`, a backbone or a task class, stands for this model.
    pub(super) fn is_called(&self, name: &str) -> bool {
        let is_built_in = self.stages.is_none()
            && self.model_dir.is_none()
            && self.records_file.is_none()
            && !self.has_shape_of_cost_table;
        (is_built_in && self.backbone.name() == name)
            || self.classes.iter().any(|(class, _)| class == name)
    }

    /// The key that asks for this model, and a name by which a platform can hold it.
    pub(crate) fn key_and_name(&self) -> (String, &str) {
        match self.classes.first() {
            Some((name, class)) => (format!("workload.classes.{class}.name"), name),
            None => ("model.backbone".into(), self.backbone.name()),
        }
    }

    /// The settings of `scenario` by dotted key, with this model at the top level and no other.
    pub fn settings_in(&self, scenario: &Scenario) -> BTreeMap<String, Value> {
        let mut settings = scenario.settings();
        if scenario.has_class_models() {
            settings.remove("workload.classes");
        }
        for (key, value) in [
            ("model.backbone", Value::try_from(self.backbone)),
            ("model.compression", Value::try_from(self.compression)),
            ("model.method", Value::try_from(&self.method)),
            ("workload.dataset", Value::try_from(self.dataset)),
            ("workload.images", Value::try_from(self.images)),
            ("predictor.file", Value::try_from(&self.predictor_file)),
            ("measured.model_dir", Value::try_from(&self.model_dir)),
            ("measured.data_dir", Value::try_from(&self.data_dir)),
            ("measured.records", Value::try_from(&self.records)),
            ("measured.records_file", Value::try_from(&self.records_file)),
        ] {
            // TOML has no value for a key that is not set.
            settings.remove(key);
            settings.extend(value.map(|value| (key.into(), value)));
        }
        settings
    }
}

impl TaskClass {
    fn has_own_model(&self) -> bool {
        self.backbone.is_some()
            || self.compression.is_some()
            || self.images.is_some()
            || self.dataset.is_some()
            || self.predictor_file.is_some()
            || self.model_dir.is_some()
            || self.data_dir.is_some()
            || self.stages_file.is_some()
            || self.stages.is_some()
            || self.onnx_file.is_some()
            || self.onnx_dims.is_some()
            || self.filter.is_some()
            || self.input_bytes.is_some()
    }
}

impl Scenario {
    /// The top-level model. Its dense task is the unit of work, whether or not any task has it.
    #[doc(hidden)]
    pub fn top_level_model(&self) -> TaskModel {
        let Self { model, workload, measured, provenance, .. } = self;
        // An earlier release planned with the published codec even for a checkpoint, and saved those costs.
        let is_old_run = provenance.resumes && provenance.has_earlier_release();
        TaskModel {
            backbone: model.backbone,
            dataset: workload.dataset,
            images: workload.images,
            stages: StageSource::of(
                model.backbone == Backbone::None,
                &model.stages_file,
                &model.stages,
            ),
            onnx_file: measured.onnx_file.clone(),
            onnx_dims: measured.onnx_dims.clone().unwrap_or_default(),
            filter: model.filter.clone(),
            input_bytes: workload.input_bytes.map(|bytes| bytes.round() as u64),
            compression: model.compression,
            stated_codec: model.codec.or(is_old_run.then_some(CodecKind::Published)),
            own_coding: None,
            method: model.method.clone(),
            predictor_file: self.predictor.file.clone(),
            model_dir: measured.model_dir.clone(),
            data_dir: measured.data_dir.clone(),
            records: measured.records.clone(),
            records_file: measured.records_file.clone(),
            has_shape_of_cost_table: measured.costs_file.is_some(),
            batch: Batch::new(model.backbone, workload.dataset, workload.images),
            classes: Vec::new(),
        }
        .without_unused()
    }

    /// The different models that tasks have, in the order of the first class of each. Without
    /// classes, that is the top-level one.
    #[doc(hidden)]
    pub fn task_models(&self) -> Vec<TaskModel> {
        let top_level = self.top_level_model();
        let (mut models, mut kinds) = (Vec::new(), Vec::new());
        for (number, class) in (0..).zip(&self.workload.classes) {
            let model = top_level.for_class(class);
            // The batch has the count of images, whether a key or the data set gave it.
            let kind = (TaskModel { images: None, ..model.clone() }, self.holders(&model, class));
            let place = kinds.iter().position(|known| *known == kind).unwrap_or(kinds.len());
            if place == kinds.len() {
                kinds.push(kind);
                models.push(model);
            }
            models[place].classes.push((class.name.clone(), number));
        }
        if models.is_empty() { vec![top_level] } else { models }
    }

    /// Whether any task class has a model of its own, or other platforms hold it than hold the rest.
    #[doc(hidden)]
    pub fn has_class_models(&self) -> bool {
        self.workload.classes.iter().any(TaskClass::has_own_model) || self.task_models().len() > 1
    }

    /// Whether the tasks of any class are made of real images.
    #[doc(hidden)]
    pub fn has_real_images(&self) -> bool {
        self.task_models().iter().any(|model| model.data_dir.is_some())
    }

    /// For each platform that lists its models, whether it holds the `model` of `class`.
    fn holders(&self, model: &TaskModel, class: &TaskClass) -> Vec<bool> {
        // An earlier release could not hold one class without the others that have its model. Its
        // checkpoints count those classes as one model, so a run that resumes from one must too.
        if self.provenance.resumes && self.provenance.has_earlier_release() {
            return Vec::new();
        }
        let is_named = |name: &String| *name == class.name || model.is_called(name);
        let lists = self.platforms.values().filter_map(|platform| platform.models.as_ref());
        lists.map(|names| names.iter().any(is_named)).collect()
    }
}
