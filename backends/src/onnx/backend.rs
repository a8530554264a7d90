//! A network behind the runtime's [`Backend`] trait.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use iapetus_core::{
    Backend, BackendError, Computed, Content, CostModel, Inference, Job, Payload, Span,
};

use super::images::ImageInput;
use super::library::OnnxDevice;
use super::network::Network;
use super::runner::Runner;
use super::sessions::Stages;
use super::tensor::Tensor;
use crate::error::{InferenceError, Result, refuse};
use crate::real::TaskScorer;
use crate::score::QualityMeasure;

/// What all clones of a backend share.
struct SharedNetwork {
    runner: Runner,
    /// The input of every task that has no images.
    seeded: Vec<Tensor>,
    images: Option<ImageInput>,
    scorer: TaskScorer,
}

/// Runs the stages of a stage table on the network that it was measured from.
///
/// The table's sizes say what crosses each cut: the network's own tensor, or that as FP16. Every variant
/// of a stage runs the same operators. Clones share one network, however many nodes a process hosts.
#[derive(Clone)]
pub struct OnnxBackend {
    shared: Arc<Mutex<SharedNetwork>>,
    costs: Arc<CostModel>,
    /// Whether jobs take the time that they do on the wall clock, or that of the table.
    keeps_real_time: bool,
}

impl OnnxBackend {
    /// A backend for the `costs` of a stage table, which messages call `table`. Tasks without images all
    /// have the input that `seed` gives.
    pub fn open(
        network: &Network,
        device: &OnnxDevice,
        costs: CostModel,
        table: &str,
        seed: u64,
    ) -> Result<Self> {
        let mismatch = |problem: String| {
            InferenceError::Request(format!(
                "{table} is not a table of {}: {problem}; `iapetus profile onnx` writes one",
                network.path().display()
            ))
        };
        let ends = chain(&costs).and_then(|names| network.ends_of(&names)).map_err(mismatch)?;
        let seeded = network.seeded_inputs(seed);
        let runner = Runner::open(network, device, ends, &seeded)?;
        check_sizes(&runner.stages, &costs).map_err(mismatch)?;
        let shared = SharedNetwork { runner, seeded, images: None, scorer: TaskScorer::default() };
        Ok(Self {
            shared: Arc::new(Mutex::new(shared)),
            costs: costs.into(),
            keeps_real_time: true,
        })
    }

    /// Takes tasks of real images, in every clone. If the network has classes, their quality is `measure`.
    pub fn with_images(self, images: ImageInput, measure: QualityMeasure) -> Self {
        let mut shared = self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        (shared.images, shared.scorer) = (Some(images), TaskScorer::new(measure));
        drop(shared);
        self
    }

    /// Reports the times of `costs` instead, and joins no stages. Which are joined depends on the wall clock
    /// and may change an answer's last bits, and a simulated run must be repeatable.
    pub fn timed_by(self, costs: CostModel) -> Self {
        Self { costs: costs.into(), keeps_real_time: false, ..self }
    }

    /// Whether the output of the last of these stages, by their variants, crosses a cut as FP16.
    fn is_halved(&self, stages: &Stages, variants: &[u16]) -> bool {
        let (done, variant) = (variants.len(), variants[variants.len() - 1]);
        self.costs.payload_bytes(done, variant) != stages.ports(done)[0].bytes() as u64
    }

    /// The network's outputs if the job has run its last stage, and the seconds that the job took.
    fn advance(
        &self,
        network: &mut SharedNetwork,
        range: Range<usize>,
        variants: &[u16],
        payload: &mut Payload,
    ) -> Result<(Option<Vec<Tensor>>, f64)> {
        let stages = network.runner.stages.clone();
        let mut activation = std::mem::take(&mut payload.activation);
        let mut inputs = if activation.is_empty() { network.inputs(payload)? } else { Vec::new() };
        // Where a cost table stood in for the earlier stages there is no activation. They are then run
        // here, and that time is not counted.
        if range.start > 0 && activation.is_empty() {
            let made = network.runner.run(0..range.start, &inputs)?.swap_remove(0);
            activation = made.pack(self.is_halved(&stages, &variants[..range.start]))?;
        }

        let start = Instant::now();
        if range.start > 0 {
            inputs = vec![Tensor::unpack(&stages.ports(range.start)[0], activation)?];
        }
        let mut made = network.runner.run(range.clone(), &inputs)?;
        let is_last = range.end == stages.count();
        if !is_last {
            payload.activation = made.swap_remove(0).pack(self.is_halved(&stages, variants))?;
        }
        let seconds = start.elapsed().as_secs_f64();
        if self.keeps_real_time {
            network.runner.join_later(range);
        }
        Ok((is_last.then_some(made), seconds))
    }

    fn run(&self, job: Job<'_>, payload: &mut Payload) -> Result<Computed> {
        let network = &mut *self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let (done, variants) = (payload.tokens.len(), [&payload.tokens, job.tokens].concat());
        let is_listed = |(stage, variant)| self.costs.variants(stage, 1).contains(variant);
        if job.tokens.is_empty()
            || variants.len() > network.runner.stages.count()
            || !variants.iter().enumerate().all(is_listed)
        {
            return refuse(format!("the table has no stages with the variants {variants:?}"));
        }
        let (outputs, seconds) = self.advance(network, done..variants.len(), &variants, payload)?;
        let stages = &network.runner.stages;
        let is_rounded = (1..=done).any(|cut| self.is_halved(stages, &variants[..cut]));
        let inference =
            outputs.map(|outputs| network.score(&outputs, &payload.content, is_rounded));
        let elapsed = if self.keeps_real_time {
            Span::from_secs(seconds)
        } else {
            self.costs.time(job.mode, done, 1, job.tokens)
        };
        payload.tokens = variants;
        Ok(Computed::new(elapsed, inference.transpose()?))
    }
}

/// The names of the stages of `costs`, each of which must lead to the next.
fn chain(costs: &CostModel) -> Result<Vec<&str>, String> {
    let stages = (0..).map_while(|number| Some((number, costs.listed_stage(number)?)));
    let mut names = Vec::new();
    for (number, stage) in stages {
        if stage.successors(number).any(|(next, _)| next != number + 1) {
            return Err(format!("stage `{}` branches, and the network does not", stage.name));
        }
        names.push(stage.name.as_str());
    }
    Ok(names)
}

/// The last stage's size is the result's, which a user may well make smaller than the network's outputs.
fn check_sizes(stages: &Stages, costs: &CostModel) -> Result<(), String> {
    for stage in 0..stages.count() - 1 {
        let port = &stages.ports(stage + 1)[0];
        for variant in costs.variants(stage, 1) {
            let listed = costs.payload_bytes(stage + 1, variant) as usize;
            if listed != port.bytes() && Some(listed) != port.halved_bytes() {
                let (name, bytes) = (stages.name(stage), port.bytes());
                let halved = port.halved_bytes().map(|bytes| format!(", or {bytes} as FP16"));
                return Err(format!(
                    "stage `{name}` has {listed} for `output_bytes`, but {port} has {bytes}{}",
                    halved.unwrap_or_default()
                ));
            }
        }
    }
    Ok(())
}

impl SharedNetwork {
    fn inputs(&self, payload: &mut Payload) -> Result<Vec<Tensor>> {
        let files = std::mem::take(&mut payload.files);
        match (&payload.content, &self.images) {
            (Content::Images(_), None) => refuse("this network was not set up for images"),
            (Content::Images(images), Some(input)) if files.is_empty() => {
                input.load(images.iter().map(|(path, _)| path.as_path()))
            }
            (Content::Images(_), Some(input)) => {
                let pictures = files.iter().map(|file| input.preprocessing().decode(file));
                input.tensors(&pictures.collect::<Result<Vec<_>>>()?)
            }
            _ => Ok(self.seeded.clone()),
        }
    }

    /// Scores a task's `outputs`. They are the uncut network's too, unless a tensor on the way `is_rounded`.
    fn score(
        &mut self,
        outputs: &[Tensor],
        content: &Content,
        is_rounded: bool,
    ) -> Result<Inference> {
        let Self { runner, images: input, scorer, .. } = self;
        // Nothing says how good an answer to noise is, or a detector's. The table's quality then stands.
        let classifier = input.as_ref().filter(|input| !input.labels().is_empty());
        let (Some(input), Content::Images(images)) = (classifier, content) else {
            return Ok(Inference::new(1.0, 1.0));
        };
        let logits = input.logits(outputs)?;
        scorer.score(&logits, images, input.labels(), |new| {
            let mut uncut = logits.clone();
            if is_rounded {
                let inputs = input.load(images.iter().map(|(path, _)| path.as_path()))?;
                uncut = input.logits(&runner.run(0..runner.stages.count(), &inputs)?)?;
            }
            let place = |image| images.iter().position(|it| it == image);
            Ok(new.iter().filter_map(place).map(|place| uncut[place].clone()).collect())
        })
    }
}

impl Backend for OnnxBackend {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        self.run(job, payload).map_err(BackendError::new)
    }
}
