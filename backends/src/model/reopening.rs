//! A model that outlives the loss of its device.

use super::vit::Model;
use crate::checkpoint::Checkpoint;
use crate::codec::FittedCodec;
use crate::engine::EngineOptions;
use crate::error::{InferenceError, Result};

pub(crate) struct ReopeningModel {
    /// Absent after work that the device failed, or that panicked.
    model: Option<Model>,
    checkpoint: Checkpoint,
    codec: Option<FittedCodec>,
    options: EngineOptions,
    device: String,
}

impl ReopeningModel {
    pub(crate) fn new(model: Model) -> Self {
        let (checkpoint, options) = (model.checkpoint().clone(), model.options.clone());
        let codec = model.codec().cloned();
        Self { device: model.device(), model: Some(model), checkpoint, codec, options }
    }

    /// Does `work`, after opening the device again if that has failed. The outer error says that it
    /// could not be opened.
    pub(crate) fn with<T>(&mut self, work: impl FnOnce(&Model) -> Result<T>) -> Result<Result<T>> {
        let model = self.model.take().map_or_else(|| self.reopen(), Ok)?;
        let done = work(&model);
        match &done {
            Err(error) if !error.is_bad_input() => {
                tracing::warn!("{error}; the device is opened again for the next step");
            }
            _ => self.model = Some(model),
        }
        Ok(done)
    }

    fn reopen(&self) -> Result<Model> {
        let failed = |cause: String| {
            let device = &self.device;
            InferenceError::Device(format!(
                "{device} has failed, and cannot be opened again: {cause}"
            ))
        };
        let mut model = Model::load(self.checkpoint.clone(), &self.options)
            .map_err(|error| failed(error.to_string()))?;
        self.codec.clone().map_or(Ok(()), |codec| model.set_codec(codec))?;
        // With the GPU gone, the default is the CPU, on which no planned time would hold.
        match model.device() {
            device if device == self.device => Ok(model),
            device => Err(failed(format!("there is only {device}"))),
        }
    }
}
