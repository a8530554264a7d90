//! From the actor's continuous proposal to a whole number of tokens that a layer can remove.

use iapetus_core::Compression;

use crate::predictor::{Estimate, IncrementalEstimator};

/// A removal that the compression method and the quality target allow.
pub(super) struct Removal {
    pub(super) tokens_left: u16,
    pub(super) estimate: Estimate,
}

/// Limits `remove` to what a layer can take from `held` tokens, and halves it until the conservative
/// estimate meets `target`. `None` if that comes to nothing.
///
/// `prefix` has the token counts of the earlier layers, and is left as it was.
pub(super) fn project(
    estimator: &mut IncrementalEstimator<'_>,
    prefix: &mut Vec<u16>,
    held: u16,
    remove: u16,
    target: f64,
) -> Option<Removal> {
    let mut remove = remove.min(Compression::max_removal(held));
    while remove > 0 {
        let tokens_left = held - remove;
        prefix.push(tokens_left);
        let estimate = estimator.estimate(prefix);
        prefix.pop();
        if estimate.conservative >= target {
            return Some(Removal { tokens_left, estimate });
        }
        remove /= 2;
    }
    None
}

/// The share of tokens for a proposal from −1 to 1. It is quadratic, because the useful shares are small.
pub(super) fn share_for_proposal(proposal: f32) -> f32 {
    (proposal + 1.0).powi(2) / 8.0
}

/// The inverse of [`share_for_proposal`].
pub(super) fn proposal_for_share(share: f32) -> f32 {
    (8.0 * share).sqrt() - 1.0
}
