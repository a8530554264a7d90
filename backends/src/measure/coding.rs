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

/// What all tasks came to in one form. The changes of quality are shares of the total without coding.
struct Total {
    bits_per_image: f64,
    loss: f64,
    /// The sum of the squares of each image's change.
    unrest: f64,
    /// Their root mean square, as a share of the mean quality.
    spread: f64,
}

impl Total {
    fn of<'a>(tasks: &'a [CodedTask], form: impl Fn(&'a CodedTask) -> &'a Sent) -> Self {
        let plain = || tasks.iter().flat_map(|task| &task.plain).map(|it| f64::from(it.quality));
        let coded = tasks.iter().flat_map(|task| &form(task).verdicts);
        let drops: Vec<_> = plain().zip(coded).map(|(a, b)| a - f64::from(b.quality)).collect();
        let bytes: u64 = tasks.iter().map(|task| form(task).bytes).sum();
        let whole = plain().sum::<f64>().max(1e-9);
        let unrest = drops.iter().map(|drop| drop * drop).sum::<f64>() / whole;
        Self {
            bits_per_image: 8.0 * bytes as f64 / drops.len() as f64,
            loss: drops.iter().sum::<f64>() / whole,
            unrest,
            spread: (unrest * drops.len() as f64 / whole).sqrt(),
        }
    }
}

/// The loss to expect of each of the `totals`, which have so many `cuts` for each strength.
///
/// Coding moves answers both ways, so over a few hundred images one may lose nothing by luck, and a planner
/// would pick just that one. So none counts for less than a milder strength, nor for less than its share,
/// by how far it moves the answers, of what all lose together.
fn expected_losses(totals: &[Total], cuts: usize) -> Vec<f64> {
    let sum = |of: fn(&Total) -> f64| totals.iter().map(of).sum::<f64>();
    let harm = sum(|it| it.loss) / sum(|it| it.unrest).max(1e-12);
    let mut losses: Vec<f64> = Vec::new();
    for (index, total) in totals.iter().enumerate() {
        let milder = index.checked_sub(cuts).map_or(0.0, |milder| losses[milder]);
        losses.push(rounded(total.loss.max(harm * total.unrest).clamp(milder, 1.0)));
    }
    losses
}

/// The size and the loss of `tasks`, which `model` made of `dataset`, with times that are measured now.
pub fn coding_table(model: &Model, dataset: &Dataset, tasks: &[CodedTask]) -> Result<CodingTable> {
    let (shape, cuts) = (model.shape(), cuts(model.shape()));
    let coding = |index: usize| Total::of(tasks, |task| &task.codings[index]);
    let totals: Vec<_> = (0..Codec::FITTED.len() * cuts.len()).map(coding).collect();
    let losses = expected_losses(&totals, cuts.len());
    let values = f64::from(shape.tokens) * f64::from(shape.width);

    let timed = dataset.images().cloned().choose_multiple(&mut stream(1, "timed", 0), TIMED_IMAGES);
    let times = Times::measure(model, &model.load_pictures(&timed)?)?;
    let strengths = std::array::from_fn(|index| {
        let own = index * cuts.len()..(index + 1) * cuts.len();
        let bits =
            totals[own.clone()].iter().map(|it| rounded(it.bits_per_image / values)).collect();
        let [encode_layers, decode_layers] = times.passes[index].map(|it| ratio(it, times.layer));
        let spread = totals[own.clone()].iter().map(|it| rounded(it.spread)).collect();
        let (keep, loss) = (Codec::FITTED[index], losses[own].to_vec());
        Strength { keep, bits, loss, spread, encode_layers, decode_layers }
    });
    let pixels = model.checkpoint().preprocessing().input.area() as f64;
    let jpeg = Total::of(tasks, |task| &task.jpeg);
    let (bits_per_pixel, loss) =
        (rounded(jpeg.bits_per_image / pixels), rounded(jpeg.loss.max(0.0)));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_coding_is_expected_to_be_as_lucky_as_it_was() {
        let totals = [(0.02, 0.01), (-0.01, 0.01), (0.01, 0.02), (0.02, 0.04)]
            .map(|(loss, unrest)| Total { bits_per_image: 1.0, loss, unrest, spread: 0.0 });
        assert_eq!(expected_losses(&totals, 2), [0.02, 0.005, 0.02, 0.02]);
    }

    #[test]
    fn cuts_span_a_model_of_any_depth() {
        let of = |layers| cuts(ModelShape::new(layers, 17, 32, 64));
        assert_eq!(
            [of(1), of(2), of(4), of(12)],
            [vec![], vec![1], vec![1, 2, 3], vec![1, 4, 8, 11]]
        );
    }
}
