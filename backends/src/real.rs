//! A real model behind the runtime's [`Backend`] trait.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use iapetus_core::{
    Backend, BackendError, Coding, Compression, CompressionMethod, Computed, Content, CostModel,
    Inference, Job, Payload, PowerMode, Span,
};

use crate::error::{Result, refuse};
use crate::model::{Model, ReopeningModel, Tokens, codec};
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

        // Where a cost table stood in for the earlier layers there is no activation. They are then
        // run here, and that time is not counted.
        let mut activation = std::mem::take(&mut payload.activation);
        if done > 0 && activation.is_empty() {
            let embedded = model.embed(&model.load_pictures(images)?)?;
            activation = model.encode(&self.advance(model, embedded, &payload.tokens)?)?;
        }
        let files = std::mem::take(&mut payload.files);
        let preprocessing = model.checkpoint().preprocessing();
        let pictures = match done {
            0 if files.is_empty() => model.load_pictures(images)?,
            0 => files.iter().map(|file| preprocessing.decode(file)).collect::<Result<_>>()?,
            _ => Vec::new(),
        };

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

    /// The codec's bytes and time are always the measured ones, since no cost table has them.
    fn code(
        &mut self,
        coding: Coding,
        _: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        let start = Instant::now();
        match coding {
            Coding::Encode(codec) => {
                payload.codecs.push(codec);
                payload.activation =
                    codec::compress(&payload.activation, codec).map_err(BackendError::new)?;
                payload.coded_bytes = Some(payload.activation.len() as u64);
            }
            // A cost table that stood in for the sender has left nothing to decode.
            Coding::Decode if payload.coded_bytes.is_none() => return Ok(Span::ZERO),
            Coding::Decode => {
                payload.activation =
                    codec::expand(&payload.activation).map_err(BackendError::new)?;
                payload.coded_bytes = None;
            }
        }
        Ok(Span::from_secs(start.elapsed().as_secs_f64()))
    }
}
