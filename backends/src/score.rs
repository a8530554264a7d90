//! Scoring a model's logits, against the true classes or against the dense model's.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{InferenceError, Result};

/// An image file and the index of its true class among a model's logits.
pub type LabelledImage = (PathBuf, u32);

/// What an image's quality is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum QualityMeasure {
    /// The probability that the model gives its true class.
    #[default]
    Labels,
    /// The share of the probability that lies where the dense model puts it: one less the total
    /// variation distance. It needs no labels.
    Agreement,
}

/// How well a model did on one image.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ImageScore {
    /// See [`QualityMeasure`].
    pub quality: f32,
    /// Whether its first choice was the true class, or under agreement the dense model's.
    pub correct: bool,
}

/// The class with the largest logit; the first, if several tie.
pub fn top_class(logits: &[f32]) -> usize {
    (0..logits.len()).fold(0, |best, class| if logits[class] > logits[best] { class } else { best })
}

/// The softmax of `class`. Subtracting its logit first keeps the exponentials in range.
fn probability(logits: &[f32], class: usize) -> f64 {
    logits.iter().map(|&logit| f64::from(logit - logits[class]).exp()).sum::<f64>().recip()
}

fn probabilities(logits: &[f32]) -> impl Iterator<Item = f64> {
    let top = top_class(logits);
    let largest = probability(logits, top);
    logits.iter().map(move |&logit| largest * f64::from(logit - logits[top]).exp())
}

impl QualityMeasure {
    /// Scores the `logits` of `image`, which are `dense` with every token kept.
    pub(crate) fn score(
        self,
        logits: &[f32],
        dense: &[f32],
        image: &LabelledImage,
    ) -> Result<ImageScore> {
        let (path, class) = (&image.0, image.1 as usize);
        let (quality, wanted) = match self {
            Self::Agreement => {
                let gaps =
                    probabilities(logits).zip(probabilities(dense)).map(|(a, b)| (a - b).abs());
                ((1.0 - gaps.sum::<f64>() / 2.0).max(0.0), top_class(dense))
            }
            Self::Labels if class < logits.len() => (probability(logits, class), class),
            Self::Labels => {
                let problem = format!("its class is {class}, and the model has {}", logits.len());
                return Err(InferenceError::file(path, problem));
            }
        };
        Ok(ImageScore { quality: quality as f32, correct: top_class(logits) == wanted })
    }

    /// The same for each image of a batch.
    pub(crate) fn score_all(
        self,
        logits: &[Vec<f32>],
        dense: &[Vec<f32>],
        images: &[LabelledImage],
    ) -> Result<Vec<ImageScore>> {
        let each = logits.iter().zip(dense).zip(images);
        each.map(|((logits, dense), image)| self.score(logits, dense, image)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quality_is_the_probability_of_the_true_class() {
        let logits = [1000.0, 1000.0 + 3_f32.ln()];
        let score = |class| QualityMeasure::Labels.score(&logits, &[], &("a".into(), class));
        let (wrong, right) = (score(0).unwrap(), score(1).unwrap());
        assert!((wrong.quality - 0.25).abs() < 1e-4 && !wrong.correct);
        assert!((right.quality - 0.75).abs() < 1e-4 && right.correct);
        assert!(score(2).is_err());
    }

    #[test]
    fn agreement_is_the_overlap_with_the_dense_answer_whatever_the_label() {
        let dense = [0.0, 3_f32.ln()];
        let score =
            |logits: [f32; 2]| QualityMeasure::Agreement.score(&logits, &dense, &("a".into(), 9));
        assert_eq!(score(dense).unwrap(), ImageScore { quality: 1.0, correct: true });
        let swapped = score([3_f32.ln(), 0.0]).unwrap();
        assert!((swapped.quality - 0.5).abs() < 1e-6 && !swapped.correct);
    }
}
