//! Training a linear head on a frozen backbone.

use std::fs;
use std::path::Path;

use iapetus_backends::{Dataset, LinearHead, Model};
use iapetus_formats::counted;
use iapetus_training::FittedHead;

use super::features::FeatureCache;
use super::split::GivenSplit;
use super::steps::MeasuringProgress;
use crate::Error;

/// Fits a head for the class folders of `data` on `backbone`, which has none, and saves both in `out`.
/// Gives a report, with the accuracy on `test`, or else on the test set of a `data` that is already split.
pub(crate) fn train_head(
    backbone: &Model,
    data: &Path,
    test: Option<&Path>,
    out: &Path,
    progress: &dyn MeasuringProgress,
) -> Result<String, Error> {
    let given = GivenSplit::find(data);
    let data = given.as_ref().map_or(data, |given| &given.train);
    let test = test.or(given.as_ref().map(|given| given.test.as_path()));
    let (dataset, labels) = Dataset::by_folder_names(data)?;
    if labels.len() < 2 {
        return Err(Error::in_file(data, "a head needs the folders of two classes or more"));
    }
    let test = test.map(|folder| Dataset::open(folder, &labels)).transpose()?;
    test.iter().chain([&dataset]).filter_map(Dataset::notice).for_each(|it| progress.note(&it));

    fs::create_dir_all(out).map_err(|error| Error::writing(out, error))?;
    let mut cache = FeatureCache::open(backbone, &out.join("features.partial"))?;
    let examples = cache.examples(&dataset, progress)?;
    let fitted = FittedHead::fit(&examples, labels.len());
    let mut report = format!(
        "{} is written, with a head for {} classes from {}.\nMeasured top-1 accuracy: {:.1} % on those",
        out.display(),
        labels.len(),
        counted(examples.len(), "image"),
        100.0 * fitted.accuracy(&examples),
    );
    if let Some(test) = test {
        let examples = cache.examples(&test, progress)?;
        let (percent, images) =
            (100.0 * fitted.accuracy(&examples), counted(examples.len(), "image"));
        report += &format!(", and {percent:.1} % on the {images} of {}", test.folder().display());
    }
    let FittedHead { weight, bias, .. } = fitted;
    backbone.checkpoint().save_with_head(&LinearHead { labels, weight, bias }, out)?;
    cache.remove()?;
    Ok(report + ".\n")
}
