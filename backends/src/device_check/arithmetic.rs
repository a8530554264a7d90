//! Whether a device computes rightly, the same each time, and without stalls.

use std::time::Instant;

use iapetus_core::Compression;

use super::finding::{Verdict, judged};
use super::probe::REMOVALS;
use crate::engine::Precision;
use crate::error::Result;
use crate::imagery::Picture;
use crate::model::Model;

const REPEATS: usize = 8;
/// A first pass may take this much longer than the next, and twice that pass besides. Compiling a
/// kernel takes far longer.
const STALL_S: f64 = 0.05;

/// One way through the model.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub(super) name: &'static str,
    compression: Option<Compression>,
    /// Whether the tokens are packed and unpacked after the first layer.
    is_cut: bool,
}

const TOME: Pass = Pass { name: "ToMe", compression: Some(Compression::ToMe), is_cut: false };
const TOPK: Pass = Pass { name: "TopK", compression: Some(Compression::TopK), is_cut: false };
pub(super) const PASSES: [Pass; 4] = [
    Pass { name: "dense", compression: None, is_cut: false },
    TOME,
    TOPK,
    Pass { name: "cut", is_cut: true, ..TOME },
];

impl Pass {
    /// The logits of all `pictures`, one after another.
    pub(super) fn run(self, model: &Model, pictures: &[Picture]) -> Result<Vec<f32>> {
        let removals = if self.compression.is_some() { &REMOVALS[..] } else { &[] };
        self.run_removing(model, pictures, removals)
    }

    fn run_removing(
        self,
        model: &Model,
        pictures: &[Picture],
        removals: &[u16],
    ) -> Result<Vec<f32>> {
        let schedule = model.shape().schedule(|layer| removals.get(layer).copied().unwrap_or(0));
        let method = self.compression.unwrap_or_default();
        let mut tokens = model.advance(&model.embed(pictures)?, method, &schedule[..1])?;
        if self.is_cut {
            tokens = model.decode(&model.encode(&tokens)?)?;
        }
        Ok(model.finish(&model.advance(&tokens, method, &schedule[1..])?)?.concat())
    }
}

/// Compares logits with those of the reference. The gap is a share of the largest logit.
pub(super) fn compare(found: &[f32], expected: &[f32], precision: Precision) -> Verdict {
    // Each is over three times what rounding gives on a CPU, and under half of what a wrong token does.
    let limit = match precision {
        Precision::F32 => 2e-4,
        Precision::F16 => 1e-2,
        Precision::Bf16 => 5e-2,
    };
    let largest = expected.iter().map(|logit| logit.abs()).fold(0.0, f32::max);
    let gap = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max) / largest;
    let is_sound = found.len() == expected.len() && gap <= limit;
    let detail = format!("logits off by {gap:.1e}, of {limit:.0e} allowed");
    judged(is_sound, detail, "the device computes wrongly")
}

/// Whether the same pass gives the same bits.
pub(super) fn repeat(model: &Model, pictures: &[Picture]) -> Result<Verdict> {
    let mut differing = 0;
    for pass in [TOME, TOPK] {
        let first = pass.run(model, pictures)?;
        for _ in 0..REPEATS / 2 {
            differing += usize::from(pass.run(model, pictures)? != first);
        }
    }
    let detail = format!("{differing} of {REPEATS} repeated passes differ");
    Ok(judged(differing == 0, detail, "the same seed will not give the same results"))
}

/// Whether a pass is slower at a token count that the device has not seen.
pub(super) fn stall(model: &Model, pictures: &[Picture]) -> Result<Verdict> {
    let (mut worst, mut is_sound) = (0.0, true);
    // Attention has other kernels once tokens have sizes, so each method gets counts of its own.
    for (pass, removals) in [(TOME, [1, 3, 5, 7, 9]), (TOPK, [2, 4, 6, 8, 10])] {
        let mut times = Vec::new();
        for remove in removals {
            let time = || {
                let start = Instant::now();
                pass.run_removing(model, pictures, &[remove]).map(|_| start.elapsed().as_secs_f64())
            };
            let (first, again) = (time()?, time()?);
            times.push((first - again, again));
        }
        // The median, since a busy machine delays some passes and a stall delays all.
        times.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (extra, again) = times[times.len() / 2];
        is_sound &= extra <= STALL_S + 2.0 * again;
        worst = extra.max(worst);
    }
    let detail = format!("a new token count adds {:.1} ms", 1e3 * worst);
    Ok(judged(is_sound, detail, "pruned passes will miss their planned times"))
}
