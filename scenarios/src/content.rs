//! The modelled content of a task: how much token removal hurts it, and what a policy sees of that.

use std::sync::LazyLock;

use iapetus_core::random::stream;
use iapetus_core::{Content, Descriptor};
use rand::Rng;
use rand_distr::StandardNormal;

/// The standard deviation of the noise on each statistic of a descriptor. Class vectors have 1.
/// With this, the predictor orders pairs of tasks about as well as the paper's does (61 %).
const DESCRIPTOR_NOISE: f32 = 1.5;

/// The number of scene classes, which is that of the AID data set.
pub const CLASSES: usize = 30;

/// The σ of the log-normal spread of sensitivity within a class.
const SENSITIVITY_SPREAD: f64 = 0.3;

/// The seed is constant, so that a predictor trained once serves every run.
static CLASS_VECTORS: LazyLock<[Descriptor; CLASSES]> = LazyLock::new(|| {
    std::array::from_fn(|class| {
        let mut random = stream(0, "class-vector", class as u64);
        std::array::from_fn(|_| random.sample(StandardNormal))
    })
});

/// The mean sensitivity of a scene class, from 0 for the first to 1 for the last.
pub fn mean_sensitivity(class: usize) -> f64 {
    (class as f64 / (CLASSES - 1) as f64).powi(3)
}

/// The content of item `index` of `purpose` under `seed`, and its descriptor.
///
/// A run's tasks have the purpose `"content"`. Any other gives independent draws from the same
/// distribution, for training.
pub fn draw_content(seed: u64, purpose: &str, index: u64) -> (Content, Descriptor) {
    let mut random = stream(seed, purpose, index);
    let class = random.random_range(0..CLASSES as u32) as usize;
    let spread: f64 = random.sample(StandardNormal);
    let dense: f64 = random.sample(StandardNormal);
    // Subtracting σ² / 2 gives the log-normal factor a mean of 1.
    let factor = (SENSITIVITY_SPREAD * (spread - SENSITIVITY_SPREAD / 2.0)).exp();
    let content = Content::modelled(
        mean_sensitivity(class) * factor,
        (0.95 + 0.015 * dense).clamp(0.88, 1.0),
    );
    let descriptor = CLASS_VECTORS[class]
        .map(|centre| centre + DESCRIPTOR_NOISE * random.sample::<f32, _>(StandardNormal));
    (content, descriptor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_the_means_of_the_model() {
        let count = 20_000;
        let (mut mean_sensitivity, mut mean_quality) = (0.0, 0.0);
        for index in 0..count {
            let (Content::Modelled { sensitivity, dense_quality, .. }, _) =
                draw_content(1, "content", index)
            else {
                panic!("content is not modelled");
            };
            assert!(sensitivity >= 0.0 && (0.88..=1.0).contains(&dense_quality));
            mean_sensitivity += sensitivity / count as f64;
            mean_quality += dense_quality / count as f64;
        }
        // The mean of (c / 29)³ over c = 0 to 29 is 30 / (4 × 29).
        assert!((mean_sensitivity - 30.0 / 116.0).abs() < 0.007, "{mean_sensitivity}");
        assert!((mean_quality - 0.95).abs() < 0.0005, "{mean_quality}");
    }
}
