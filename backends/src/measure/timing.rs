//! Making a cost table.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use iapetus_core::Compression;
use iapetus_core::random::stream;
use rand::Rng;

use super::costs::{BatchCosts, CheckedPass, FORMAT, MeasuredCosts, PartTimes, blend};
use super::header::ModelIdentity;
use super::schedules::HistorySampler;
use crate::engine::{Affine, Epilogue};
use crate::error::{InferenceError, Result, refuse};
use crate::imagery::Picture;
use crate::model::{Block, Model, Tokens};
use crate::power::PowerSensor;

/// The token counts measured, besides the fewest. They are evenly spaced, and time is near enough
/// to linear between them.
const TOKEN_STEPS: u32 = 12;
/// The side of the raw image whose resizing is timed: one of the AID data set's.
const RAW_SIDE: usize = iapetus_core::JpegCosts::RESIZED_SIDE;

/// Runs one part of a block.
type Part<'a> = &'a dyn Fn(&Block) -> Result<()>;

/// How thoroughly to measure.
#[derive(Debug)]
#[non_exhaustive]
pub struct TimingPlan {
    /// Each time is the median of this many.
    pub rounds: u16,
    /// How many whole passes under random schedules the table is checked against.
    pub checks: u16,
    /// Where those schedules come from.
    pub histories: HistorySampler,
    /// Where to read power, if anywhere.
    pub sensor: Option<PowerSensor>,
    /// How long power is averaged over, at rest and at work.
    pub power_window: Duration,
}

impl TimingPlan {
    /// The usual effort, without power.
    pub fn new(histories: HistorySampler) -> Self {
        Self {
            rounds: 7,
            checks: 10,
            histories,
            sensor: None,
            power_window: Duration::from_secs(5),
        }
    }
}

/// Adds batch sizes to a cost table, and saves it after each.
pub struct CostProfiler<'a> {
    model: &'a Model,
    plan: TimingPlan,
    costs: MeasuredCosts,
    path: PathBuf,
}

/// The median of each column.
fn medians(rounds: &[Vec<f64>]) -> Vec<f64> {
    let median = |column| {
        let mut times: Vec<f64> = rounds.iter().map(|round| round[column]).collect();
        times.sort_by(f64::total_cmp);
        (times[(times.len() - 1) / 2] + times[times.len() / 2]) / 2.0
    };
    (0..rounds[0].len()).map(median).collect()
}

impl Model {
    /// The seconds that the engine takes over a bare matrix product: the benchmark's yardstick.
    pub fn time_product(&self, [rows, inputs, outputs]: [usize; 3]) -> Result<f64> {
        let input = self.engine.upload(&vec![0.5; rows * inputs], inputs)?;
        let map = Affine::linear(&*self.engine, &vec![0.5; outputs * inputs], &vec![0.5; outputs])?;
        self.time(|| self.engine.linear(&input, &map, Epilogue::None))
    }

    /// The seconds until the device has finished `work`.
    fn time<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<f64> {
        self.wait()?;
        let start = Instant::now();
        work()?;
        self.wait()?;
        Ok(start.elapsed().as_secs_f64())
    }
}

impl<'a> CostProfiler<'a> {
    /// Starts the table at `path`, or takes it up again if it is of the same model and device.
    pub fn open(model: &'a Model, plan: TimingPlan, path: &Path) -> Result<Self> {
        let (identity, device) = (ModelIdentity::of(model.checkpoint())?, model.device());
        let costs = if path.exists() {
            MeasuredCosts::read(path)?
        } else {
            let resize = |_| vec![model.checkpoint().preprocessing().time_resize(RAW_SIDE)];
            let resize_s = medians(&(0..9).map(resize).collect::<Vec<_>>())[0];
            let costs = MeasuredCosts {
                format: FORMAT.into(),
                model: identity.clone(),
                device: device.clone(),
                resize_s_per_megapixel: resize_s * 1e6 / RAW_SIDE.pow(2) as f64,
                batches: Vec::new(),
            };
            // Now, so that a path that cannot be written is found before the measuring.
            costs.write(path)?;
            costs
        };
        // An older table lacks the processor's model, which ends the device's description.
        let is_same_device =
            device == costs.device || device.starts_with(&format!("{} (", costs.device));
        if costs.model != identity || !is_same_device {
            let ModelIdentity { name, fingerprint, .. } = costs.model;
            let problem = format!(
                "this table is of {name} {fingerprint} with {}; write to another file",
                costs.device
            );
            return Err(InferenceError::file(path, problem));
        }
        Ok(Self { model, plan, costs, path: path.to_owned() })
    }

    /// The table so far.
    pub fn costs(&self) -> &MeasuredCosts {
        &self.costs
    }

    /// Measures a batch size that the table lacks, telling `progress` the share that is done.
    pub fn measure(&mut self, images: u32, mut progress: impl FnMut(f64)) -> Result<()> {
        let Err(place) = self.costs.batches.binary_search_by_key(&images, |b| b.images) else {
            return Ok(());
        };
        if images == 0 || self.plan.rounds == 0 {
            return refuse("timing needs an image and a round");
        }
        let (model, shape) = (self.model, self.model.shape());
        let mut random = stream(0, "timing", images.into());
        let noise = |_| model.checkpoint().preprocessing().noise(&mut random);
        let pictures: Vec<Picture> = (0..images).map(noise).collect();
        let step = |n: u32| (u32::from(shape.tokens) * n).div_ceil(TOKEN_STEPS).max(2) as u16;
        let mut counts: Vec<u16> = (0..=TOKEN_STEPS).map(step).collect();
        counts.dedup();
        let methods = [Compression::ToMe, Compression::TopK].into_iter().cycle();
        let checks = methods.take(self.plan.checks.into());
        let checks: Vec<_> =
            checks.map(|m| (m, (self.plan.histories)(&shape, &mut random))).collect();

        // Every round goes over everything, so that a slow spell of the machine is spread over all
        // the entries and the medians drop it.
        let steps = usize::from(self.plan.rounds) * (counts.len() + checks.len());
        let mut done = 0;
        let mut advance = || {
            done += 1;
            progress(f64::from(done) / steps as f64);
        };
        // Each of these gets a row of times for each round.
        let mut ends = Vec::new();
        let mut parts = Vec::new();
        let mut passes = Vec::new();
        // An untimed pass warms up the caches and the device.
        model.classify(&pictures, Compression::ToMe, &shape.schedule(|_| 1))?;
        for _ in 0..self.plan.rounds {
            ends.push(self.time_ends(&pictures, &mut random)?);
            let (mut by_tokens, mut by_schedule) = (Vec::new(), Vec::new());
            for index in 0..counts.len().max(checks.len()) {
                if let Some(&count) = counts.get(index) {
                    by_tokens.extend(self.time_parts(pictures.len(), count, &mut random)?);
                    advance();
                }
                if let Some((method, schedule)) = checks.get(index) {
                    by_schedule.push(model.time(|| model.classify(&pictures, *method, schedule))?);
                    advance();
                }
            }
            parts.push(by_tokens);
            passes.push(by_schedule);
        }

        let (ends, parts) = (medians(&ends), medians(&parts));
        let mut layer_s = vec![0.0; shape.layers.into()];
        let (embedding_s, head_s) = (ends[0], ends[1]);
        layer_s[0] += embedding_s;
        layer_s[usize::from(shape.layers) - 1] += head_s;
        let row = |(&tokens, &[attention_s, tome_s, topk_s, mlp_s]): (_, &[f64; 4])| PartTimes {
            tokens,
            attention_s,
            tome_s,
            topk_s,
            mlp_s,
        };
        let sensor = self.plan.sensor.as_ref();
        let mut batch = BatchCosts {
            images,
            rounds: self.plan.rounds,
            layer_s,
            by_tokens: counts.iter().zip(parts.as_chunks().0).map(row).collect(),
            checks: Vec::new(),
            power_sensor: sensor.map_or("none found".into(), PowerSensor::describe),
            idle_w: None,
            busy_w: None,
        };
        self.measure_power(&pictures, &mut batch)?;
        for ((compression, tokens), measured_s) in checks.into_iter().zip(medians(&passes)) {
            let times = blend(&[(&batch, 1.0)], compression);
            let predicted_s = times.layers(0, shape.tokens, &tokens).secs();
            batch.checks.push(CheckedPass { compression, tokens, predicted_s, measured_s });
        }
        self.costs.batches.insert(place, batch);
        self.costs.write(&self.path)
    }

    /// Noise in place of the tokens that have been through `layers_done`.
    fn noise(
        &self,
        images: usize,
        count: u16,
        layers_done: usize,
        random: &mut impl Rng,
    ) -> Result<Tokens> {
        let (shape, rows) = (self.model.shape(), images * usize::from(count));
        let values = (0..rows * shape.width as usize).map(|_| random.random_range(-1.0..1.0));
        // Attention weighs keys by their sizes once any tokens have merged.
        let sizes = (count < shape.tokens).then(|| vec![1.0; rows]);
        self.model.place(layers_done, count, &values.collect::<Vec<f32>>(), sizes.as_deref())
    }

    /// The seconds of the embedding, and then those of the head at half the tokens.
    fn time_ends(&self, pictures: &[Picture], random: &mut impl Rng) -> Result<Vec<f64>> {
        let (model, shape) = (self.model, self.model.shape());
        let last = self.noise(pictures.len(), shape.tokens / 2 + 1, shape.layers.into(), random)?;
        Ok(vec![model.time(|| model.embed(pictures))?, model.time(|| model.finish(&last))?])
    }

    /// The seconds of attention, ToMe, TopK and the MLP of one block.
    ///
    /// Each is the mean over all the blocks, run back to back. One block run over and over would
    /// keep its weights in cache, and a wait after each part would stall a GPU, as no pass does.
    fn time_parts(&self, images: usize, count: u16, random: &mut impl Rng) -> Result<[f64; 4]> {
        let (model, engine) = (self.model, &*self.model.engine);
        let remove = Compression::max_removal(count).div_ceil(2);
        let mut seconds = [0.0; 4];
        for chunk in &self.noise(images, count, 0, random)?.chunks {
            let attended = model.blocks[0].attend(engine, chunk)?;
            let parts: [Part<'_>; 4] = [
                &|block| block.attend(engine, chunk).map(drop),
                &|_| attended.compress(engine, Compression::ToMe, remove).map(drop),
                &|_| attended.compress(engine, Compression::TopK, remove).map(drop),
                &|block| block.mlp(engine, chunk).map(drop),
            ];
            for (sum, part) in seconds.iter_mut().zip(parts) {
                *sum += model.time(|| model.blocks.iter().try_for_each(part))?;
            }
        }
        Ok(seconds.map(|sum| sum / model.blocks.len() as f64))
    }

    /// Gives `batch` the board's watts at rest and over dense passes, as far as a sensor can tell.
    fn measure_power(&self, pictures: &[Picture], batch: &mut BatchCosts) -> Result<()> {
        let Some(sensor) = &self.plan.sensor else { return Ok(()) };
        let (window, dense) = (self.plan.power_window, self.model.shape().dense());
        // At work first, while the clocks are still up from the timing.
        batch.busy_w = sensor.steady_watts(window / 2, window, || {
            self.model.classify(pictures, Compression::default(), &dense).map(drop)
        })?;
        batch.idle_w = sensor.steady_watts(window / 2, window, || {
            std::thread::sleep(window / 10);
            Ok(())
        })?;
        Ok(())
    }
}
