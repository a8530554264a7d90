//! A real model behind the runtime's [`Backend`] trait.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use iapetus_core::{
    Backend, BackendError, Coding, Compression, CompressionMethod, Computed, Content, CostModel,
    Inference, Job, Payload, PowerMode, Span,
};

use crate::cost_table::coding_time;
use crate::error::{Result, refuse};
use crate::imagery::Picture;
use crate::model::{Model, ReopeningModel, Tokens};
use crate::score::{LabelledImage, QualityMeasure, top_class};

/// What all clones of a backend share.
struct SharedModel {
    model: ReopeningModel,
    scorer: TaskScorer,
}

/// Scores a task's logits against those that its images have with every token kept.
#[derive(Default)]
pub(crate) struct TaskScorer {
    measure: QualityMeasure,
    /// Each image's dense logits and their quality, worked out when a task first holds it.
    dense: HashMap<LabelledImage, (Vec<f32>, f32)>,
}

/// Runs the layers of tasks on their real images, and reports the quality that results.
///
/// Clones share one model, so a process holds its weights once however many nodes it hosts.
#[derive(Clone)]
pub struct RealBackend {
    shared: Arc<Mutex<SharedModel>>,
    compression: Compression,
    method: Option<Arc<dyn CompressionMethod>>,
    costs: Option<Arc<CostModel>>,
}

impl RealBackend {
    /// A backend whose jobs take as long as they do on the wall clock.
    pub fn new(model: Model, compression: Compression) -> Self {
        let (model, scorer) = (ReopeningModel::new(model), TaskScorer::default());
        let shared = Arc::new(Mutex::new(SharedModel { model, scorer }));
        Self { shared, compression, method: None, costs: None }
    }

    /// Reports the times of `costs` instead, which keeps a simulated run repeatable.
    pub fn timed_by(self, costs: CostModel) -> Self {
        Self { costs: Some(Arc::new(costs)), ..self }
    }

    /// Takes quality to be `measure`, in every clone.
    pub fn with_measure(self, measure: QualityMeasure) -> Self {
        self.lock().scorer = TaskScorer::new(measure);
        self
    }

    /// Sheds tokens by `method`, in place of the built-in one.
    pub fn with_method(self, method: Arc<dyn CompressionMethod>) -> Self {
        Self { method: Some(method), ..self }
    }

    /// For tests: a wgpu device fails from now on, as after a reset of its driver.
    pub fn lose_device(&self) {
        drop(self.lock().model.with(|model| {
            model.engine.lose_device();
            Ok(())
        }));
    }

    fn lock(&self) -> MutexGuard<'_, SharedModel> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn advance(&self, model: &Model, tokens: Tokens, schedule: &[u16]) -> Result<Tokens> {
        match &self.method {
            Some(method) => model.advance_by(tokens, method.as_ref(), schedule),
            None => model.advance(&tokens, self.compression, schedule),
        }
    }

    /// How long `work` takes on the wall clock.
    fn timed(&self, work: impl FnOnce(&Model) -> Result<()>) -> Result<Span, BackendError> {
        let mut shared = self.lock();
        let start = Instant::now();
        shared.model.with(work).map_err(BackendError::fatal)?.map_err(BackendError::new)?;
        Ok(Span::from_secs(start.elapsed().as_secs_f64()))
    }

    /// The activation of `pictures` after the layers and the codings that `payload` has been through.
    fn catch_up(&self, model: &Model, pictures: &[Picture], payload: &Payload) -> Result<Vec<u8>> {
        let mut tokens = model.embed(pictures)?;
        for (codec, cut) in payload.codings() {
            let Some(layers) = payload.tokens.get(tokens.layers_done()..cut) else { continue };
            let activation = model.encode(&self.advance(model, tokens, layers)?)?;
            tokens = model.decode(&model.expand(&model.compress(&activation, codec)?)?)?;
        }
        let rest = &payload.tokens[tokens.layers_done()..];
        model.encode(&self.advance(model, tokens, rest)?)
    }

    fn run(
        &self,
        model: &Model,
        scorer: &mut TaskScorer,
        job: Job<'_>,
        payload: &mut Payload,
    ) -> Result<Computed> {
        let Content::Images(images) = &payload.content else {
            return refuse("a real backend needs tasks of real images");
        };
        let done = payload.tokens.len();
        if model.checkpoint().labels().is_empty() || images.is_empty() {
            return refuse("a task's quality needs a classifier head and at least one image");
        }
        let before = payload.tokens.last().copied().unwrap_or(model.shape().tokens);

        let mut activation = std::mem::take(&mut payload.activation);
        let files = std::mem::take(&mut payload.files);
        let has_jpegs = payload.coded_bytes.take().is_some() && payload.is_jpeg;
        let preprocessing = model.checkpoint().preprocessing();
        let mut pictures = Vec::new();
        if activation.is_empty() {
            pictures = match files.is_empty() {
                true => model.load_pictures(images)?,
                false if has_jpegs => try_map(&files, |file| preprocessing.decode_prepared(file))?,
                false => try_map(&files, |file| preprocessing.decode(file))?,
            };
            // What a cost table stood in for is done here, and that time is not counted.
            if payload.is_jpeg && (files.is_empty() || !has_jpegs) {
                pictures = try_map(&pictures, |it| preprocessing.decode_prepared(&it.to_jpeg()?))?;
            }
            if done > 0 {
                activation = self.catch_up(model, &pictures, payload)?;
            }
        }

        let start = Instant::now();
        let tokens = if done == 0 { model.embed(&pictures)? } else { model.decode(&activation)? };
        if (tokens.layers_done(), tokens.count(), tokens.images()) != (done, before, images.len()) {
            return refuse("the activation is not this task's");
        }
        let tokens = self.advance(model, tokens, job.tokens)?;
        let mut logits = None;
        if tokens.layers_done() == usize::from(model.shape().layers) {
            logits = Some(model.finish(&tokens)?);
        } else {
            payload.activation = model.encode(&tokens)?;
        }
        let elapsed = match &self.costs {
            Some(costs) => costs.time(job.mode, done, before, job.tokens),
            None => Span::from_secs(start.elapsed().as_secs_f64()),
        };

        payload.tokens.extend(job.tokens);
        let dense = |new: &[LabelledImage]| {
            let whole = model.shape().dense();
            model.classify(&model.load_pictures(new)?, Compression::default(), &whole)
        };
        let names = model.checkpoint().labels();
        let inference = logits.map(|logits| scorer.score(&logits, images, names, dense));
        Ok(Computed::new(elapsed, inference.transpose()?))
    }
}

impl TaskScorer {
    pub(crate) fn new(measure: QualityMeasure) -> Self {
        Self { measure, dense: HashMap::new() }
    }

    /// `names` are those of the classes. `dense_logits` is asked for the images that are new.
    pub(crate) fn score(
        &mut self,
        logits: &[Vec<f32>],
        images: &[LabelledImage],
        names: &[String],
        dense_logits: impl FnOnce(&[LabelledImage]) -> Result<Vec<Vec<f32>>>,
    ) -> Result<Inference> {
        let (measure, dense) = (self.measure, &mut self.dense);
        let new: Vec<_> =
            images.iter().filter(|&image| !dense.contains_key(image)).cloned().collect();
        let unpruned = if new.is_empty() { Vec::new() } else { dense_logits(&new)? };
        for (image, logits) in new.into_iter().zip(unpruned) {
            let quality = measure.score(&logits, &logits, &image)?.quality;
            dense.insert(image, (logits, quality));
        }

        let scores = logits.iter().zip(images);
        let scores = scores.map(|(logits, image)| measure.score(logits, &dense[image].0, image));
        let scores = scores.collect::<Result<Vec<_>>>()?;
        let mean = |of: &dyn Fn(usize) -> f32| {
            (0..images.len()).map(|index| f64::from(of(index))).sum::<f64>() / images.len() as f64
        };
        let quality = mean(&|index| scores[index].quality);
        let mut inference = Inference::new(quality, mean(&|index| dense[&images[index]].1));
        inference.accuracy = (measure == QualityMeasure::Labels)
            .then(|| mean(&|index| scores[index].correct.into()));
        inference.labels = (images.iter().zip(logits))
            .map(|((path, _), logits)| {
                (path.display().to_string(), names[top_class(logits)].clone())
            })
            .collect();
        Ok(inference)
    }
}

impl Backend for RealBackend {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        let SharedModel { model, scorer } = &mut *self.lock();
        let done = model.with(|model| self.run(model, scorer, job, payload));
        done.map_err(BackendError::fatal)?.map_err(BackendError::new)
    }

    fn code(
        &mut self,
        coding: Coding,
        mode: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        if let Coding::Encode(codec) = coding {
            payload.note_coding(codec);
        }
        let elapsed = self.timed(|model| {
            match coding {
                // A cost table that stood in for an earlier step has left nothing to work on.
                _ if payload.activation.is_empty() => payload.coded_bytes = None,
                Coding::Encode(codec) => {
                    payload.activation = model.compress(&payload.activation, codec)?;
                    payload.coded_bytes = Some(payload.activation.len() as u64);
                }
                Coding::Decode => {
                    payload.activation = model.expand(&payload.activation)?;
                    payload.coded_bytes = None;
                }
            }
            Ok(())
        })?;
        let modelled =
            self.costs.as_ref().and_then(|costs| coding_time(costs, coding, mode, payload));
        Ok(modelled.unwrap_or(elapsed))
    }

    fn make_jpegs(&mut self, payload: &mut Payload) -> Result<Span, BackendError> {
        self.timed(|model| {
            let Content::Images(images) = &payload.content else {
                return refuse("a real backend needs tasks of real images");
            };
            let pictures = model.load_pictures(images)?;
            payload.files = try_map(&pictures, |picture| Ok(picture.to_jpeg()?.into()))?;
            payload.coded_bytes = Some(payload.files.iter().map(|file| file.len() as u64).sum());
            Ok(())
        })
    }
}

fn try_map<T, U>(items: &[T], map: impl Fn(&T) -> Result<U>) -> Result<Vec<U>> {
    items.iter().map(map).collect()
}
