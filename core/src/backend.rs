//! The interface between the runtime and whatever runs a model's stages.

use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::{Codec, Coding, Content, PowerMode, Span};

/// A task's data as it travels from node to node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Payload {
    /// The input.
    pub content: Content,
    /// The token count after each layer that has run.
    pub tokens: Vec<u16>,
    /// Every codec that the activation has been through.
    pub codecs: Vec<Codec>,
    /// How many layers had run at each of those. The published codec loses the same at any depth.
    #[serde(default)]
    pub coded_after: Vec<u16>,
    /// Whether the images have left their source as JPEG.
    #[serde(default)]
    pub is_jpeg: bool,
    /// The size of the data while a real codec or JPEG has it compressed. Transfers are charged this.
    pub coded_bytes: Option<u64>,
    /// The activation in the backend's encoding; empty before the first layer, and where none is computed.
    #[serde(with = "serde_bytes")]
    pub activation: Vec<u8>,
    /// The contents of the image files, if they came over a real link. The first layer takes these
    /// in place of the files that `content` names. With `coded_bytes`, they are JPEGs of the model's input.
    pub files: Vec<serde_bytes::ByteBuf>,
}

impl Payload {
    /// The data of a task on which no layer has run.
    pub fn new(content: Content) -> Self {
        Self {
            content,
            tokens: Vec::new(),
            codecs: Vec::new(),
            coded_after: Vec::new(),
            is_jpeg: false,
            coded_bytes: None,
            activation: Vec::new(),
            files: Vec::new(),
        }
    }

    /// Notes that the activation goes through `codec` now.
    pub fn note_coding(&mut self, codec: Codec) {
        self.coded_after.resize(self.codecs.len(), 0);
        self.coded_after.push(self.tokens.len() as u16);
        self.codecs.push(codec);
    }

    /// Each of [`Self::codecs`], with the layers that had run.
    pub fn codings(&self) -> impl Iterator<Item = (Codec, usize)> {
        let depths = self.coded_after.iter().map(|&layers| usize::from(layers));
        self.codecs.iter().copied().zip(depths.chain(std::iter::repeat(0)))
    }
}

/// The next layers to run on a [`Payload`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Job<'a> {
    /// The token count to leave after each, or its variant. A stage that the task's way leaves out has 0.
    pub tokens: &'a [u16],
    /// The node's power mode.
    pub mode: PowerMode,
}

impl<'a> Job<'a> {
    /// Layers that leave `tokens`, in `mode`.
    pub fn new(tokens: &'a [u16], mode: PowerMode) -> Self {
        Self { tokens, mode }
    }
}

/// What a finished model made of a task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Inference {
    /// The quality reached (ρ).
    pub quality: f64,
    /// The quality that keeping every token would have reached (ρ_d).
    pub dense_quality: f64,
    /// The share of the images whose top class is right, where there are real images.
    pub accuracy: Option<f64>,
    /// The file of each real image, with the name of its top class.
    pub labels: Vec<(String, String)>,
    /// Whether a filter has ended the task, so that there is nothing to deliver.
    #[serde(default)]
    pub dropped: Option<Dropped>,
}

/// Why a filter has dropped a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Dropped {
    /// Nobody wanted it.
    Rightly,
    /// The filter has missed a task that should have passed.
    Wrongly,
}

impl Inference {
    /// A result of `quality`, against `dense_quality` without compression.
    pub fn new(quality: f64, dense_quality: f64) -> Self {
        Self { quality, dense_quality, accuracy: None, labels: Vec::new(), dropped: None }
    }

    /// What is left of a task that a filter has dropped.
    pub fn of_dropped(how: Dropped) -> Self {
        Self { dropped: Some(how), ..Self::new(f64::from(how == Dropped::Rightly), 1.0) }
    }

    /// The share of the dense quality that was lost (L).
    pub fn loss(&self) -> f64 {
        if self.quality < self.dense_quality {
            1.0 - self.quality / self.dense_quality
        } else {
            0.0
        }
    }
}

/// The outcome of a [`Job`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Computed {
    /// How long the node's processor is busy.
    pub elapsed: Span,
    /// The result, once the last layer has run.
    pub inference: Option<Inference>,
}

impl Computed {
    /// A job that took `elapsed`.
    pub fn new(elapsed: Span, inference: Option<Inference>) -> Self {
        Self { elapsed, inference }
    }
}

/// Why a [`Job`] could not run. The task fails with this text; the run goes on.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("{cause}")]
pub struct BackendError {
    cause: String,
    is_fatal: bool,
}

impl BackendError {
    /// A failure with this `cause`.
    pub fn new(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), is_fatal: false }
    }

    /// A failure that only a new process can get over. A deployed host exits, for its service to restart it.
    pub fn fatal(cause: impl ToString) -> Self {
        Self { is_fatal: true, ..Self::new(cause) }
    }

    /// Whether it came from [`Self::fatal`].
    pub fn is_fatal(&self) -> bool {
        self.is_fatal
    }
}

/// Runs ranges of a model's stages. Each resource manager and ground endpoint owns one for each
/// platform and model that it meets.
pub trait Backend {
    /// Runs the layers that follow those in `payload.tokens`, and appends `job.tokens` to it.
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError>;

    /// Makes one pass of the activation codec, and says how long the processor is busy. Encoding
    /// calls [`Payload::note_coding`]. Only plans that encode need this.
    fn code(
        &mut self,
        _coding: Coding,
        _mode: PowerMode,
        _payload: &mut Payload,
    ) -> Result<Span, BackendError> {
        Err(BackendError::new("this backend has no activation codec"))
    }

    /// Shrinks the images and puts JPEGs of them into `payload.files`, with their size in
    /// `payload.coded_bytes`, and says how long that really took. A backend without real images does nothing.
    fn make_jpegs(&mut self, _payload: &mut Payload) -> Result<Span, BackendError> {
        Ok(Span::ZERO)
    }
}
