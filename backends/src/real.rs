//! A real model behind the runtime's [`Backend`] trait.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use iapetus_core::{
    Backend, BackendError, Coding, Compression, CompressionMethod, Computed, Content, Inference,
    Job, Payload, PowerMode, Profile, Span,
};

use crate::error::{InferenceError, Result};
use crate::imagery::{LabelledImage, Picture};
use crate::model::{Model, Tokens, codec};

/// How well a model did on one image.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Verdict {
    /// The probability that it gave the true class.
    pub quality: f32,
    /// Whether the true class was its first choice.
    pub correct: bool,
}

/// The class with the largest logit; the first, if several tie.
pub fn top_class(logits: &[f32]) -> usize {
    (0..logits.len()).fold(0, |best, class| if logits[class] > logits[best] { class } else { best })
}

/// Judges each image's logits against its true class.
pub(crate) fn judge(logits: &[Vec<f32>], images: &[LabelledImage]) -> Result<Vec<Verdict>> {
    let verdict = |(logits, (path, class)): (&Vec<f32>, &LabelledImage)| {
        let Some(&truth) = logits.get(*class as usize) else {
            let problem = format!("its class is {class}, and the model has {}", logits.len());
            return Err(InferenceError::file(path, problem));
        };
        let odds: f64 = logits.iter().map(|&logit| f64::from(logit - truth).exp()).sum();
        Ok(Verdict { quality: odds.recip() as f32, correct: top_class(logits) == *class as usize })
    };
    logits.iter().zip(images).map(verdict).collect()
}

struct Shared {
    model: Model,
    /// Each image's quality without compression, which every task that holds it is scored against.
    dense: HashMap<LabelledImage, f32>,
}

/// Runs the layers of tasks on their real images, and reports the quality that results.
///
/// Clones share one model, so a process holds its weights once however many nodes it hosts.
#[derive(Clone)]
pub struct RealBackend {
    shared: Arc<Mutex<Shared>>,
    compression: Compression,
    method: Option<Arc<dyn CompressionMethod>>,
    profile: Option<Arc<Profile>>,
}

impl RealBackend {
    /// A backend whose jobs take as long as they do on the wall clock.
    pub fn new(model: Model, compression: Compression) -> Self {
        let shared = Arc::new(Mutex::new(Shared { model, dense: HashMap::new() }));
        Self { shared, compression, method: None, profile: None }
    }

    /// Reports the times of `profile` instead, which keeps a simulated run repeatable.
    pub fn timed_by(self, profile: Profile) -> Self {
        Self { profile: Some(Arc::new(profile)), ..self }
    }

    /// Sheds tokens by `method`, in place of the built-in one.
    pub fn with_method(self, method: Arc<dyn CompressionMethod>) -> Self {
        Self { method: Some(method), ..self }
    }

    fn advance(&self, model: &Model, tokens: Tokens, schedule: &[u16]) -> Result<Tokens> {
        match &self.method {
            Some(method) => model.advance_by(tokens, method.as_ref(), schedule),
            None => model.advance(&tokens, self.compression, schedule),
        }
    }

    fn run(&self, job: Job<'_>, payload: &mut Payload) -> Result<Computed> {
        let Content::Images(images) = &payload.content else {
            return Err(InferenceError::Request(
                "a real backend needs tasks of real images".into(),
            ));
        };
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let (model, done) = (&shared.model, payload.tokens.len());
        if model.checkpoint().labels().is_empty() || images.is_empty() {
            let problem = "a task's quality needs a classifier head and at least one image";
            return Err(InferenceError::Request(problem.into()));
        }
        let before = payload.tokens.last().copied().unwrap_or(model.shape().tokens);

        // Where a cost table stood in for the earlier layers there is no activation. They are then
        // run here, off the clock.
        let mut activation = std::mem::take(&mut payload.activation);
        if done > 0 && activation.is_empty() {
            let embedded = model.embed(&load(model, images)?)?;
            activation = model.encode(&self.advance(model, embedded, &payload.tokens)?)?;
        }
        let (files, preprocessing) =
            (std::mem::take(&mut payload.files), model.checkpoint().preprocessing());
        let pictures = match done {
            0 if files.is_empty() => load(model, images)?,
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
        let inference = logits.map(|logits| shared.score(&logits, images)).transpose()?;
        Ok(Computed::new(elapsed, inference))
    }
}

pub(crate) fn load(model: &Model, images: &[LabelledImage]) -> Result<Vec<Picture>> {
    images.iter().map(|(path, _)| model.checkpoint().preprocessing().load(path)).collect()
}

impl Shared {
    fn score(&mut self, logits: &[Vec<f32>], images: &[LabelledImage]) -> Result<Inference> {
        let Self { model, dense } = self;
        let new: Vec<_> =
            images.iter().filter(|&image| !dense.contains_key(image)).cloned().collect();
        let whole = model.shape().dense();
        let unpruned = model.classify(&load(model, &new)?, Compression::default(), &whole)?;
        dense.extend(new.iter().cloned().zip(judge(&unpruned, &new)?.iter().map(|v| v.quality)));

        let verdicts = judge(logits, images)?;
        let mean = |of: &dyn Fn(usize) -> f32| {
            (0..images.len()).map(|index| f64::from(of(index))).sum::<f64>() / images.len() as f64
        };
        let quality = mean(&|index| verdicts[index].quality);
        let mut inference = Inference::new(quality, mean(&|index| dense[&images[index]]));
        inference.accuracy = Some(mean(&|index| verdicts[index].correct.into()));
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
        self.run(job, payload).map_err(BackendError::new)
    }

    /// The codec's bytes and time are always the measured ones, since no cost table has them.
    fn code(
        &mut self,
        coding: Coding,
        _: PowerMode,
        payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        let start = Instant::now();
        let (coded, encoding) = match coding {
            Coding::Encode(codec) => {
                payload.codecs.push(codec);
                (codec::compress(&payload.activation, codec), true)
            }
            // A cost table that stood in for the sender has left nothing to decode.
            Coding::Decode if payload.coded_bytes.is_none() => return Ok(Span::ZERO),
            Coding::Decode => (codec::expand(&payload.activation), false),
        };
        payload.activation = coded.map_err(BackendError::new)?;
        payload.coded_bytes = encoding.then_some(payload.activation.len() as u64);
        Ok(Span::from_secs(start.elapsed().as_secs_f64()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quality_is_the_probability_of_the_true_class() {
        let logits = vec![vec![1000.0, 1000.0 + 3_f32.ln()]; 2];
        let verdicts = judge(&logits, &[("a".into(), 0), ("b".into(), 1)]).unwrap();
        assert!((verdicts[0].quality - 0.25).abs() < 1e-4 && !verdicts[0].correct);
        assert!((verdicts[1].quality - 0.75).abs() < 1e-4 && verdicts[1].correct);
        assert!(judge(&logits, &[("c".into(), 2)]).is_err());
    }
}
