//! Pairs of cases that differ in one thing only: does the predictor know which is the better?
//!
//! Each is compared with a predictor that was fitted to the same records with that signal hidden.

use iapetus_backends::modelled_quality;
use iapetus_core::{Compression, ModelShape, random};
use iapetus_policies::{Margin, Provenance, QualityModel};
use iapetus_scenarios::draw_content;
use iapetus_training::{Ablation, ModelledRecords, Record, fit_predictor};
use rand::Rng;

use super::context::StudyContext;
use super::published::beside;
use crate::Error;
use crate::results::markdown;

const PAIRS: u64 = 2000;
/// The seed of the records that the predictors are fitted to. The pairs have another.
const TRAINING_SEED: u64 = 1000;

/// The one thing in which the two cases of a pair differ.
#[derive(Clone, Copy, PartialEq)]
enum Signal {
    /// The task's images.
    Content,
    /// The layer of a single removal.
    Depth,
    /// The removals before the last one.
    History,
}

impl Signal {
    fn name(self) -> &'static str {
        match self {
            Self::Content => "content",
            Self::Depth => "depth",
            Self::History => "history",
        }
    }

    fn ablation(self) -> Ablation {
        match self {
            Self::Content => Ablation::NoContent,
            Self::Depth => Ablation::NoDepth,
            Self::History => Ablation::NoHistory,
        }
    }
}

/// The paper's pair accuracy in %, regret, unsafe choices in % and safe acceptance in %.
type Figures = [f64; 4];

/// For each method and signal, the figures with the signal and without it.
#[rustfmt::skip]
const PUBLISHED: [(Compression, Signal, [Figures; 2]); 6] = [
    (Compression::ToMe, Signal::Content, [[61.00, 0.0256, 6.00, 100.0], [50.0, 0.0363, 9.50, 100.0]]),
    (Compression::ToMe, Signal::Depth, [[65.56, 0.0108, 0.00, 100.0], [50.0, 0.0156, 0.00, 100.0]]),
    (Compression::ToMe, Signal::History, [[83.33, 0.0052, 0.00, 100.0], [50.0, 0.0156, 0.00, 100.0]]),
    (Compression::TopK, Signal::Content, [[64.00, 0.0200, 2.00, 99.39], [50.0, 0.0398, 8.00, 100.0]]),
    (Compression::TopK, Signal::Depth, [[65.45, 0.0170, 7.27, 100.0], [50.0, 0.0261, 9.09, 90.77]]),
    (Compression::TopK, Signal::History, [[76.32, 0.0148, 7.89, 97.59], [50.0, 0.0238, 10.53, 96.39]]),
];

/// The index of the content and the token counts of the two cases of pair `number`.
fn pair(signal: Signal, number: u64, shape: &ModelShape) -> [(u64, Vec<u16>); 2] {
    let rng = &mut random::stream(1, "counterfactual", number);
    let layers = usize::from(shape.layers);
    let steady_removal = rng.random_range(6..=12);
    let single_removal = rng.random_range(40..=90);
    let last_layer = rng.random_range(8..layers);
    [0, 1].map(|side| {
        let single_layer = rng.random_range(0..layers);
        let earlier_removal = rng.random_range(0..=10);
        let tokens = shape.schedule(|layer| match signal {
            Signal::Content => steady_removal,
            Signal::Depth if layer == single_layer => single_removal,
            Signal::History if layer < last_layer => earlier_removal,
            Signal::History if layer == last_layer => steady_removal,
            _ => 0,
        });
        (2 * number + side * u64::from(signal == Signal::Content), tokens)
    })
}

/// A predictor, and the signal that is hidden from it.
struct Judge {
    model: QualityModel,
    shape: ModelShape,
    hidden: Option<Ablation>,
}

impl Judge {
    /// Fits one to the paper's number of records, divided by `fewer`.
    fn fit(
        shape: ModelShape,
        method: Compression,
        hidden: Option<Ablation>,
        fewer: u64,
    ) -> Result<Self, Error> {
        let records = ModelledRecords::new(shape, method, TRAINING_SEED);
        let seen = |record| as_seen(record, &shape, hidden);
        let histories =
            |purpose| records.histories(purpose, ModelledRecords::HISTORIES / fewer).map(seen);
        let isolated = records.isolated("training", ModelledRecords::ISOLATED / fewer).map(seen);
        let training: Vec<_> = isolated.chain(histories("training")).collect();
        let held_out: Vec<_> = histories("calibration").collect();
        let predictor =
            fit_predictor(Provenance::new(shape, method, TRAINING_SEED), &training, &held_out);
        let predictor = predictor.map_err(|error| Error::Failed(error.to_string()))?;
        Ok(Self { model: QualityModel::with_margin(predictor, Margin::default()), shape, hidden })
    }

    /// Its figures on `pairs`, whose two cases differ in their true quality.
    fn assess(&self, pairs: &[[Record; 2]], target: f64) -> Figures {
        let [mut right, mut regret, mut unsafe_choices, mut safe, mut accepted] = [0.0; 5];
        for cases @ [a, b] in pairs {
            let estimates = cases.clone().map(|case| {
                let seen = as_seen(case, &self.shape, self.hidden);
                self.model.estimate(&seen.descriptor, &seen.tokens)
            });
            let gap = estimates[0].quality - estimates[1].quality;
            // A tie is decided by a coin.
            let takes_a = if gap == 0.0 { 0.5 } else { f64::from(gap > 0.0) };
            let best = a.quality.max(b.quality);
            for ((case, estimate), chance) in
                cases.iter().zip(estimates).zip([takes_a, 1.0 - takes_a])
            {
                let is_safe = case.quality >= target;
                right += chance * f64::from(case.quality == best);
                regret += chance * (best - case.quality);
                unsafe_choices += chance * f64::from(!is_safe);
                safe += f64::from(is_safe);
                accepted += f64::from(is_safe && estimate.conservative >= target);
            }
        }
        let count = pairs.len() as f64;
        [
            100.0 * right / count,
            regret / count,
            100.0 * unsafe_choices / count,
            100.0 * accepted / safe,
        ]
    }
}

fn as_seen(mut record: Record, shape: &ModelShape, hidden: Option<Ablation>) -> Record {
    hidden.into_iter().for_each(|ablation| ablation.hide(shape, &mut record));
    record
}

/// The pairs whose two cases differ in their true quality.
fn draw_pairs(signal: Signal, method: Compression, shape: &ModelShape) -> Vec<[Record; 2]> {
    let record = |(index, tokens): (u64, Vec<u16>)| {
        let (content, descriptor) = draw_content(1, "counterfactual", index);
        let truth = modelled_quality(&content, &method.into(), shape.tokens, &tokens);
        let truth = truth.expect("drawn content is modelled");
        Record { descriptor, tokens, dense_quality: truth.dense_quality, quality: truth.quality }
    };
    let all = (0..PAIRS).map(|number| pair(signal, number, shape).map(record));
    all.filter(|[a, b]| a.quality != b.quality).collect()
}

pub(super) fn pairs(context: &StudyContext<'_>) -> Result<String, Error> {
    let header = [
        "Method",
        "Signal",
        "Predictor",
        "Pairs",
        "Ordered right %",
        "Regret",
        "Unsafe %",
        "Safe accepted %",
    ];
    let mut lines = vec![header.map(String::from).to_vec()];
    let (shape, target) =
        (context.base.system_model().costs[0].shape, context.base.workload.quality_target);
    let fewer = if context.is_quick { 200 } else { 1 };
    for signals in PUBLISHED.chunk_by(|a, b| a.0 == b.0) {
        let full = Judge::fit(shape, signals[0].0, None, fewer)?;
        for &(method, signal, published) in signals {
            let pairs = draw_pairs(signal, method, &shape);
            let ablated = Judge::fit(shape, method, Some(signal.ablation()), fewer)?;
            for ((name, judge), published) in
                [("full", &full), ("without it", &ablated)].into_iter().zip(published)
            {
                let mut line = vec![
                    method.to_string(),
                    signal.name().into(),
                    name.into(),
                    pairs.len().to_string(),
                ];
                line.extend(beside(judge.assess(&pairs, target), published, [2, 4, 2, 2]));
                lines.push(line);
            }
        }
    }
    let records = (ModelledRecords::ISOLATED + ModelledRecords::HISTORIES) / fewer;
    Ok(markdown(&lines, 3)
        + &format!(
            "\nModelled quality, on pairs that differ only in the task, in the layer of one removal, or in the removals before \
             the last. Each predictor is fitted here, to {records} records. Regret is the quality forgone by its choice, and that \
             choice is unsafe if its true quality is under {target}. A safe case is accepted if its estimate less the margin meets \
             that target. Published figures are in brackets; the paper does not say how its pairs were drawn. \
             A predictor without history still sees the share that the last layer removes, which is larger where fewer tokens are left.\n\n"
        ))
}
