//! The arguments that choose a real model and where it runs.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model, Precision, QualityMeasure};
use iapetus_core::Compression;

use crate::Error;
use crate::cli::output::tell;
use crate::models::ImageOptions;

#[derive(Args)]
pub(super) struct ModelArgs {
    /// A folder with config.json and safetensors weights, or OWNER/NAME[@REVISION] on Hugging Face
    #[arg(long, value_name = "DIR|NAME")]
    pub(super) model: PathBuf,
    /// The side that images are brought to [default: the checkpoint's]
    #[arg(long, value_name = "PIXELS")]
    image_size: Option<u16>,
    /// The bands that are red, green and blue, counted from 1 [default: the file's own]
    #[arg(long, value_name = "R,G,B", value_parser = bands)]
    bands: Option<[u16; 3]>,
    /// The value that is white, such as 3000 [default: the most that the file's type holds; 1 for floats and scaled data]
    #[arg(long, value_name = "MAX", value_parser = scale, allow_negative_numbers = true)]
    scale: Option<f64>,
    /// The value that is black, such as 1000 [default: 0]
    #[arg(long, value_name = "MIN", value_parser = black, allow_negative_numbers = true)]
    black: Option<f64>,
    /// For torch cpu, cuda or cuda:N; for wgpu part of an adapter's name [default: a GPU if any]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// The precision of the arithmetic; f16 and bf16 need torch
    #[arg(long, default_value = "f32", value_parser = precision())]
    precision: Precision,
    /// CPU threads for torch [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl ModelArgs {
    fn engine(&self, kind: EngineKind) -> EngineOptions {
        let Self { precision, threads, .. } = *self;
        EngineOptions { kind, device: self.device.clone(), precision, threads }
    }

    pub(super) fn image_options(&self) -> ImageOptions {
        let Self { image_size, bands, scale, black, .. } = *self;
        ImageOptions { image_size, bands, scale, black }
    }

    pub(super) fn open(&self) -> Result<Checkpoint, Error> {
        let checkpoint = self.image_options().open(&self.model)?;
        checkpoint.notice().into_iter().for_each(|notice| tell("note", notice));
        Ok(checkpoint)
    }

    pub(super) fn load(&self, backend: EngineKind) -> Result<Model, Error> {
        Ok(Model::load(self.open()?, &self.engine(backend))?)
    }
}

// A model, for a command that runs all of it on one backend.
#[derive(Args)]
pub(super) struct ModelOnBackend {
    #[command(flatten)]
    pub(super) checkpoint: ModelArgs,
    /// torch or wgpu [default: the first that this build has]
    #[arg(long, value_name = "NAME")]
    backend: Option<EngineKind>,
}

impl ModelOnBackend {
    pub(super) fn engine(&self) -> Result<EngineOptions, Error> {
        Ok(self.checkpoint.engine(self.backend.map_or_else(EngineKind::first_built_in, Ok)?))
    }

    pub(super) fn load(&self) -> Result<Model, Error> {
        self.checkpoint.load(self.engine()?.kind)
    }
}

pub(super) fn precision() -> impl TypedValueParser<Value = Precision> {
    PossibleValuesParser::new(["f32", "f16", "bf16"])
        .try_map(|name| Precision::from_keys(name == "f16", name == "bf16"))
}

fn bands(text: &str) -> Result<[u16; 3], String> {
    let band = |word: &str| word.trim().parse().ok().filter(|&band| band > 0);
    match text.split(',').map(band).collect::<Option<Vec<u16>>>().as_deref() {
        Some(&[grey]) => Ok([grey; 3]),
        Some(&[red, green, blue]) => Ok([red, green, blue]),
        _ => Err("give three bands, such as 4,3,2, or one for grey; the first band is 1".into()),
    }
}

fn scale(text: &str) -> Result<f64, String> {
    let white = text.parse().ok().filter(|white: &f64| white.is_finite() && *white > 0.0);
    white.ok_or_else(|| "give the value that is white, which is above 0".into())
}

fn black(text: &str) -> Result<f64, String> {
    let black = text.parse().ok().filter(|black: &f64| black.is_finite());
    black.ok_or_else(|| "give the value that is black, such as 1000".into())
}

pub(super) fn quality_measure(name: &str) -> Result<QualityMeasure, String> {
    serde_json::from_value(name.to_lowercase().into())
        .map_err(|_| "choose labels or agreement".into())
}

pub(super) fn compression(name: &str) -> Result<Compression, String> {
    let known = [Compression::ToMe, Compression::TopK];
    let found = known.into_iter().find(|method| method.to_string().eq_ignore_ascii_case(name));
    found.ok_or_else(|| "choose tome or topk".into())
}
