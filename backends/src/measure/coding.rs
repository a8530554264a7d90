//! Measuring what the fitted codec and JPEG make of a task's size and quality, and how long they take.

use std::hint::black_box;
use std::time::Instant;

use iapetus_core::random::stream;
use iapetus_core::{Codec, CodingTable, Compression, JpegCosts, ModelShape, Strength};
use rand::seq::IteratorRandom;
use serde::{Deserialize, Serialize};

use crate::codec::FittedCodec;
use crate::error::{Result, refuse};
use crate::imagery::{Dataset, Picture};
use crate::model::{Model, Tokens};
use crate::score::{ImageScore, LabelledImage, QualityMeasure};

/// The images of the batch that is timed, and how often. The shortest time counts.
const TIMED_IMAGES: usize = 32;
const ROUNDS: usize = 5;

/// What came of some images when they were sent in each form, with every token kept.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CodedTask {
    /// See [`FittedCodec::checksum`].
    pub(super) codec: u32,
    /// With no coding, on the same device as the rest.
    pub(super) plain: Vec<ImageScore>,
    pub(super) jpeg: Sent,
    /// For each of [`Codec::FITTED`], at each of the [`cuts`].
    pub(super) codings: Vec<Sent>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sent {
    bytes: u64,
    pub(super) verdicts: Vec<ImageScore>,
}

/// The layers after which the codec is measured: the first, a third, two thirds, and all but one.
pub(super) fn cuts(shape: ModelShape) -> Vec<usize> {
    let layers = usize::from(shape.layers);
    let mut cuts = vec![1, layers / 3, 2 * layers / 3, layers.saturating_sub(1)];
    cuts.retain(|cut| (1..layers).contains(cut));
    cuts.dedup();
    cuts
}

/// Runs dense layers until `done` of them have run.
fn run_to(model: &Model, tokens: &Tokens, done: usize) -> Result<Tokens> {
    model.advance(
        tokens,
        Compression::default(),
        &model.shape().dense()[tokens.layers_done()..done],
    )
}

impl CodedTask {
    /// Sends `images` through the codec of `model` at each strength and cut, and through JPEG.
    pub fn measure(
        model: &Model,
        images: &[LabelledImage],
        measure: QualityMeasure,
    ) -> Result<Self> {
        let Some(codec) = model.codec().map(FittedCodec::checksum) else {
            return refuse("the model has no fitted codec to measure");
        };
        let (pictures, layers) = (model.load_pictures(images)?, model.shape().layers.into());
        let finish = |tokens: &Tokens| model.finish(&run_to(model, tokens, layers)?);
        let (mut tokens, mut activations) = (model.embed(&pictures)?, Vec::new());
        for cut in cuts(model.shape()) {
            tokens = run_to(model, &tokens, cut)?;
            activations.push(model.encode(&tokens)?);
        }
        let dense = finish(&tokens)?;
        let sent = |bytes: usize, tokens: Tokens| -> Result<Sent> {
            let verdicts = measure.score_all(&finish(&tokens)?, &dense, images)?;
            Ok(Sent { bytes: bytes as u64, verdicts })
        };

        let mut codings = Vec::new();
        for strength in Codec::FITTED {
            for activation in &activations {
                let coded = model.compress(activation, strength)?;
                codings.push(sent(coded.len(), model.decode(&model.expand(&coded)?)?)?);
            }
        }
        let files = pictures.iter().map(Picture::to_jpeg).collect::<Result<Vec<_>>>()?;
        let received =
            files.iter().map(|it| model.checkpoint().preprocessing().decode_prepared(it));
        let received = model.embed(&received.collect::<Result<Vec<_>>>()?)?;
        let jpeg = sent(files.iter().map(Vec::len).sum(), received)?;
        Ok(Self { codec, plain: measure.score_all(&dense, &dense, images)?, jpeg, codings })
    }

    /// The scores without coding, as JPEG, and then under each coding.
    pub(super) fn scores(&self) -> impl Iterator<Item = &Vec<ImageScore>> {
        let coded = self.codings.iter().map(|sent| &sent.verdicts);
        [&self.plain, &self.jpeg.verdicts].into_iter().chain(coded)
    }
}

/// Five digits after the point say all that was measured, and read back as they were written.
fn rounded(value: f64) -> f64 {
    (value * 1e5).round() / 1e5
}

/// The mean size and loss of `tasks`, which `model` made of `dataset`, with times that are measured now.
///
/// A gain is noise, and so is a strength that loses less than a milder one. Both are levelled.
pub fn coding_table(model: &Model, dataset: &Dataset, tasks: &[CodedTask]) -> Result<CodingTable> {
    let (shape, cuts) = (model.shape(), cuts(model.shape()));
    let total = |scores: &[ImageScore]| scores.iter().map(|it| f64::from(it.quality)).sum::<f64>();
    let images = tasks.iter().map(|task| task.plain.len()).sum::<usize>() as f64;
    let plain: f64 = tasks.iter().map(|task| total(&task.plain)).sum();
    let bits_and_loss = |of: &dyn Fn(&CodedTask) -> &Sent, values: usize| {
        let bytes: u64 = tasks.iter().map(|task| of(task).bytes).sum();
        let kept: f64 = tasks.iter().map(|task| total(&of(task).verdicts)).sum();
        let loss = if kept < plain { 1.0 - kept / plain } else { 0.0 };
        (rounded(8.0 * bytes as f64 / images / values as f64), rounded(loss))
    };

    let timed = dataset.images().cloned().choose_multiple(&mut stream(1, "timed", 0), TIMED_IMAGES);
    let times = Times::measure(model, &model.load_pictures(&timed)?)?;
    let mut milder = vec![0.0; cuts.len()];
    let strengths = std::array::from_fn(|index| {
        let values = usize::from(shape.tokens) * shape.width as usize;
        let at_cut = |cut| bits_and_loss(&|task| &task.codings[index * cuts.len() + cut], values);
        let (bits, loss): (Vec<_>, Vec<_>) = (0..cuts.len()).map(at_cut).unzip();
        milder.iter_mut().zip(loss).for_each(|(milder, loss)| *milder = loss.max(*milder));
        let [encode_layers, decode_layers] = times.passes[index].map(|it| ratio(it, times.layer));
        let (keep, loss) = (Codec::FITTED[index], milder.clone());
        Strength { keep, bits, loss, encode_layers, decode_layers }
    });
    let pixels = model.checkpoint().preprocessing().input.area();
    let (bits_per_pixel, loss) = bits_and_loss(&|task| &task.jpeg, pixels);
    Ok(CodingTable {
        depths: cuts.iter().map(|&cut| rounded(cut as f64 / f64::from(shape.layers))).collect(),
        strengths,
        jpeg: JpegCosts { bits_per_pixel, loss, resizes: ratio(times.jpeg, times.resize) },
    })
}

fn ratio(seconds: f64, unit: f64) -> f64 {
    rounded((seconds / unit.max(1e-9)).clamp(1e-4, 1e5))
}

/// In seconds.
struct Times {
    /// The middle layer, for the batch.
    layer: f64,
    /// Encoding and decoding the batch at each strength.
    passes: [[f64; 2]; Codec::FITTED.len()],
    /// For one image.
    jpeg: f64,
    resize: f64,
}

/// Does `work`, and lowers `least` to its time.
fn timed<T>(least: &mut f64, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    let done = black_box(work()?);
    *least = least.min(start.elapsed().as_secs_f64());
    Ok(done)
}

impl Times {
    /// Each round has every kind of work, so that a busy machine slows them alike.
    fn measure(model: &Model, pictures: &[Picture]) -> Result<Self> {
        let middle = usize::from(model.shape().layers / 2);
        let tokens = run_to(model, &model.embed(pictures)?, middle)?;
        let activation = model.encode(&tokens)?;
        let [mut layer, mut resize] = [f64::INFINITY; 2];
        let mut passes = [[f64::INFINITY; 2]; Codec::FITTED.len()];
        let mut jpegs = vec![f64::INFINITY; pictures.len()];
        for _ in 0..ROUNDS {
            timed(&mut layer, || run_to(model, &tokens, middle + 1).and_then(|_| model.wait()))?;
            for (codec, [encode, decode]) in Codec::FITTED.into_iter().zip(&mut passes) {
                let coded = timed(encode, || model.compress(&activation, codec))?;
                timed(decode, || model.expand(&coded))?;
            }
            for (picture, least) in pictures.iter().zip(&mut jpegs) {
                timed(least, || picture.to_jpeg())?;
            }
            for _ in 0..ROUNDS {
                let preprocessing = model.checkpoint().preprocessing();
                resize = resize.min(preprocessing.time_resize(JpegCosts::RESIZED_SIDE));
            }
        }
        Ok(Self { layer, passes, jpeg: jpegs.iter().sum::<f64>() / jpegs.len() as f64, resize })
    }
}
