//! The whole measured path. Each step keeps its work in a file, so a second call goes on where the first stopped.

use std::fs;
use std::path::{Path, PathBuf};

use iapetus_backends::{
    Dataset, EngineOptions, InferenceError, Model, QualityMeasure, RecordedTask, RecordingPlan,
    Records, TimingPlan, coding_table,
};
use iapetus_core::{CodingTable, Compression};
use iapetus_policies::sample_history;
use iapetus_training::MeasuredRecords;
use serde::Serialize;
use serde_json::Value;
use toml::Table;

use super::codec::{describe_coding, fit_codec, link_model};
use super::head::train_head;
use super::split::{CALIBRATION, FIT, HEAD, Splitter, TEST};
use super::steps::{BATCH, ImageOptions, MeasuringProgress, record_costs, record_quality};
use crate::results::{AtomicFile, Lock};
use crate::shell::quoted_path;
use crate::{Error, Scenario};

/// What to measure. The part that is serialised decides the files, so it must not change on a rerun.
#[derive(Serialize)]
pub(crate) struct MeasuredPath {
    /// As the user gave it, but with a folder made absolute.
    pub(crate) model: PathBuf,
    pub(crate) data: PathBuf,
    pub(crate) compress: Compression,
    pub(crate) quality: QualityMeasure,
    pub(crate) per_class: u16,
    pub(crate) new_head: bool,
    pub(crate) seed: u64,
    #[serde(flatten)]
    pub(crate) image_options: ImageOptions,
    pub(crate) images: u16,
    #[serde(skip)]
    pub(crate) target: f64,
    #[serde(skip)]
    pub(crate) measures_costs: bool,
    #[serde(skip)]
    pub(crate) engine: EngineOptions,
    #[serde(skip)]
    pub(crate) out: PathBuf,
}

impl MeasuredPath {
    /// Does whatever is left to do, and gives a report.
    pub(crate) fn run(&self, progress: &dyn MeasuringProgress) -> Result<String, Error> {
        let given = self.image_options.open(&self.model)?;
        given.notice().into_iter().for_each(|notice| progress.note(notice));
        let needs_head =
            self.quality == QualityMeasure::Labels && (self.new_head || given.labels().is_empty());
        let _claim = self.claim()?;

        let images = self.out.join("images");
        if !images.exists() {
            progress
                .note(&format!("dividing the images into sets, as links in {}", images.display()));
            let list = |folder: &Path| {
                let dataset = match needs_head {
                    true => Dataset::by_folder_names(folder)?.0,
                    false => Dataset::for_measure(folder, given.labels(), self.quality)
                        .map_err(with_head_advice)?,
                };
                dataset.notice().into_iter().for_each(|notice| progress.note(&notice));
                Ok(dataset)
            };
            let (preprocessing, per_class) = (given.preprocessing(), self.per_class.into());
            Splitter { preprocessing, list: &list, per_class, needs_head, seed: self.seed }
                .split(&self.data, &images)?;
        }

        let with_head = self.out.join("model");
        if needs_head && !with_head.join("config.json").exists() {
            let backbone = Model::load(given.clone().without_head(), &self.engine)?;
            let report = train_head(&backbone, &images.join(HEAD), None, &with_head, progress)?;
            progress.note(report.trim_end());
        }
        link_model(&given, &with_head)?;
        let checkpoint = if needs_head { self.image_options.open(&with_head)? } else { given };
        let mut model = Model::load(checkpoint, &self.engine)?;

        let record = |set: &str| {
            let dataset = self.dataset(set, &model)?;
            let mut plan = RecordingPlan::default();
            (plan.compression, plan.quality, plan.seed) = (self.compress, self.quality, self.seed);
            (plan.images, plan.common) = (BATCH, true);
            progress.note(&format!("measuring quality on the {set} set"));
            let out = self.out.join(format!("{set}.jsonl"));
            record_quality(&model, &dataset, plan, usize::MAX, &out, progress)
        };
        let (fit, calibration, mut test) = (record(FIT)?, record(CALIBRATION)?, record(TEST)?);

        let predictor = self.out.join("quality.predictor");
        if !predictor.exists() {
            let records = MeasuredRecords::for_tasks_of(self.images, &fit, &calibration, None);
            let fitted =
                records.and_then(|it| it.fit(None)).map_err(|it| Error::Input(it.to_string()))?;
            AtomicFile::claim(&predictor, false)?.finish_with(&fitted.0.to_bytes())?;
        }
        let mut coding = String::new();
        let layers = model.shape().layers;
        if layers > 1 {
            let table = self.add_codec(&mut model, calibration, &mut test, progress)?;
            coding = describe_coding(&table, layers);
        }
        let dense_s =
            self.measures_costs.then(|| self.measure_costs(&model, progress)).transpose()?;

        let scenario = self.out.join("scenario.toml");
        if scenario.exists() {
            progress.note(&format!(
                "{} is kept; delete it to have it written again",
                scenario.display()
            ));
        } else {
            let text = self.scenario(dense_s);
            AtomicFile::claim(&scenario, false)?.finish_with(text.as_bytes())?;
        }
        let measured = match self.quality {
            QualityMeasure::Labels => format!(
                "Measured on the test set, the dense model has quality {:.3} and top-1 accuracy {:.1} %.",
                test.dense_quality(),
                100.0 * test.dense_accuracy()
            ),
            _ => "Quality is agreement with the dense model.".into(),
        };
        Ok(format!(
            "{coding}{measured} To run on those records:\n  iapetus run {}\n",
            quoted_path(&scenario)
        ))
    }

    fn dataset(&self, set: &str, model: &Model) -> Result<Dataset, Error> {
        let folder = self.out.join("images").join(set);
        Ok(Dataset::for_measure(&folder, model.checkpoint().labels(), self.quality)?)
    }

    /// Fits the codec on one set. What policies expect of it is measured on the second, and what the tasks
    /// of a run lose on the third.
    fn add_codec(
        &self,
        model: &mut Model,
        mut calibration: Records,
        test: &mut Records,
        progress: &dyn MeasuringProgress,
    ) -> Result<CodingTable, Error> {
        let (folder, fit) = (self.out.join("model"), self.dataset(FIT, model)?);
        let codec = fit_codec(model, &fit, &folder, progress)?;
        let path = |set: &str| self.out.join(format!("{set}.jsonl"));
        let add_codings = |set: &str, records: &mut Records| {
            let dataset = self.dataset(set, model)?;
            let what = format!("coding the {set} set");
            let report = progress.start(&what, 0, records.tasks().len() as u64);
            records.add_codings(model, &dataset, &path(set), &report)?;
            Ok::<_, Error>(dataset)
        };
        // A model that came with a table may have been measured on other images, or by another measure.
        let is_new = |task: &RecordedTask| task.coded.is_none();
        let known = codec.table().filter(|_| !calibration.tasks().iter().any(is_new)).cloned();
        let dataset = add_codings(CALIBRATION, &mut calibration)?;
        let tasks: Vec<_> = calibration.tasks().iter().filter_map(|it| it.coded.clone()).collect();
        let table = known.map_or_else(|| coding_table(model, &dataset, &tasks), Ok)?;
        codec.with_table(table.clone()).save(&folder)?;
        add_codings(TEST, test)?;
        test.set_coding(table.clone(), &path(TEST))?;
        Ok(table)
    }

    /// Takes the folder for this process, unless it holds other work.
    fn claim(&self) -> Result<Lock, Error> {
        let path = self.out.join("measure.json");
        let failed = |error| Error::writing(&path, error);
        fs::create_dir_all(&self.out).map_err(failed)?;
        let mut wanted = serde_json::to_value(self).map_err(|it| Error::Input(it.to_string()))?;
        wanted["format"] = "iapetus-measure/1".into();
        if !path.exists()
            && self.out.read_dir().map_err(failed)?.flatten().any(|it| it.file_name() != Lock::FILE)
        {
            let problem = "this folder holds other files; choose another --out";
            return Err(Error::in_file(&self.out, problem));
        }
        let folder = Lock::take(&self.out, &self.out)?;
        // Until the images are divided, nothing has been made that a correction could spoil.
        if !self.out.join("images").exists() {
            AtomicFile::claim(&path, true)?.finish_with(format!("{wanted:#}\n").as_bytes())?;
        }
        let found: Value =
            (fs::read(&path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()))
                .ok_or_else(|| Error::in_file(&path, "this is not what `iapetus measure` wrote"))?;
        for (key, value) in wanted.as_object().into_iter().flatten() {
            let begun = &found[key];
            if begun != value {
                let problem = format!(
                    "this was begun with `{key}` {begun}, and not {value}; choose another --out"
                );
                return Err(Error::in_file(&path, problem));
            }
        }
        Ok(folder)
    }

    /// Writes the cost table, and gives the seconds of a dense task.
    fn measure_costs(&self, model: &Model, progress: &dyn MeasuringProgress) -> Result<f64, Error> {
        let mut plan = TimingPlan::new(sample_history);
        (plan.rounds, plan.checks) = (3, 3);
        let images = u32::from(self.images);
        let costs = record_costs(model, plan, &[images], &self.out.join("costs.json"), progress)?;
        Ok(costs.dense_s(images, self.compress).unwrap_or_default())
    }

    fn scenario(&self, dense_s: Option<f64>) -> String {
        let (images, target, compression) = (self.images, self.target, self.compress.to_string());
        let mut workload =
            toml::toml! { images = images quality_target = target relative_target = true };
        let mut measured = toml::toml! { records_file = "test.jsonl" };
        if let Some(dense_s) = dense_s {
            measured.insert("costs_file".into(), "costs.json".into());
            // A slower machine gets the paper's load and slack, in units of its own task time.
            let paper = Scenario::default();
            let slower = (dense_s / paper.compute.sunlit_s).max(1.0);
            workload
                .insert("rate".into(), ((paper.workload.rate / slower * 1e3).ceil() / 1e3).into());
            workload
                .insert("deadline_s".into(), (paper.workload.deadline_s * slower).round().into());
        }
        let backend = self.engine.kind.to_string();
        let ImageOptions { image_size, bands, scale, black } = self.image_options;
        let inference = serde_json::json!({
            "backend": backend, "quality": self.quality, "image_size": image_size,
            "bands": bands, "scale": scale, "black": black,
        });
        for (key, value) in inference.as_object().into_iter().flatten() {
            measured.extend(toml::Value::try_from(value).ok().map(|value| (key.clone(), value)));
        }
        let mut tables = toml::toml! { model.codec = "fitted" model.compression = compression predictor.file = "quality.predictor" };
        tables.extend([("workload".into(), workload.into()), ("measured".into(), measured.into())]);
        format!(
            "# Written by `iapetus measure`. To run the model itself in place of its records, add to [measured]:\n\
             #   model_dir = \"model\"\n#   data_dir = \"images/{TEST}\"\n\n{}",
            Table::to_string(&tables)
        )
    }
}

fn with_head_advice(error: InferenceError) -> Error {
    match error {
        InferenceError::UnknownClass { .. } => Error::Input(format!(
            "{error}. For classes of your own pass --new-head, and for images without labels \
             --quality agreement"
        )),
        other => other.into(),
    }
}
