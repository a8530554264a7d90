//! A measured cost table, and the file that holds it.

use std::path::Path;

use iapetus_core::{Compression, LayerTimes, Span};
use serde::{Deserialize, Serialize};

use super::header::{ModelIdentity, check_format};
use crate::error::{InFile, Result};
use crate::files;

pub(super) const FORMAT: &str = "iapetus-costs/1";

/// What one model costs on one device.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MeasuredCosts {
    pub(super) format: String,
    /// The model.
    pub model: ModelIdentity,
    /// The library, device and precision.
    pub device: String,
    /// Shrinking a million raw pixels to the model's input, on one CPU core.
    pub resize_s_per_megapixel: f64,
    /// The costs at each batch size, from the smallest.
    pub batches: Vec<BatchCosts>,
}

/// The costs of one batch size.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BatchCosts {
    /// The images in the batch.
    pub images: u32,
    /// Each time is the median of this many.
    pub rounds: u16,
    /// By layer, what does not depend on the tokens: the embedding first, and the head last.
    pub(super) layer_s: Vec<f64>,
    /// From the fewest tokens to all of them.
    pub(super) by_tokens: Vec<PartTimes>,
    /// Whole passes under random schedules. The table is checked against them, not made from them.
    pub(super) checks: Vec<CheckedPass>,
    /// Where the powers came from, or why there are none.
    pub power_sensor: String,
    /// The board's draw at rest.
    pub idle_w: Option<f64>,
    /// The board's draw over dense passes.
    pub busy_w: Option<f64>,
}

/// A whole pass, as the table predicts it and as it was measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckedPass {
    pub(super) compression: Compression,
    pub(super) tokens: Vec<u16>,
    pub(super) predicted_s: f64,
    pub(super) measured_s: f64,
}

impl BatchCosts {
    /// The table's mean relative error on whole passes under schedules that it has not seen.
    pub fn check_error(&self) -> Option<f64> {
        let errors =
            self.checks.iter().map(|check| (check.predicted_s / check.measured_s - 1.0).abs());
        errors.reduce(|sum, error| sum + error).map(|sum| sum / self.checks.len() as f64)
    }
}

/// The parts of a block, at one token count.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PartTimes {
    pub(super) tokens: u16,
    pub(super) attention_s: f64,
    pub(super) tome_s: f64,
    pub(super) topk_s: f64,
    pub(super) mlp_s: f64,
}

/// The two of the ascending `items` on either side of `at`, each with its share of a linear
/// interpolation. Beyond the ends it is the nearest alone.
fn bracket<T>(items: &[T], key: impl Fn(&T) -> f64, at: f64) -> [(&T, f64); 2] {
    let above = items.partition_point(|item| key(item) < at).min(items.len() - 1);
    let (low, high) = (&items[above.saturating_sub(1)], &items[above]);
    let share = if above == 0 { 1.0 } else { ((at - key(low)) / (key(high) - key(low))).min(1.0) };
    [(low, 1.0 - share), (high, share)]
}

/// A weighted sum of batches, at every token count.
pub(super) fn blend(batches: &[(&BatchCosts, f64)], compression: Compression) -> LayerTimes {
    let mix = |seconds: &dyn Fn(&BatchCosts) -> f64| {
        Span::from_secs(batches.iter().map(|(batch, share)| seconds(batch) * share).sum())
    };
    let (first, _) = batches[0];
    let by_tokens = |part: fn(&PartTimes) -> f64| {
        let at = |batch: &BatchCosts, tokens: u16| -> f64 {
            let near = bracket(&batch.by_tokens, |row| row.tokens.into(), tokens.into());
            near.iter().map(|(row, share)| part(row) * share).sum()
        };
        let all = first.by_tokens.last().map_or(0, |row| row.tokens);
        (0..=all).map(|tokens| mix(&|batch| at(batch, tokens))).collect()
    };
    LayerTimes {
        fixed: (0..first.layer_s.len()).map(|layer| mix(&|batch| batch.layer_s[layer])).collect(),
        attention: by_tokens(|row| row.attention_s),
        compress: match compression {
            Compression::TopK => by_tokens(|row| row.topk_s),
            _ => by_tokens(|row| row.tome_s),
        },
        mlp: by_tokens(|row| row.mlp_s),
        resize: Span::ZERO,
    }
}

impl MeasuredCosts {
    /// Reads what `iapetus profile cost` wrote.
    pub fn read(path: &Path) -> Result<Self> {
        let json = files::read(path, files::MAX_JSON_MIB)?;
        check_format(&json, &[FORMAT], "profile cost", path)?;
        let costs: Self = files::parse_json(&json).in_file(path)?;
        costs.check().in_file(path)?;
        Ok(costs)
    }

    fn check(&self) -> Result<(), String> {
        let shape = self.model.shape;
        if !self.batches.is_sorted_by(|a, b| a.images < b.images) {
            return Err("`batches` must go from the fewest images to the most".into());
        }
        for (index, batch) in self.batches.iter().enumerate() {
            let rows = &batch.by_tokens;
            let parts = rows.iter().flat_map(|r| [r.attention_s, r.tome_s, r.topk_s, r.mlp_s]);
            let mut numbers = parts
                .chain(batch.layer_s.iter().copied())
                .chain([batch.idle_w, batch.busy_w].into_iter().flatten())
                .chain([self.resize_s_per_megapixel]);
            let problem = if batch.layer_s.len() != usize::from(shape.layers) {
                format!("`layer_s` must have a time for each of the {} layers", shape.layers)
            } else if !rows.is_sorted_by(|a, b| a.tokens < b.tokens)
                || rows.last().is_none_or(|row| row.tokens != shape.tokens)
            {
                format!("`by_tokens` must rise to {} tokens", shape.tokens)
            } else if let Some(number) = numbers.find(|number| !(0.0..1e6).contains(number)) {
                format!("{number} is not a possible time or power")
            } else if rows.iter().any(|row| row.attention_s + row.mlp_s < 1e-9) {
                "a block cannot take no time".into()
            } else {
                continue;
            };
            return Err(format!("batches[{index}]: {problem}"));
        }
        Ok(())
    }

    /// Replaces the file in one step, so that an interruption leaves the old one whole.
    pub(super) fn write(&self, path: &Path) -> Result<()> {
        files::create_parent(path)?;
        let partial = path.with_added_extension("partial");
        let json = serde_json::to_string_pretty(self).in_file(path)? + "\n";
        std::fs::write(&partial, json).and_then(|()| std::fs::rename(&partial, path)).in_file(path)
    }

    /// The measured batches on either side of `images`, with their shares of the interpolation.
    fn near(&self, images: u32) -> Option<[(&BatchCosts, f64); 2]> {
        let measured = self.batches.first()?.images..=self.batches.last()?.images;
        let near = || bracket(&self.batches, |batch| batch.images.into(), images.into());
        measured.contains(&images).then(near)
    }

    /// The times of a task of `images` that has `raw_pixels` in all, interpolated between the batch
    /// sizes that were measured. `None` outside them, where a device may behave quite differently.
    pub fn layer_times(
        &self,
        images: u32,
        raw_pixels: u64,
        compression: Compression,
    ) -> Option<LayerTimes> {
        let resize = Span::from_secs(self.resize_s_per_megapixel * raw_pixels as f64 / 1e6);
        Some(LayerTimes { resize, ..blend(&self.near(images)?, compression) })
    }

    /// The seconds that the layers take on a batch of `images`, with every token kept.
    pub fn dense_s(&self, images: u32, compression: Compression) -> Option<f64> {
        let (shape, times) = (self.model.shape, self.layer_times(images, 0, compression)?);
        Some(times.layers(0, shape.tokens, &shape.dense()).secs())
    }

    /// What computing on a batch of `images` adds to the board's draw, if a sensor measured it.
    pub fn compute_w(&self, images: u32) -> Option<f64> {
        let near = self.near(images)?.into_iter().filter(|(_, share)| *share > 0.0);
        near.map(|(batch, share)| Some((batch.busy_w? - batch.idle_w?).max(0.0) * share)).sum()
    }
}

#[cfg(test)]
mod tests {
    use iapetus_core::ModelShape;

    use super::*;

    /// Two layers whose every part costs in proportion to images × tokens.
    fn table() -> MeasuredCosts {
        let batch = |images: u32| {
            let row = |tokens: u16| {
                let unit = f64::from(images) * f64::from(tokens);
                PartTimes {
                    tokens,
                    attention_s: unit,
                    tome_s: 0.5 * unit,
                    topk_s: 0.25 * unit,
                    mlp_s: 2.0 * unit,
                }
            };
            BatchCosts {
                images,
                rounds: 1,
                layer_s: vec![images.into(), 0.0],
                by_tokens: [2, 5, 9].map(row).to_vec(),
                checks: Vec::new(),
                power_sensor: "test".into(),
                idle_w: Some(5.0),
                busy_w: Some(5.0 + f64::from(images)),
            }
        };
        let shape = ModelShape::new(2, 9, 8, 8);
        MeasuredCosts {
            format: FORMAT.into(),
            model: ModelIdentity { name: "vit".into(), fingerprint: "0".into(), shape },
            device: "test".into(),
            resize_s_per_megapixel: 2.0,
            batches: vec![batch(2), batch(6)],
        }
    }

    #[test]
    fn times_and_power_are_interpolated_but_never_extrapolated() {
        for (compression, removal) in [(Compression::ToMe, 4.5), (Compression::TopK, 2.25)] {
            let times = table().layer_times(3, 500_000, compression).unwrap();
            let per_image = 1.0 + (9.0 + removal + 14.0) + (7.0 + 14.0);
            assert_eq!(times.layers(0, 9, &[7, 7]), Span::from_secs(3.0 * per_image));
            assert_eq!(times.resize, Span::from_secs(1.0));
        }
        assert_eq!([1, 2, 5, 7].map(|n| table().compute_w(n)), [None, Some(2.0), Some(5.0), None]);
        assert_eq!(table().layer_times(7, 0, Compression::ToMe), None);
    }

    #[test]
    fn a_table_survives_its_file_and_a_damaged_one_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/costs.json");
        table().write(&path).unwrap();
        assert_eq!(MeasuredCosts::read(&path).unwrap(), table());
        let json = std::fs::read_to_string(&path).unwrap();
        let windows = json.replace('\n', "\r\n").replacen("test", "tést", 1);
        std::fs::write(&path, windows.chars().map(|c| c as u8).collect::<Vec<_>>()).unwrap();
        assert_eq!(MeasuredCosts::read(&path).unwrap().device, "tést");
        for (from, to, words) in [
            ("costs/1", "costs/2", "its format is \"iapetus-costs/2\""),
            ("\"layers\": 2", "\"layers\": 3", "batches[0]: `layer_s`"),
            ("\"tokens\": 5", "\"tokens\": 1", "`by_tokens` must rise"),
            ("\"mlp_s\": 8.0", "\"mlp_s\": -8.0", "-8 is not a possible time"),
            ("\"mlp_s\": 8.0", "\"mlp_ms\": 8.0", "batches[0].by_tokens[0].mlp_ms"),
        ] {
            std::fs::write(&path, json.replacen(from, to, 1)).unwrap();
            let error = MeasuredCosts::read(&path).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }
}
