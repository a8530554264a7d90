//! Pairs of cases that differ in one thing only: does the predictor know which is the better?
//!
//! A predictor without that signal sees the two as one, so its figures are those of a coin.

use iapetus_backends::modelled_quality;
use iapetus_core::{Compression, ModelShape, random};
use iapetus_scenarios::draw_content;
use rand::Rng;

use super::Terms;
use crate::layout::markdown;
use crate::{Error, Setup};

const PAIRS: u64 = 2000;
/// The method and signal; then the paper's pair accuracy in %, its regret, and its regret without the signal.
const PUBLISHED: [(Compression, &str, [f64; 3]); 6] = [
    (Compression::ToMe, "content", [61.00, 0.0256, 0.0363]),
    (Compression::ToMe, "depth", [65.56, 0.0108, 0.0156]),
    (Compression::ToMe, "history", [83.33, 0.0052, 0.0156]),
    (Compression::TopK, "content", [64.00, 0.0200, 0.0398]),
    (Compression::TopK, "depth", [65.45, 0.0170, 0.0261]),
    (Compression::TopK, "history", [76.32, 0.0148, 0.0238]),
];

/// The content and the token counts of the two cases of pair `number`.
fn pair(signal: &str, number: u64, shape: &ModelShape) -> [(u64, Vec<u16>); 2] {
    let (rng, layers) =
        (&mut random::stream(1, "counterfactual", number), usize::from(shape.layers));
    let (steady, once, last) =
        (rng.random_range(6..=12), rng.random_range(40..=90), rng.random_range(8..layers));
    [0, 1].map(|side| {
        let (at, before) = (rng.random_range(0..layers), rng.random_range(0..=10));
        let tokens = shape.schedule(|layer| match signal {
            "content" => steady,
            "depth" if layer == at => once,
            "history" if layer < last => before,
            "history" if layer == last => steady,
            _ => 0,
        });
        (2 * number + side * u64::from(signal == "content"), tokens)
    })
}

pub(super) fn pairs(terms: &Terms<'_>) -> Result<String, Error> {
    let header = ["Method", "Signal", "Pairs", "Ordered right %", "Regret", "Regret without it"];
    let mut lines = vec![header.map(String::from).to_vec()];
    for (method, signal, published) in PUBLISHED {
        let scenario = terms.base.with(&[format!("model.compression={method}")])?;
        let model = scenario.system_model();
        let (quality, shape) =
            (Setup { scenario: &scenario, costs: model.costs() }.quality()?, model.costs().shape);
        let (mut count, mut right, mut regret, mut spread) = (0.0, 0.0, 0.0, 0.0);
        for number in 0..PAIRS {
            let [first, second] = pair(signal, number, &shape).map(|(index, tokens)| {
                let (content, descriptor) = draw_content(1, "counterfactual", index);
                let truth = modelled_quality(&content, &method.into(), shape.tokens, &tokens);
                (
                    quality.estimate(&descriptor, &tokens).quality,
                    truth.expect("drawn content is modelled").quality,
                )
            });
            let (believed, gap) = (first.0 - second.0, first.1 - second.1);
            if gap != 0.0 {
                let wrong = if believed == 0.0 { 0.5 } else { f64::from(believed * gap < 0.0) };
                (count, right) = (count + 1.0, right + 1.0 - wrong);
                (regret, spread) = (regret + wrong * gap.abs(), spread + gap.abs());
            }
        }
        lines.push(vec![
            method.to_string(),
            signal.into(),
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
