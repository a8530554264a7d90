//! Making quality records.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use iapetus_core::Compression;
use iapetus_core::random::stream;
use rand::seq::IndexedRandom;
use serde::Serialize;

use super::header::ModelIdentity;
use super::records::{Header, RecordedImage, RecordedTask, RecordingPlan, Records, Trial};
use super::schedules::{self, HistorySampler};
use crate::error::{InFile, InferenceError, Result, refuse};
use crate::files::create_parent;
use crate::imagery::{Dataset, FirstNotice};
use crate::model::{Model, Tokens};
use crate::score::LabelledImage;

/// How many of a history's prefixes are finished densely and recorded, the whole of it included.
const PREFIXES: usize = 3;

/// Appends records to a file, one task at a time, going on from whatever it already holds.
pub struct QualityProfiler<'a> {
    model: &'a Model,
    dataset: &'a Dataset,
    histories: HistorySampler,
    tasks: Vec<Vec<LabelledImage>>,
    records: Records,
    file: File,
    path: PathBuf,
    first_notice: FirstNotice,
}

impl<'a> QualityProfiler<'a> {
    /// Starts the file at `path`, or takes it up again if the same model, data and plan began it.
    pub fn open(
        model: &'a Model,
        dataset: &'a Dataset,
        plan: RecordingPlan,
        histories: HistorySampler,
        path: &Path,
    ) -> Result<Self> {
        if plan.images == 0 || Compression::max_removal(model.shape().tokens) == 0 {
            let problem = "records need at least one image in a task, and two patches in an image";
            return refuse(problem);
        }
        let tasks = dataset
            .split_into_tasks(plan.images.into(), &mut stream(plan.seed, "recorded tasks", 0));
        let identity = ModelIdentity::of(model.checkpoint())?;
        let header = Header::new(identity, plan, model.checkpoint().preprocessing().input.area());

        create_parent(path)?;
        let file = File::options().create(true).append(true).open(path).in_file(path)?;
        // A file system without locks is no reason to stop.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(InferenceError::file(path, "another process is writing these records"));
        }
        let records = Records { header, tasks: Vec::new(), torn: false };
        let mut profiler = Self {
            model,
            dataset,
            histories,
            tasks,
            records,
            file,
            path: path.to_owned(),
            first_notice: FirstNotice::default(),
        };
        if profiler.file.metadata().in_file(path)?.len() == 0 {
            profiler.append(&profiler.records.header)?;
        } else {
            profiler.resume()?;
        }
        Ok(profiler)
    }

    fn resume(&mut self) -> Result<()> {
        let path = &self.path;
        let found = Records::read(path)?;
        let same_images = |(task, planned): (&RecordedTask, &Vec<LabelledImage>)| {
            let recorded = task.images.iter().map(|image| (image.path.as_path(), image.class));
            recorded
                .eq(planned.iter().map(|(path, class)| (self.dataset.relative_path(path), *class)))
        };
        let other = if found.header.model != self.records.header.model {
            Some("another checkpoint or image size".to_owned())
        } else if found.header.plan != self.records.header.plan {
            Some(format!("other settings, {}", serde_json::json!(found.header.plan)))
        } else if found.tasks.len() > self.tasks.len()
            || !found.tasks.iter().zip(&self.tasks).all(same_images)
            || !self.has_same_pixels(&found)?
        {
            Some("other images".to_owned())
        } else {
            None
        };
        if let Some(other) = other {
            let problem = format!("these records were made with {other}; write to another file");
            return Err(InferenceError::file(path, problem));
        }

        let bytes = std::fs::read(path).in_file(path)?;
        // A line in UTF-8 must not follow lines in any other encoding.
        if bytes.contains(&0) || str::from_utf8(&bytes).is_err() {
            return Err(InferenceError::file(path, "save it as UTF-8 to add to it"));
        } else if found.torn {
            let whole_lines =
                bytes.iter().rposition(|byte| b"\r\n".contains(byte)).map_or(0, |end| end + 1);
            self.file.set_len(whole_lines as u64).in_file(path)?;
        } else if !bytes.ends_with(b"\n") {
            (&self.file).write_all(b"\n").in_file(path)?;
        }
        self.records.tasks = found.tasks;
        Ok(())
    }

    /// Splits of one data set often use the same file names. The first task tells them apart.
    fn has_same_pixels(&self, found: &Records) -> Result<bool> {
        let Some(first) = found.tasks.first() else { return Ok(true) };
        let pictures = self.model.load_pictures(&self.tasks[0])?;
        Ok(pictures.iter().zip(&first.images).all(|(now, then)| now.checksum() == then.checksum))
    }

    /// The tasks that it takes to use every image.
    pub fn planned(&self) -> usize {
        self.tasks.len()
    }

    /// All that the file holds.
    pub fn records(&self) -> &Records {
        &self.records
    }

    /// Measures and saves the next task, if any is left.
    pub fn record_next(&mut self) -> Result<()> {
        let Some(images) = self.tasks.get(self.records.tasks.len()) else { return Ok(()) };
        let pictures = self.model.load_pictures(images)?;
        if let Some(notice) = pictures.iter().find_map(|picture| self.first_notice.of(picture)) {
            tracing::warn!("{notice}");
        }
        let checksums: Vec<String> = pictures.iter().map(|picture| picture.checksum()).collect();
        let schedules = self.schedules(&checksums[0]);
        let mut logits = Vec::new();
        let compression = self.records.compression();
        run_all(self.model, compression, &self.model.embed(&pictures)?, &schedules, &mut logits)?;

        // The dense schedule is the first.
        let measure = self.records.measure();
        let mut scores = logits.iter().map(|pruned| measure.score_all(pruned, &logits[0], images));
        let dense = scores.next().transpose()?.unwrap_or_default();
        let trials = schedules.into_iter().skip(1).zip(scores);
        let trials = trials.map(|(tokens, scores)| Ok(Trial { tokens, verdicts: scores? }));
        let image = |(index, checksum): (usize, String)| RecordedImage {
            path: self.dataset.relative_path(&images[index].0).to_owned(),
            class: images[index].1,
            checksum,
            descriptor: pictures[index].descriptor(),
            dense: dense[index],
            raw_pixels: self
                .records
                .has_common_schedules()
                .then(|| pictures[index].raw_pixels() as u32),
        };
        let task = RecordedTask {
            images: checksums.into_iter().enumerate().map(image).collect(),
            trials: trials.collect::<Result<_>>()?,
            coded: None,
        };
        self.append(&task)?;
        self.records.tasks.push(task);
        Ok(())
    }

    /// The next task's distinct schedules, from the most tokens down, so the dense one is first.
    fn schedules(&self, content: &str) -> Vec<Vec<u16>> {
        let (shape, plan) = (self.model.shape(), &self.records.header.plan);
        if plan.common {
            return schedules::common_schedules(&shape);
        }
        // Named for the content too, so that two data sets under one seed get different schedules.
        let purpose = format!("recorded schedules {content}");
        let mut random = stream(plan.seed, &purpose, self.records.tasks.len() as u64);
        let mut all = vec![shape.dense()];
        all.extend((0..plan.isolated).map(|_| schedules::isolated(&shape, &mut random)));
        for _ in 0..plan.histories {
            let history = (self.histories)(&shape, &mut random);
            let mut earlier = schedules::pruning_layers(&shape, &history);
            earlier.pop();
            let stops = earlier.choose_multiple(&mut random, PREFIXES - 1);
            all.extend(stops.map(|&layer| schedules::stopped_after(&history, layer)));
            all.push(history);
        }
        all.sort_by(|a, b| b.cmp(a));
        all.dedup();
        all
    }

    fn append(&self, line: &impl Serialize) -> Result<()> {
        let mut bytes = serde_json::to_vec(line).in_file(&self.path)?;
        bytes.push(b'\n');
        (&self.file).write_all(&bytes).and_then(|()| self.file.sync_data()).in_file(&self.path)
    }
}

/// Appends the logits of each of the sorted `schedules`, which agree on the layers that `tokens`
/// has been through. A layer that several of them share runs once.
fn run_all(
    model: &Model,
    compression: Compression,
    tokens: &Tokens,
    schedules: &[Vec<u16>],
    logits: &mut Vec<Vec<Vec<f32>>>,
) -> Result<()> {
    let layer = tokens.layers_done();
    if let [only] = schedules {
        logits.push(model.finish(&model.advance(tokens, compression, &only[layer..])?)?);
        return Ok(());
    }
    for branch in schedules.chunk_by(|a, b| a[layer] == b[layer]) {
        let next = model.advance(tokens, compression, &branch[0][layer..=layer])?;
        run_all(model, compression, &next, branch, logits)?;
    }
    Ok(())
}
