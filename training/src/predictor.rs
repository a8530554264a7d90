//! Fitting, calibrating and assessing the quality predictor.

use iapetus_core::DESCRIPTOR_LEN;
use iapetus_policies::{Estimate, Predictor, Provenance, QualityModel, features};

use crate::boosting;
use crate::error::TrainingError;
use crate::records::Record;

/// How many training descriptors a predictor carries.
const TYPICAL: usize = 32;

/// Fits the trees on `training` and calibrates their margin on `held_out`, whose records are whole tasks.
pub fn fit_predictor(
    provenance: Provenance,
    training: &[Record],
    held_out: &[Record],
) -> Result<Predictor, TrainingError> {
    let row = |record: &Record| features(&provenance.shape, &record.descriptor, &record.tokens);
    let width = row(training.first().ok_or(TrainingError::NoRecords("training"))?).len();
    let mut columns = vec![0.0; width * training.len()];
    for (index, record) in training.iter().enumerate() {
        for (cell, feature) in columns[index..].iter_mut().step_by(training.len()).zip(row(record))
        {
            *cell = f64::from(feature);
        }
    }
    // The paired drop is the label, because the dense quality's own spread is only noise to the trees.
    let drops: Vec<f64> = training.iter().map(Record::drop).collect();
    // The trees may never predict that removing more helps. Otherwise a search would seek out the
    // schedules, far from any record, for which they happen to be too hopeful.
    let removals = DESCRIPTOR_LEN + 1..width;
    let forest = boosting::fit(&columns, &drops, removals).map_err(TrainingError::Boosting)?;

    let dense_quality =
        training.iter().map(|record| record.dense_quality).sum::<f64>() / training.len() as f64;
    let typical = training
        .iter()
        .step_by(training.len().div_ceil(TYPICAL))
        .map(|record| record.descriptor)
        .collect();
    let qualities = held_out
        .iter()
        .map(|record| (&record.descriptor, record.tokens.as_slice(), record.quality));
    let predictor = Predictor::calibrate(provenance, forest, dense_quality, typical, qualities);
    Ok(calibrate_relative(predictor.ok_or(TrainingError::NoRecords("calibration"))?, held_out))
}

/// Gives `predictor` its margin for targets that are a share of each task's dense quality.
pub fn calibrate_relative(predictor: Predictor, held_out: &[Record]) -> Predictor {
    let usable = held_out.iter().filter(|record| record.dense_quality > 0.0);
    predictor.with_relative_calibration(usable.map(|record| {
        (&record.descriptor, record.tokens.as_slice(), record.quality / record.dense_quality)
    }))
}

/// How a predictor does on records that it has never seen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assessment {
    /// The mean absolute error of the quality.
    pub error: f64,
    /// The share of records whose quality is under the conservative estimate.
    pub breached: f64,
    /// The share of pairs of records in which it picks the one that loses more. A tie counts half.
    pub ordered: f64,
}

/// Assesses `model` on `records`, of which there must be at least two.
pub fn assess(model: &QualityModel, records: &[Record]) -> Assessment {
    let rated: Vec<_> = records
        .iter()
        .map(|record| (record, model.estimate(&record.descriptor, &record.tokens)))
        .collect();
    let count = rated.len() as f64;
    let agreement = |pair: &[(&Record, Estimate)]| {
        let (first, first_estimate) = pair[0];
        let (second, second_estimate) = pair[1];
        // Positive if the true and the predicted difference have the same sign.
        let both = (first.drop() - second.drop()) * (first_estimate.loss - second_estimate.loss);
        if both == 0.0 { 0.5 } else { f64::from(both > 0.0) }
    };
    let errors = rated.iter().map(|(record, estimate)| (estimate.quality - record.quality).abs());
    let breaches = rated.iter().filter(|(record, estimate)| record.quality < estimate.conservative);
    Assessment {
        error: errors.sum::<f64>() / count,
        breached: breaches.count() as f64 / count,
        ordered: rated.windows(2).map(agreement).sum::<f64>() / (count - 1.0),
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::{Compression, ModelShape};
    use iapetus_policies::Margin;

    use super::*;
    use crate::records::ModelledRecords;

    #[test]
    fn a_seed_gives_the_same_predictor_and_its_margin_holds_on_unseen_tasks() {
        let shape = ModelShape::new(6, 50, 64, 256);
        let compression = Compression::ToMe;
        let records = ModelledRecords::new(shape, compression, 5);
        let draw = |purpose| records.histories(purpose, 3000).collect::<Vec<_>>();
        let fit = || {
            fit_predictor(
                Provenance::new(shape, compression, 5),
                &draw("training"),
                &draw("calibration"),
            )
        };
        let predictor = fit().unwrap();
        assert_eq!(fit().unwrap().to_bytes(), predictor.to_bytes());
        let assessed =
            assess(&QualityModel::with_margin(predictor, Margin::Percentile(95.0)), &draw("test"));
        assert!((0.03..0.07).contains(&assessed.breached), "{assessed:?}");
    }

    #[test]
    fn the_shipped_predictor_is_as_good_as_documented() {
        let shape = ModelShape::VIT_L16;
        let compression = Compression::ToMe;
        let model = QualityModel::with_margin(
            Predictor::shipped(shape, compression).unwrap(),
            Margin::default(),
        );
        let records = ModelledRecords::new(shape, compression, 77);
        let by_content = assess(
            &model,
            &records.following("test", 8000, shape.schedule(|_| 10)).collect::<Vec<_>>(),
        );
        assert!((0.60..=0.65).contains(&by_content.ordered), "{by_content:?}");
        let overall = assess(&model, &records.histories("test", 8000).collect::<Vec<_>>());
        assert!((0.005..0.015).contains(&overall.breached), "{overall:?}");
    }
}
