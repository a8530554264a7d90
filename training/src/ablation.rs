//! Hiding one kind of input from the predictor.

use std::fmt;

use iapetus_core::{DESCRIPTOR_LEN, ModelShape};

use crate::records::Record;

/// An input that a predictor can be denied, to show what that input is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ablation {
    /// Every descriptor is the same.
    NoContent,
    /// The same removals, in the same order, seem to happen in the first layers.
    NoDepth,
    /// The last removal seems to be the only one.
    NoHistory,
}

impl Ablation {
    /// The three of the paper.
    pub const ALL: [Self; 3] = [Self::NoContent, Self::NoDepth, Self::NoHistory];

    /// Rewrites the record, because several features carry each signal and masking one would leave
    /// it in the others.
    pub fn hide(self, shape: &ModelShape, record: &mut Record) {
        let entering = std::iter::once(&shape.tokens).chain(&record.tokens);
        let steps = entering.copied().zip(record.tokens.iter().copied()).enumerate();
        let removals: Vec<_> = steps.filter(|(_, (before, after))| after < before).collect();
        match (self, removals.last()) {
            (Self::NoContent, _) => record.descriptor = [0.0; DESCRIPTOR_LEN],
            (Self::NoDepth, _) => {
                let removed =
                    |nth: usize| removals.get(nth).map_or(0, |(_, (before, after))| before - after);
                record.tokens = shape.schedule(removed);
            }
            (Self::NoHistory, Some(&(last, (before, after)))) => {
                let share = f64::from(before - after) / f64::from(before);
                let removed = (share * f64::from(shape.tokens)).round() as u16;
                record.tokens = shape.schedule(|layer| if layer == last { removed } else { 0 });
            }
            (Self::NoHistory, None) => {}
        }
    }
}

impl fmt::Display for Ablation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoContent => "without content",
            Self::NoDepth => "without depth",
            Self::NoHistory => "without history",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hidden(ablation: Ablation, tokens: [u16; 4]) -> Record {
        let descriptor = [1.0; DESCRIPTOR_LEN];
        let mut record =
            Record { descriptor, tokens: tokens.to_vec(), dense_quality: 0.9, quality: 0.8 };
        ablation.hide(&ModelShape::new(4, 100, 8, 8), &mut record);
        record
    }

    #[test]
    fn each_ablation_hides_its_own_signal_and_no_other() {
        let tokens = [100, 80, 80, 60];
        assert_eq!(hidden(Ablation::NoDepth, tokens).tokens, [80, 60, 60, 60]);
        assert_eq!(hidden(Ablation::NoDepth, tokens), hidden(Ablation::NoDepth, [80, 80, 60, 60]));
        assert_eq!(hidden(Ablation::NoHistory, tokens).tokens, [100, 100, 100, 75]);
        let blind = hidden(Ablation::NoContent, tokens);
        assert_eq!((blind.descriptor, blind.tokens), ([0.0; DESCRIPTOR_LEN], tokens.to_vec()));
    }
}
