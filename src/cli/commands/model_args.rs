//! The arguments that choose a real model and where it runs.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model};
use iapetus_core::Compression;

use crate::Error;
use crate::cli::output::tell;

#[derive(Args)]
pub(super) struct ModelArgs {
    /// A folder with config.json and safetensors weights, from transformers or timm
    #[arg(long, value_name = "DIR")]
    model: PathBuf,
    /// The side that images are brought to [default: the checkpoint's]
    #[arg(long, value_name = "PIXELS")]
    image_size: Option<u16>,
    /// For torch cpu, cuda or cuda:N; for wgpu part of an adapter's name [default: a GPU if any]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// The precision of the arithmetic; f16 needs torch
    #[arg(long, value_enum, default_value_t = Precision::F32)]
    precision: Precision,
    /// CPU threads for torch [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Precision {
    F32,
    F16,
}

impl ModelArgs {
    pub(super) fn load(&self, backend: EngineKind) -> Result<Model, Error> {
        let mut options = EngineOptions::new(backend);
        options.device = self.device.clone();
        options.half = self.precision == Precision::F16;
        options.threads = self.threads;
        let checkpoint = Checkpoint::open(&self.model, self.image_size)?;
        checkpoint.notice().into_iter().for_each(|notice| tell("note", notice));
        Ok(Model::load(checkpoint, &options)?)
    }
}

pub(super) fn compression(name: &str) -> Result<Compression, String> {
    let known = [Compression::ToMe, Compression::TopK];
    let found = known.into_iter().find(|method| method.to_string().eq_ignore_ascii_case(name));
    found.ok_or_else(|| "choose tome or topk".into())
}
