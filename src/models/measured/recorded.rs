//! Recorded quality in place of modelled content, and the records that are built in.

use std::path::Path;

use iapetus_backends::{QualityMeasure, RecordedSet, Records};
use iapetus_core::Compression;
use iapetus_scenarios::TaskModel;

use crate::{Error, Scenario};

/// What `scripts/record-ucmerced.sh` makes for one compression method.
struct BuiltIn {
    records: &'static str,
    /// Fitted and calibrated on other images than those of the records.
    predictor: &'static [u8],
}

const UCMERCED_TOME: BuiltIn = BuiltIn {
    records: include_str!("ucmerced/tome-test.jsonl"),
    predictor: include_bytes!("ucmerced/tome.predictor"),
};
const UCMERCED_TOPK: BuiltIn = BuiltIn {
    records: include_str!("ucmerced/topk-test.jsonl"),
    predictor: include_bytes!("ucmerced/topk.predictor"),
};

/// The built-in records that `model` names, unless it has a file in their place.
fn built_in(model: &TaskModel) -> Option<BuiltIn> {
    model.records.as_ref().filter(|_| model.records_file.is_none())?;
    Some(if model.compression == Compression::TopK { UCMERCED_TOPK } else { UCMERCED_TOME })
}

/// The predictor that goes with the built-in records that `model` names.
pub(in crate::models) fn built_in_predictor(model: &TaskModel) -> Option<&'static [u8]> {
    built_in(model).map(|it| it.predictor)
}

/// The records that `model` names, if any. They set the shape and the sizes of its batch, and what its codec costs.
pub(super) fn read(
    scenario: &Scenario,
    model: &mut TaskModel,
) -> Result<Option<(RecordedSet, QualityMeasure)>, Error> {
    let (key, records) = match (built_in(model), &model.records_file) {
        (Some(it), _) => ("measured.records", Records::parse(it.records, Path::new("ucmerced"))?),
        (None, Some(path)) => ("measured.records_file", Records::read(path)?),
        (None, None) => return Ok(None),
    };
    let refuse = |problem: String| Error::from(scenario.invalid(key, problem));
    let (recorded, wanted) = (records.compression(), model.compression);
    if model.method.is_some() {
        return Err(refuse("nothing was recorded for a plugin's model.method".into()));
    } else if recorded != wanted {
        return Err(refuse(format!(
            "these records are of {recorded}, and model.compression is {wanted}"
        )));
    } else if model.records_file.is_none() && records.model().shape != model.batch.shape {
        return Err(refuse("these records are of dinov2-s14, and model.backbone is not".into()));
    }
    let set = RecordedSet::new(&records).map_err(|error| refuse(error.to_string()))?;
    model.own_coding = records.coding().cloned();
    let batch = &mut model.batch;
    batch.shape = set.shape();
    batch.raw_pixels = set.raw_pixels();
    batch.resized_pixels = records.input_pixels().map_or(batch.resized_pixels, u64::from);
    Ok(Some((set, records.measure())))
}
