//! Fitting a codec's transforms on a model's dense activations.

use iapetus_core::Compression;

use super::eigen::eigenvectors;
use super::file::{FittedCodec, Transform};
use super::passes::{deviation, transposed};
use crate::engine::{Affine, Epilogue};
use crate::error::{Result, refuse};
use crate::imagery::Dataset;
use crate::measure::ModelIdentity;
use crate::model::{Model, Tokens};

/// One layer's activations of so many images are held at once. A mean of that many is off by 6 % of a
/// deviation, which costs next to nothing.
const MAX_IMAGES: usize = 320;
const BATCH: usize = 5;

impl FittedCodec {
    /// Fits one for `model` on images from all over `dataset`. `report` is told how many layers are done.
    pub fn fit(model: &Model, dataset: &Dataset, report: &dyn Fn(u64)) -> Result<Self> {
        let shape = model.shape();
        if shape.layers < 2 {
            return refuse("a model of one layer cannot be cut, so it has no use for a codec");
        }
        let all: Vec<_> = dataset.images().collect();
        let count = all.len().min(MAX_IMAGES);
        let images: Vec<_> = (0..count).map(|nth| all[nth * all.len() / count].clone()).collect();
        let embed = |images| model.embed(&model.load_pictures(images)?);
        let mut batches = images.chunks(BATCH).map(embed).collect::<Result<Vec<_>>>()?;

        let mut layers = Vec::new();
        for done in 1..shape.layers {
            for tokens in &mut batches {
                *tokens = model.advance(tokens, Compression::default(), &[shape.tokens])?;
            }
            layers.push(fit_layer(model, &batches)?);
            report(done.into());
        }
        Ok(Self::new(ModelIdentity::of(model.checkpoint())?, &layers))
    }
}

fn fit_layer(model: &Model, batches: &[Tokens]) -> Result<Transform> {
    let (engine, width) = (&*model.engine, model.shape().width as usize);
    let chunks = || batches.iter().flat_map(|tokens| &tokens.chunks);
    let images = batches.iter().map(Tokens::images).sum::<usize>() as f32;
    let mut means = vec![0.0; usize::from(model.shape().tokens) * width];
    for chunk in chunks() {
        for image in engine.download(&chunk.values)?.chunks(means.len()) {
            means.iter_mut().zip(image).for_each(|(mean, value)| *mean += value / images);
        }
    }

    let mut moments = vec![0.0; width * width];
    for chunk in chunks() {
        let mut values = engine.download(&chunk.values)?;
        let rows = values.len() / width;
        for (token, mean) in values.chunks_mut(width).zip(means.chunks(width).cycle()) {
            // Divided by the count too, so that a sum in FP16 does not overflow.
            let scale = (deviation(token) * (rows as f32).sqrt()).recip();
            token.iter_mut().zip(mean).for_each(|(value, mean)| *value = (*value - mean) * scale);
        }
        let channels = transposed(&values, width);
        let map = Affine::linear(engine, &channels, &vec![0.0; width])?;
        let products = engine.linear(&engine.upload(&channels, rows)?, &map, Epilogue::None)?;
        for (sum, product) in moments.iter_mut().zip(engine.download(&products)?) {
            *sum += f64::from(product) * rows as f64;
        }
    }
    let fits_fp16 = |mean: &f32| mean.abs() <= half::f16::MAX.to_f32();
    if !moments.iter().all(|it| it.is_finite()) || !means.iter().all(fits_fp16) {
        return refuse(format!("the activations are too large for FP16 ({})", engine.describe()));
    }
    // The engine's rounding may differ between the two halves.
    let mirrored = transposed(&moments, width);
    let symmetric = moments.iter().zip(mirrored).map(|(a, b)| a + b).collect();
    let components = eigenvectors(symmetric, width).into_iter().map(|it| it as f32).collect();
    Ok(Transform { means, components })
}
