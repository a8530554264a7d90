//! How cloudy the scenes of a place and a season are.

use serde::{Deserialize, Serialize};

/// α + β of the beta distribution. With it, a mean of 0.36 leaves 49 % of scenes under 0.1 and 21 % over
/// 0.9, where Trabant's sunlit frames have 48 and 22 %.
const CONCENTRATION: f64 = 0.4;

/// The distribution of a scene's cloud fraction. Most scenes are nearly clear or nearly covered, so it is
/// a beta distribution with a peak at each end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Climate {
    /// The mean cloud fraction, from 0 to 1.
    pub cloud_share: f64,
}

impl Climate {
    /// The distribution's α and β. There are none where it is always clear or always covered.
    pub fn beta_shape(self) -> Option<[f64; 2]> {
        let shares = [self.cloud_share, 1.0 - self.cloud_share];
        shares.iter().all(|&share| share > 1e-9).then(|| shares.map(|it| CONCENTRATION * it))
    }

    /// The share of the scenes whose cloud fraction is at most `cloud`.
    pub fn share_up_to(self, cloud: f64) -> f64 {
        let Some([alpha, beta]) = self.beta_shape().filter(|_| cloud < 1.0) else {
            return f64::from(self.cloud_share.round() <= cloud);
        };
        let whole = area(0.5, alpha, beta) + area(0.5, beta, alpha);
        match cloud <= 0.5 {
            true => area(cloud, alpha, beta) / whole,
            false => 1.0 - area(1.0 - cloud, beta, alpha) / whole,
        }
    }
}

/// The integral of t^(α − 1) (1 − t)^(β − 1) from 0 to `end`, by its power series. With `end` at most a
/// half, each term is less than half of the one before.
fn area(end: f64, alpha: f64, beta: f64) -> f64 {
    let (mut factor, mut sum) = (1.0, 0.0);
    for n in (0..32).map(f64::from) {
        sum += factor / (alpha + n);
        factor *= end * (n + 1.0 - beta) / (n + 1.0);
    }
    end.powf(alpha) * sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_are_those_of_scipys_beta_distribution() {
        for (cloud_share, cloud, expected) in SCIPY {
            let share = Climate { cloud_share }.share_up_to(cloud);
            assert!((share - expected).abs() < 1e-8, "{share} at {cloud} in {cloud_share}");
        }
    }

    /// From `scipy.special.betainc(0.4 * mean, 0.4 * (1 - mean), cloud)`.
    const SCIPY: [(f64, f64, f64); 4] = [
        (0.36, 0.1, 0.486305037),
        (0.36, 0.9, 0.786839446),
        (0.67, 0.3, 0.266532047),
        (0.02, 0.5, 0.981578366),
    ];

    #[test]
    fn a_sky_that_never_changes_has_one_fraction() {
        let shares =
            |cloud_share| [0.0, 0.5, 1.0].map(|it| Climate { cloud_share }.share_up_to(it));
        assert_eq!([shares(0.0), shares(1.0)], [[1.0; 3], [0.0, 0.0, 1.0]]);
    }
}
