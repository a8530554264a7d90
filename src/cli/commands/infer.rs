//! `iapetus infer`.

use std::borrow::Cow;
use std::path::PathBuf;

use clap::Args;
use iapetus_backends::{EngineKind, Model, Picture, top_class};
use iapetus_core::{Compression, Descriptor, ModelShape};
use iapetus_formats::counted;
use serde::Serialize;

use super::model_args::{ModelArgs, compression};
use crate::Error;
use crate::cli::output::{print, tell};

/// Classify images with a real model, and print a line of JSON for each
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus infer --model google/vit-base-patch16-224 scene.jpg\n  \
    iapetus infer --model my-vit --bands 4,3,2 --scale 3000 sentinel.tif\n  \
    iapetus infer --model my-vit --backend torch,wgpu --compress tome --remove 16 --cut 6 *.png"
)]
pub(crate) struct Infer {
    #[command(flatten)]
    checkpoint: ModelArgs,
    /// torch or wgpu; with --cut, a list that the parts take in turn [default: the first that this build has]
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    backend: Vec<EngineKind>,
    /// How tokens are removed: tome or topk
    #[arg(long, value_name = "METHOD", value_parser = compression, requires = "remove")]
    compress: Option<Compression>,
    /// The tokens to remove: one number for every layer, or a number for each
    #[arg(long, value_name = "R[,R...]", value_delimiter = ',', requires = "compress")]
    remove: Vec<u16>,
    /// Send the tokens on as FP16 after these layers, which count from 1
    #[arg(long, value_name = "LAYER[,LAYER...]", value_delimiter = ',')]
    cut: Vec<u16>,
    /// The images that run together
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
    batch: u16,
    /// JPEG, PNG or TIFF files
    #[arg(value_name = "IMAGE", required = true)]
    images: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Line<'a> {
    image: Cow<'a, str>,
    label: Option<&'a str>,
    logits: &'a [f32],
    /// The count after each layer.
    tokens: &'a [u16],
    descriptor: Descriptor,
    /// What a head would read, for a checkpoint that has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    features: Option<&'a [f32]>,
}

impl Infer {
    pub(crate) fn execute(mut self) -> Result<(), Error> {
        if self.backend.is_empty() {
            self.backend.push(EngineKind::first_built_in()?);
        }
        if self.backend.len() > self.cut.len() + 1 {
            let (backends, parts) = (self.backend.len(), counted(self.cut.len() + 1, "part"));
            return Err(Error::Input(format!(
                "--backend names {backends}, but --cut makes only {parts}"
            )));
        }
        let models = self.backend.iter().map(|&backend| self.checkpoint.load(backend));
        let models = models.collect::<Result<Vec<_>, _>>()?;
        let (checkpoint, shape) = (models[0].checkpoint(), models[0].shape());
        let schedule = self.schedule(shape)?;
        if !self.cut.is_sorted_by(|a, b| a < b) || self.cut.last() > Some(&shape.layers) {
            return Err(Error::Input(format!(
                "--cut must rise, and the model has {} layers",
                shape.layers
            )));
        }

        // One bad file among thousands should not cost the answers for the rest.
        let mut unreadable = 0;
        for paths in self.images.chunks(self.batch.into()) {
            let (mut names, mut pictures) = (Vec::new(), Vec::new());
            for path in paths {
                match checkpoint.preprocessing().load(path) {
                    Ok(picture) => {
                        picture.notice().into_iter().for_each(|notice| tell("note", notice));
                        names.push(path.to_string_lossy());
                        pictures.push(picture);
                    }
                    Err(error) => {
                        tell("error", error);
                        unreadable += 1;
                    }
                }
            }
            let outputs = self.pass(&models, &pictures, &schedule)?;
            for ((image, picture), output) in names.into_iter().zip(&pictures).zip(&outputs) {
                let label = checkpoint.labels().get(top_class(output)).map(String::as_str);
                let line = Line {
                    image,
                    label,
                    logits: if label.is_some() { output } else { &[] },
                    tokens: &schedule,
                    descriptor: picture.descriptor(),
                    features: label.is_none().then_some(output),
                };
                print(&(serde_json::to_string(&line).expect("plain data always encodes") + "\n"))?;
            }
        }
        match unreadable {
            0 => Ok(()),
            _ => Err(Error::Input(format!(
                "{unreadable} of {} images could not be read",
                self.images.len()
            ))),
        }
    }

    fn schedule(&self, shape: ModelShape) -> Result<Vec<u16>, Error> {
        let (given, layers) = (self.remove.len(), usize::from(shape.layers));
        if given > layers {
            return Err(Error::Input(format!(
                "--remove has {given} numbers, but the model has {layers} layers"
            )));
        } else if (2..layers).contains(&given) {
            tell(
                "note",
                format!("--remove covers {given} of the {layers} layers; the rest remove nothing"),
            );
        }
        Ok(shape.schedule(|layer| {
            self.remove.get(if given == 1 { 0 } else { layer }).copied().unwrap_or(0)
        }))
    }

    fn pass(
        &self,
        models: &[Model],
        pictures: &[Picture],
        schedule: &[u16],
    ) -> Result<Vec<Vec<f32>>, Error> {
        let method = self.compress.unwrap_or_default();
        let mut model = &models[0];
        let mut tokens = model.embed(pictures)?;
        for (&cut, next) in self.cut.iter().zip(models.iter().cycle().skip(1)) {
            let sent =
                model.advance(&tokens, method, &schedule[tokens.layers_done()..cut.into()])?;
            (tokens, model) = (next.decode(&model.encode(&sent)?)?, next);
        }
        Ok(model.finish(&model.advance(&tokens, method, &schedule[tokens.layers_done()..])?)?)
    }
}
