//! Pairs of cases that differ in one thing only: does the predictor know which is the better?
//!
//! A predictor without that signal sees the two as one, so its figures are those of a coin.

use iapetus_backends::modelled_quality;
use iapetus_core::{Compression, ModelShape, random};
use iapetus_scenarios::draw_content;
use rand::Rng;

use super::context::StudyContext;
use crate::Error;
use crate::models::load_predictor;
use crate::results::markdown;

const PAIRS: u64 = 2000;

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
}

/// The method and signal; then the paper's pair accuracy in %, its regret, and its regret without the signal.
const PUBLISHED: [(Compression, Signal, [f64; 3]); 6] = [
    (Compression::ToMe, Signal::Content, [61.00, 0.0256, 0.0363]),
    (Compression::ToMe, Signal::Depth, [65.56, 0.0108, 0.0156]),
    (Compression::ToMe, Signal::History, [83.33, 0.0052, 0.0156]),
    (Compression::TopK, Signal::Content, [64.00, 0.0200, 0.0398]),
    (Compression::TopK, Signal::Depth, [65.45, 0.0170, 0.0261]),
    (Compression::TopK, Signal::History, [76.32, 0.0148, 0.0238]),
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

pub(super) fn pairs(context: &StudyContext<'_>) -> Result<String, Error> {
    let header = ["Method", "Signal", "Pairs", "Ordered right %", "Regret", "Regret without it"];
    let mut lines = vec![header.map(String::from).to_vec()];
    for (method, signal, published) in PUBLISHED {
        let scenario = context.base.with(&[format!("model.compression={method}")])?;
        let model = scenario.system_model();
        let (predictor, shape) = (load_predictor(&scenario, model.costs())?, model.costs().shape);
        let (mut count, mut right, mut regret, mut spread) = (0.0, 0.0, 0.0, 0.0);
        let predicted_and_true = |(index, tokens): (u64, Vec<u16>)| {
            let (content, descriptor) = draw_content(1, "counterfactual", index);
            let truth = modelled_quality(&content, &method.into(), shape.tokens, &tokens);
            let truth = truth.expect("drawn content is modelled");
            (predictor.estimate(&descriptor, &tokens).quality, truth.quality)
        };
        for number in 0..PAIRS {
            let [(predicted_a, true_a), (predicted_b, true_b)] =
                pair(signal, number, &shape).map(predicted_and_true);
            let (predicted_gap, gap) = (predicted_a - predicted_b, true_a - true_b);
            if gap == 0.0 {
                continue;
            }
            // A tie is decided by a coin.
            let wrong =
                if predicted_gap == 0.0 { 0.5 } else { f64::from(predicted_gap * gap < 0.0) };
            count += 1.0;
            right += 1.0 - wrong;
            regret += wrong * gap.abs();
            spread += gap.abs();
        }
        lines.push(vec![
            method.to_string(),
            signal.name().into(),
            count.to_string(),
            format!("{:.2} ({:.2})", 100.0 * right / count, published[0]),
            format!("{:.4} ({:.4})", regret / count, published[1]),
            format!("{:.4} ({:.4})", spread / count / 2.0, published[2]),
        ]);
    }
    Ok(markdown(&lines, 2)
        + "\nModelled quality, on pairs that differ only in the task, in the layer of one removal, or in the removals before \
           the last. Regret is the quality forgone by the predictor's choice. Without the signal half are ordered right. \
           Published figures are in brackets; the paper does not say how its pairs were drawn.\n\n")
}
