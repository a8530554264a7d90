//! Paired dense and pruned results on real images, and the file that holds them.
//!
//! The file is JSON lines: a [`Header`], then a [`RecordedTask`] on each line. Tasks are appended, so an
//! interruption can spoil no more than the last line. Codings are added later, by replacing the file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use iapetus_core::{Codec, CodingTable, Compression, Descriptor};
use iapetus_formats::counted;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::coding::{CodedTask, cuts};
use super::header::{ModelIdentity, check_format};
use super::schedules;
use crate::error::{InFile, InferenceError, Result};
use crate::files;
use crate::score::{ImageScore, QualityMeasure};

/// Files are begun in the second, and codings make them the third. The first lacks `quality` and `common`.
pub(super) const FORMATS: [&str; 3] =
    ["iapetus-records/1", "iapetus-records/2", "iapetus-records/3"];

/// Which records to make. The same plan on the same data always asks for the same ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecordingPlan {
    /// How tokens are removed.
    pub compression: Compression,
    /// The images in a task.
    pub images: u16,
    /// For each task, the schedules in which only one layer removes tokens.
    pub isolated: u16,
    /// For each task, the schedules in which several do. Each gives up to three trials.
    pub histories: u16,
    /// Chooses the tasks and their schedules.
    pub seed: u64,
    /// What quality is.
    #[serde(default)]
    pub quality: QualityMeasure,
    /// Whether every task has the same schedules, in place of random ones. Such records make a
    /// [`RecordedSet`](crate::RecordedSet).
    #[serde(default)]
    pub common: bool,
}

impl Default for RecordingPlan {
    fn default() -> Self {
        Self {
            compression: Compression::default(),
            images: 4,
            isolated: 3,
            histories: 3,
            seed: 1,
            quality: QualityMeasure::Labels,
            common: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Header {
    pub(super) format: String,
    pub(super) model: ModelIdentity,
    pub(super) plan: RecordingPlan,
    /// The pixels of an image as the model takes it. Only common schedules have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    input_pixels: Option<u32>,
    /// What policies are to expect of the codec and of JPEG.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) coding: Option<CodingTable>,
}

impl Header {
    pub(super) fn new(model: ModelIdentity, plan: RecordingPlan, input_pixels: usize) -> Self {
        let format = FORMATS[1].into();
        Self {
            format,
            model,
            coding: None,
            input_pixels: plan.common.then_some(input_pixels as u32),
            plan,
        }
    }
}

/// One image, and how the dense model did on it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RecordedImage {
    /// Its path inside the data set.
    pub path: PathBuf,
    /// Its true class, or under agreement the number of its scene.
    pub class: u32,
    /// See [`Picture::checksum`](crate::Picture::checksum).
    pub checksum: String,
    /// Its content statistics.
    pub descriptor: Descriptor,
    /// The result with every token kept.
    pub dense: ImageScore,
    /// Its pixels as it was captured. Only common schedules have it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub raw_pixels: Option<u32>,
}

/// One pruning schedule on each image of a task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Trial {
    /// The token count after each layer.
    pub tokens: Vec<u16>,
    /// The score on each image, under the name that the file gives it.
    pub verdicts: Vec<ImageScore>,
}

/// Images of one class that went through the same schedules. Each pair of an image and a trial is
/// a record; keeping them together lets a margin be calibrated for whole tasks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RecordedTask {
    /// The images.
    pub images: Vec<RecordedImage>,
    /// The schedules, and what came of them.
    pub trials: Vec<Trial>,
    /// What came of the codec and of JPEG, if `iapetus measure` has added that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coded: Option<CodedTask>,
}

/// A file of quality records.
#[derive(Clone, Debug, PartialEq)]
pub struct Records {
    pub(super) header: Header,
    pub(super) tasks: Vec<RecordedTask>,
    /// Whether the file ends in part of a line.
    pub(super) torn: bool,
}

fn parse<T: DeserializeOwned>(line: &str, number: usize) -> Result<T, String> {
    files::parse_json(line).map_err(|cause| {
        format!("line {number}: {}", cause.replace(" at line 1 column", ", column"))
    })
}

impl Records {
    /// Reads what `iapetus profile quality` has written so far.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&files::read(path, files::MAX_LOG_MIB)?, path)
    }

    /// Reads the `text` of such a file, which errors call `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        check_format(text, &FORMATS, "profile quality", path)?;
        let lines = (1..).zip(text.split_inclusive('\n'));
        let mut lines = lines.filter(|(_, line)| !line.trim().is_empty());
        let (number, first) = lines.next().unwrap_or_default();
        let header: Header = parse(first, number).in_file(path)?;
        let check = |table: &CodingTable| match table.depths.len() == cuts(header.model.shape).len()
        {
            true => table.check(),
            false => Err("`depths` are not those at which this model is measured".into()),
        };
        let checked = header.coding.iter().try_for_each(check);
        checked.map_err(|problem| format!("line {number}: coding: {problem}")).in_file(path)?;
        let mut records = Self { header, tasks: Vec::new(), torn: false };
        for (number, line) in lines {
            match parse(line, number) {
                Ok(task) => {
                    records.push(task).map_err(|p| format!("line {number}: {p}")).in_file(path)?
                }
                Err(_) if !line.ends_with('\n') => records.torn = true,
                Err(problem) => return Err(InferenceError::file(path, problem)),
            }
        }
        Ok(records)
    }

    fn push(&mut self, task: RecordedTask) -> Result<(), String> {
        let Header { model, plan, .. } = &self.header;
        let images = usize::from(plan.images);
        let coded = || task.coded.iter().flat_map(CodedTask::scores);
        let verdicts = || task.trials.iter().map(|trial| &trial.verdicts).chain(coded());
        if images == 0 || task.images.len() != images || verdicts().any(|it| it.len() != images) {
            return Err(format!(
                "a task must have {}, and each trial as many verdicts",
                counted(images, "image")
            ));
        }
        let possible = |trial: &&Trial| schedules::is_possible(&model.shape, &trial.tokens);
        if let Some(trial) = task.trials.iter().find(|trial| !possible(trial)) {
            return Err(format!("this model cannot leave the token counts {:?}", trial.tokens));
        }
        let codings = Codec::FITTED.len() * cuts(model.shape).len();
        if task.coded.as_ref().is_some_and(|coded| coded.codings.len() != codings) {
            return Err(format!("a task of this model must have {codings} codings"));
        }
        let dense = task.images.iter().map(|image| &image.dense);
        if let Some(score) =
            verdicts().flatten().chain(dense).find(|it| !(0.0..=1.0).contains(&it.quality))
        {
            return Err(format!("a quality of {} is not a probability", score.quality));
        }
        self.tasks.push(task);
        Ok(())
    }

    /// The model that was measured.
    pub fn model(&self) -> &ModelIdentity {
        &self.header.model
    }

    /// How its tokens were removed.
    pub fn compression(&self) -> Compression {
        self.header.plan.compression
    }

    /// What their quality is.
    pub fn measure(&self) -> QualityMeasure {
        self.header.plan.quality
    }

    /// See [`RecordingPlan::common`].
    pub fn has_common_schedules(&self) -> bool {
        self.header.plan.common
    }

    /// The pixels of an image as the model takes it, if the file says.
    pub fn input_pixels(&self) -> Option<u32> {
        self.header.input_pixels
    }

    /// What policies are to expect of the codec and of JPEG, if every task was measured under them.
    pub fn coding(&self) -> Option<&CodingTable> {
        self.header.coding.as_ref().filter(|_| self.tasks.iter().all(|task| task.coded.is_some()))
    }

    /// The images in each task.
    pub fn images_per_task(&self) -> u16 {
        self.header.plan.images
    }

    /// The tasks, in the order in which they were measured.
    pub fn tasks(&self) -> &[RecordedTask] {
        &self.tasks
    }

    /// How many records there are: one for each image of each trial.
    pub fn count(&self) -> usize {
        self.tasks.iter().map(|task| task.images.len() * task.trials.len()).sum()
    }

    /// The mean quality of the dense model, over the distinct images.
    pub fn dense_quality(&self) -> f64 {
        self.dense_mean(|score| score.quality.into())
    }

    /// The top-1 accuracy of the dense model, over the distinct images.
    pub fn dense_accuracy(&self) -> f64 {
        self.dense_mean(|score| score.correct.into())
    }

    /// An image that fills up a second task must not count twice.
    fn dense_mean(&self, of: fn(&ImageScore) -> f64) -> f64 {
        let images = self.tasks.iter().flat_map(|task| &task.images);
        let distinct: BTreeMap<_, _> = images.map(|image| (&image.path, image.dense)).collect();
        distinct.values().map(of).sum::<f64>() / distinct.len().max(1) as f64
    }
}
