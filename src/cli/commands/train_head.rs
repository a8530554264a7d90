//! `iapetus train head`.

use std::path::PathBuf;

use clap::Args;
use iapetus_backends::Model;

use super::model_args::ModelOnBackend;
use crate::Error;
use crate::cli::output::print;
use crate::cli::progress::LoggedSteps;
use crate::models::train_head;

/// Fit a linear head on a frozen backbone, and save both as a checkpoint. Run it again to resume
#[derive(Args)]
#[command(after_help = "Example:\n  \
    iapetus train head --model facebook/dinov2-small --data scenes/train --test scenes/test --out my-vit")]
pub(crate) struct TrainHead {
    #[command(flatten)]
    model: ModelOnBackend,
    /// A folder with a subfolder of images for each class
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Another such folder, to measure the accuracy on
    #[arg(long, value_name = "DIR")]
    test: Option<PathBuf>,
    /// The checkpoint's folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace a checkpoint that is there
    #[arg(long)]
    force: bool,
}

impl TrainHead {
    pub(super) fn execute(self) -> Result<(), Error> {
        let engine = self.model.engine()?;
        let backbone = self.model.checkpoint.open()?.without_head();
        let has = |name| self.out.join(name).exists();
        if self.out.canonicalize().ok() == backbone.folder().canonicalize().ok() {
            let problem = "this is the backbone's own folder; choose another --out";
            return Err(Error::in_file(&self.out, problem));
        } else if (has("config.json") || has("model.safetensors"))
            && !has("features.partial")
            && !self.force
        {
            let problem =
                "a checkpoint is here already; choose another --out, or pass --force to replace it";
            return Err(Error::in_file(&self.out, problem));
        }
        let model = Model::load(backbone, &engine)?;
        print(&train_head(&model, &self.data, self.test.as_deref(), &self.out, &LoggedSteps)?)
    }
}
