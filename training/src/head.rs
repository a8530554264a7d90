//! Multinomial logistic regression on a frozen backbone's features.

/// The weights of the L2 penalty that are tried, from strong to weak.
const PENALTIES: [f32; 5] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5];
/// One image in this many is held out to choose the penalty.
const HELD_OUT: usize = 5;
const STEPS: i32 = 150;
const LEARNING_RATE: f32 = 0.01;

/// An image's features, and its class.
pub type Example = (Vec<f32>, usize);

/// A linear classifier.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FittedHead {
    /// A row of weights for each class.
    pub weight: Vec<f32>,
    /// A bias for each class.
    pub bias: Vec<f32>,
}

/// In eight sums, which the compiler may vectorise without changing the result.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

/// `parameters` has a row for each class. The last feature is 1, so a row ends in its bias.
fn probabilities(parameters: &[f32], features: &[f32]) -> Vec<f32> {
    let logits: Vec<_> = parameters.chunks(features.len()).map(|row| dot(row, features)).collect();
    let largest = logits.iter().copied().fold(f32::MIN, f32::max);
    let total: f32 = logits.iter().map(|logit| (logit - largest).exp()).sum();
    logits.iter().map(|logit| (logit - largest).exp() / total).collect()
}

/// Lowers the penalised cross-entropy with Adam on the whole set, at a rate that falls to zero.
fn descend(parameters: &mut [f32], examples: &[&Example], penalty: f32) {
    let width = examples[0].0.len();
    let mut moments = vec![(0.0, 0.0); parameters.len()];
    for step in 1..=STEPS {
        let mut gradient: Vec<f32> = parameters.iter().map(|value| penalty * value).collect();
        for (features, class) in examples {
            let rows = gradient.chunks_mut(width).zip(probabilities(parameters, features));
            for (index, (row, probability)) in rows.enumerate() {
                let error = (probability - f32::from(index == *class)) / examples.len() as f32;
                // Most classes are soon ruled out, and would only add denormal numbers.
                if error.abs() > 1e-12 {
                    row.iter_mut().zip(features).for_each(|(sum, feature)| *sum += error * feature);
                }
            }
        }
        let rate = LEARNING_RATE * (1.0 - (step - 1) as f32 / STEPS as f32);
        let corrections = [0.9_f32, 0.99].map(|decay| 1.0 - decay.powi(step));
        for ((value, slope), (mean, square)) in
            parameters.iter_mut().zip(gradient).zip(&mut moments)
        {
            *mean = 0.9 * *mean + 0.1 * slope;
            *square = 0.99 * *square + 0.01 * slope * slope;
            *value -= rate * *mean / corrections[0] / (f32::sqrt(*square / corrections[1]) + 1e-8);
        }
    }
}

impl FittedHead {
    /// Fits `examples`, which must not be empty and are best listed class by class. The penalty is
    /// the one with the least cross-entropy on every fifth of them, since quality is a probability.
    pub fn fit(examples: &[Example], classes: usize) -> Self {
        let (width, count) = (examples[0].0.len(), examples.len() as f32);
        let mean_of = |value: &dyn Fn(&[f32]) -> f32| {
            examples.iter().map(|it| value(&it.0)).sum::<f32>() / count
        };
        let means: Vec<_> = (0..width).map(|column| mean_of(&|row| row[column])).collect();
        let variance = |column: usize| mean_of(&|row| (row[column] - means[column]).powi(2));
        let deviations: Vec<_> =
            (0..width).map(|column| variance(column).sqrt().max(1e-4)).collect();
        let standardised = |(features, class): &Example| {
            let scaled = (0..width).map(|it| (features[it] - means[it]) / deviations[it]);
            (scaled.chain([1.0]).collect(), *class)
        };
        let examples: Vec<Example> = examples.iter().map(standardised).collect();

        let part = |is_held_out: bool| -> Vec<&Example> {
            let chosen =
                (1..).zip(&examples).filter(|(nth, _)| (nth % HELD_OUT == 0) == is_held_out);
            chosen.map(|(_, example)| example).collect()
        };
        let (training, held_out) = (part(false), part(true));
        let mut parameters = vec![0.0; classes * (width + 1)];
        let mut best = (f32::INFINITY, PENALTIES[0], parameters.clone());
        for penalty in PENALTIES {
            descend(&mut parameters, &training, penalty);
            let surprise = |it: &&Example| -probabilities(&parameters, &it.0)[it.1].max(1e-30).ln();
            let loss: f32 = held_out.iter().map(surprise).sum();
            if loss < best.0 {
                best = (loss, penalty, parameters.clone());
            }
        }
        let (_, penalty, mut parameters) = best;
        descend(&mut parameters, &examples.iter().collect::<Vec<_>>(), penalty);

        // The standardisation is folded into the map.
        let mut head = Self { weight: Vec::new(), bias: Vec::new() };
        for row in parameters.chunks(width + 1) {
            let weights: Vec<_> =
                row.iter().zip(&deviations).map(|(value, it)| value / it).collect();
            head.bias.push(row[width] - dot(&weights, &means));
            head.weight.extend(weights);
        }
        head
    }

    /// The share of `examples` whose class it ranks first.
    pub fn accuracy(&self, examples: &[Example]) -> f64 {
        let is_right = |(features, class): &&Example| {
            let rows = self.weight.chunks(features.len()).zip(&self.bias);
            let logits: Vec<_> = rows.map(|(row, bias)| dot(row, features) + bias).collect();
            iapetus_backends::top_class(&logits) == *class
        };
        examples.iter().filter(is_right).count() as f64 / examples.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::random::stream;
    use rand::Rng;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn it_comes_near_the_best_possible_rule_whatever_the_features_scales() {
        // Two Gaussians two deviations apart can be told apart 84.1 % of the time.
        let draw = |purpose, count: usize| -> Vec<Example> {
            let mut random = stream(1, purpose, 0);
            let mut example = |class: usize| {
                let [telling, noise]: [f32; 2] = [(); 2].map(|()| random.sample(StandardNormal));
                (vec![50.0 + 0.01 * (telling + 2.0 * class as f32), 300.0 * noise, 7.0], class)
            };
            (0..count).map(|index| example(2 * index / count)).collect()
        };
        let accuracy = FittedHead::fit(&draw("training", 400), 2).accuracy(&draw("test", 4000));
        assert!((0.82..0.86).contains(&accuracy), "{accuracy}");
    }
}
