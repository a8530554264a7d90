//! Paired dense and pruned results, from which the predictor learns.

use iapetus_backends::{Harm, modelled_quality};
use iapetus_core::{Compression, Descriptor, Inference, ModelShape, random};
use iapetus_policies::sample_history;
use iapetus_scenarios::draw_content;
use rand::Rng;

/// What one history did to one input.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// The input's statistics.
    pub descriptor: Descriptor,
    /// The token count after each layer.
    pub tokens: Vec<u16>,
    /// The quality with every token kept.
    pub dense_quality: f64,
    /// The quality under `tokens`.
    pub quality: f64,
}

impl Record {
    /// How much quality the history took.
    pub fn drop(&self) -> f64 {
        self.dense_quality - self.quality
    }
}

/// Draws records from the quality model. Each `purpose` has contents and histories of its own,
/// and none shares any with a workload.
#[derive(Clone, Debug)]
pub struct ModelledRecords {
    shape: ModelShape,
    harm: Harm,
    seed: u64,
}

impl ModelledRecords {
    /// The paper's number of isolated training records.
    pub const ISOLATED: u64 = 1_134_000;
    /// The paper's number of history-conditioned training records.
    pub const HISTORIES: u64 = 48_000;

    /// Records for one backbone and compression method.
    pub fn new(shape: ModelShape, harm: impl Into<Harm>, seed: u64) -> Self {
        Self { shape, harm: harm.into(), seed }
    }

    /// `count` records that each remove tokens in one layer.
    pub fn isolated(&self, purpose: &str, count: u64) -> impl Iterator<Item = Record> {
        self.draw(format!("isolated {purpose}"), count, move |rng| {
            let at = rng.random_range(0..usize::from(self.shape.layers));
            let remove = rng.random_range(0..=Compression::max_removal(self.shape.tokens));
            self.shape.schedule(|layer| if layer == at { remove } else { 0 })
        })
    }

    /// `count` records that each follow a random history.
    pub fn histories(&self, purpose: &str, count: u64) -> impl Iterator<Item = Record> {
        self.draw(format!("history {purpose}"), count, move |rng| sample_history(&self.shape, rng))
    }

    /// `count` records that all follow `tokens`.
    pub fn following(
        &self,
        purpose: &str,
        count: u64,
        tokens: Vec<u16>,
    ) -> impl Iterator<Item = Record> {
        self.draw(format!("fixed {purpose}"), count, move |_| tokens.clone())
    }

    fn draw(
        &self,
        purpose: String,
        count: u64,
        mut history: impl FnMut(&mut random::Stream) -> Vec<u16>,
    ) -> impl Iterator<Item = Record> {
        let mut rng = random::stream(self.seed, &format!("{purpose} tokens"), 0);
        (0..count).map(move |index| {
            let (content, descriptor) = draw_content(self.seed, &purpose, index);
            let tokens = history(&mut rng);
            let result = modelled_quality(&content, &self.harm, self.shape.tokens, &tokens);
            let Inference { quality, dense_quality, .. } =
                result.expect("drawn content is modelled");
            Record { descriptor, tokens, dense_quality, quality }
        })
    }
}
