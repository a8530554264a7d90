//! Scoring a model's logits against the true classes.

use crate::error::{InferenceError, Result};
use crate::imagery::LabelledImage;

/// How well a model did on one image.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct ImageScore {
    /// The probability that it gave the true class.
    pub quality: f32,
    /// Whether the true class was its first choice.
    pub correct: bool,
}

/// The class with the largest logit; the first, if several tie.
pub fn top_class(logits: &[f32]) -> usize {
    (0..logits.len()).fold(0, |best, class| if logits[class] > logits[best] { class } else { best })
}

/// Scores each image's logits against its true class.
pub(crate) fn score_images(
    logits: &[Vec<f32>],
    images: &[LabelledImage],
) -> Result<Vec<ImageScore>> {
    let score = |(logits, (path, class)): (&Vec<f32>, &LabelledImage)| {
        let Some(&truth) = logits.get(*class as usize) else {
            let problem = format!("its class is {class}, and the model has {}", logits.len());
            return Err(InferenceError::file(path, problem));
        };
        // The softmax of the true class. Subtracting its logit first keeps the exponentials in
        // range.
        let odds: f64 = logits.iter().map(|&logit| f64::from(logit - truth).exp()).sum();
        Ok(ImageScore {
            quality: odds.recip() as f32,
            correct: top_class(logits) == *class as usize,
        })
    };
    logits.iter().zip(images).map(score).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quality_is_the_probability_of_the_true_class() {
        let logits = vec![vec![1000.0, 1000.0 + 3_f32.ln()]; 2];
        let scores = score_images(&logits, &[("a".into(), 0), ("b".into(), 1)]).unwrap();
        assert!((scores[0].quality - 0.25).abs() < 1e-4 && !scores[0].correct);
        assert!((scores[1].quality - 0.75).abs() < 1e-4 && scores[1].correct);
        assert!(score_images(&logits, &[("c".into(), 2)]).is_err());
    }
}
