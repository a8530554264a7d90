//! Fitting a model's codec, and keeping it in a folder that holds the model.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use iapetus_backends::{
    Checkpoint, CodedTask, Dataset, FittedCodec, Model, ModelIdentity, QualityMeasure,
    coding_table, link_or_copy,
};
use iapetus_core::CodingTable;

use super::steps::{BATCH, MeasuringProgress};
use crate::Error;

/// Makes `out` a folder of `checkpoint` too, by links to its files, unless it is one. Neither the hub's
/// cache nor a folder that the user only named as the model is ours to write into.
pub(crate) fn link_model(checkpoint: &Checkpoint, out: &Path) -> Result<(), Error> {
    if out.join("config.json").exists() {
        return Ok(());
    }
    let link_all = || -> std::io::Result<()> {
        fs::create_dir_all(out)?;
        let mut files = Vec::new();
        for entry in checkpoint.folder().read_dir()? {
            files.extend(Some(entry?.path()).filter(|path| path.is_file()));
        }
        // A folder that has this one is whole.
        files.sort_by_key(|file| file.ends_with("config.json"));
        for file in files {
            let link = out.join(file.file_name().unwrap_or_default());
            let _ = fs::remove_file(&link);
            link_or_copy(&file.canonicalize()?, &link)?;
        }
        Ok(())
    };
    link_all().map_err(|error| Error::writing(out, error))
}

/// Gives `model` the codec that `folder` has for it. If there is none, one is fitted on `dataset` and put there.
pub(crate) fn fit_codec(
    model: &mut Model,
    dataset: &Dataset,
    folder: &Path,
    progress: &dyn MeasuringProgress,
) -> Result<FittedCodec, Error> {
    let identity = ModelIdentity::of(model.checkpoint())?;
    let codec = match FittedCodec::in_folder(folder)?.filter(|it| *it.model() == identity) {
        Some(codec) => {
            let path = folder.join(FittedCodec::FILE);
            progress.note(&format!("{} is kept; delete it to fit another", path.display()));
            codec
        }
        None => {
            let cuts = u64::from(identity.shape.layers).saturating_sub(1);
            let codec =
                FittedCodec::fit(model, dataset, &progress.start("fitting the codec", 0, cuts))?;
            codec.save(folder)?;
            codec
        }
    };
    model.set_codec(codec.clone())?;
    Ok(codec)
}

/// What the codec of `model` and JPEG cost on the images of `dataset`.
pub(crate) fn measure_codec(
    model: &Model,
    dataset: &Dataset,
    measure: QualityMeasure,
    progress: &dyn MeasuringProgress,
) -> Result<CodingTable, Error> {
    let batches: Vec<_> = dataset.classes().iter().flat_map(|it| it.chunks(BATCH.into())).collect();
    let report = progress.start("coding tasks", 0, batches.len() as u64);
    let mut tasks = Vec::new();
    for images in batches {
        tasks.push(CodedTask::measure(model, images, measure)?);
        report(tasks.len() as u64);
    }
    Ok(coding_table(model, dataset, &tasks)?)
}

/// `table` for people, for a model of so many `layers`.
pub(crate) fn describe_coding(table: &CodingTable, layers: u16) -> String {
    let cut = |depth: &f64| format!("{:>7}", (depth * f64::from(layers)).round());
    let cuts: String = table.depths.iter().map(cut).collect();
    let mut text = format!(
        "Measured for the codec, with times in dense layers:\n\n   \
         keep  times smaller  encode  decode  % lost after layer{cuts}\n"
    );
    for strength in &table.strengths {
        let smaller = 16.0 * strength.bits.len() as f64 / strength.bits.iter().sum::<f64>();
        let lost: String = strength.loss.iter().map(|it| format!("{:>7.2}", 100.0 * it)).collect();
        let (keep, encode, decode) =
            (strength.keep.keep(), strength.encode_layers, strength.decode_layers);
        let _ = writeln!(text, "{keep:>7}{smaller:>15.1}{encode:>8.2}{decode:>8.2}{:20}{lost}", "");
    }
    let (smaller, percent) = (24.0 / table.jpeg.bits_per_pixel, 100.0 * table.jpeg.loss);
    text + &format!(
        "\nA JPEG is {smaller:.1} times smaller than the resized image, and loses {percent:.2} %.\n"
    )
}
