//! A real model behind the runtime's [`Backend`] trait.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use iapetus_core::{
    Backend, BackendError, Coding, Compression, CompressionMethod, Computed, Content, Inference,
    Job, Payload, PowerMode, Profile, Span,
};

use crate::error::{InferenceError, Result};
use crate::imagery::LabelledImage;
use crate::model::{Model, ReopeningModel, Tokens, codec};
use crate::score::{QualityMeasure, top_class};

/// What all clones of a backend share.
struct SharedModel {
    model: ReopeningModel,
    dense: DenseLogits,
}

/// Each image's logits without compression, which every task that holds it is scored against.
#[derive(Default)]
struct DenseLogits(HashMap<LabelledImage, Vec<f32>>);

/// Runs the layers of tasks on their real images, and reports the quality that results.
///
/// Clones share one model, so a process holds its weights once however many nodes it hosts.
#[derive(Clone)]
pub struct RealBackend {
    shared: Arc<Mutex<SharedModel>>,
    compression: Compression,
    measure: QualityMeasure,
    method: Option<Arc<dyn CompressionMethod>>,
    profile: Option<Arc<Profile>>,
}

impl RealBackend {
    /// A backend whose jobs take as long as they do on the wall clock.
    pub fn new(model: Model, compression: Compression) -> Self {
        let (model, dense) = (ReopeningModel::new(model), DenseLogits::default());
        let shared = Arc::new(Mutex::new(SharedModel { model, dense }));
        Self { shared, compression, measure: QualityMeasure::Labels, method: None, profile: None }
    }

    /// Reports the times of `profile` instead, which keeps a simulated run repeatable.
    pub fn timed_by(self, profile: Profile) -> Self {
        Self { profile: Some(Arc::new(profile)), ..self }
    }

    /// Takes quality to be `measure`.
    pub fn with_measure(self, measure: QualityMeasure) -> Self {
        Self { measure, ..self }
    }

    /// Sheds tokens by `method`, in place of the built-in one.
    pub fn with_method(self, method: Arc<dyn CompressionMethod>) -> Self {
        Self { method: Some(method), ..self }
    }

    /// For tests: a wgpu device fails from now on, as after a reset of its driver.
    #[doc(hidden)]
    pub fn lose_device(&self) {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        drop(shared.model.with(|model| {
            model.engine.lose_device();
            Ok(())
        }));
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
        dense: &mut DenseLogits,
        job: Job<'_>,
        payload: &mut Payload,
    ) -> Result<Computed> {
        let Content::Images(images) = &payload.content else {
            return Err(InferenceError::Request(
                "a real backend needs tasks of real images".into(),
            ));
        };
        let done = payload.tokens.len();
        if model.checkpoint().labels().is_empty() || images.is_empty() {
            let problem = "a task's quality needs a classifier head and at least one image";
            return Err(InferenceError::Request(problem.into()));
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
            return Err(InferenceError::Request("the activation is not this task's".into()));
        }
        let tokens = self.advance(model, tokens, job.tokens)?;
        let mut logits = None;
        if tokens.layers_done() == usize::from(model.shape().layers) {
            logits = Some(model.finish(&tokens)?);
        } else {
            payload.activation = model.encode(&tokens)?;
        }
        let elapsed = match &self.profile {
            Some(profile) => profile.times(job.mode).layers(done, before, job.tokens),
            None => Span::from_secs(start.elapsed().as_secs_f64()),
        };

        payload.tokens.extend(job.tokens);
        let inference =
            logits.map(|logits| dense.score(model, self.measure, &logits, images)).transpose()?;
        Ok(Computed::new(elapsed, inference))
    }
}

impl DenseLogits {
    fn score(
        &mut self,
        model: &Model,
        measure: QualityMeasure,
        logits: &[Vec<f32>],
        images: &[LabelledImage],
    ) -> Result<Inference> {
        let dense = &mut self.0;
        let new: Vec<_> =
            images.iter().filter(|&image| !dense.contains_key(image)).cloned().collect();
        let whole = model.shape().dense();
        let unpruned =
            model.classify(&model.load_pictures(&new)?, Compression::default(), &whole)?;
        dense.extend(new.into_iter().zip(unpruned));

        let unpruned: Vec<_> = images.iter().map(|image| dense[image].clone()).collect();
        let scores = measure.score_all(logits, &unpruned, images)?;
        let dense_scores = measure.score_all(&unpruned, &unpruned, images)?;
        let mean = |of: &dyn Fn(usize) -> f32| {
            (0..images.len()).map(|index| f64::from(of(index))).sum::<f64>() / images.len() as f64
        };
        let quality = mean(&|index| scores[index].quality);
        let mut inference = Inference::new(quality, mean(&|index| dense_scores[index].quality));
        inference.accuracy = (measure == QualityMeasure::Labels)
            .then(|| mean(&|index| scores[index].correct.into()));
        let names = model.checkpoint().labels();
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
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let SharedModel { model, dense } = &mut *shared;
        let done = model.with(|model| self.run(model, dense, job, payload));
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
