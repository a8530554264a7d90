//! Models by their name on Hugging Face, through the cache that its own libraries use.

mod cache;
#[cfg(feature = "download")]
mod client;
#[cfg(feature = "download")]
mod download;
#[cfg(feature = "download")]
mod hashes;
mod status;

use std::path::{Path, PathBuf};

use self::cache::{CachedModel, PROCESSOR, is_switched_on};
use self::status::Failure;
pub use self::status::{DownloadProgress, watch_downloads};
use crate::checkpoint::{Checkpoint, with_family_named};
use crate::error::{InferenceError, Result};

impl Checkpoint {
    /// Opens a folder that holds `config.json` and safetensors weights. If there is none, `model` may be
    /// `owner/name` or `owner/name@revision` on Hugging Face, which is fetched into the hub's cache.
    ///
    /// `image_size` replaces the side, in pixels, that the checkpoint brings images to. Its
    /// positions are then resampled as its own library would resample them.
    pub fn open(model: &Path, image_size: Option<u16>) -> Result<Self> {
        let folder = locate(model).map_err(|error| with_family_named(error, model))?;
        Self::open_folder(&folder, image_size).map_err(|error| with_family_named(error, &folder))
    }
}

/// The folder of `revision`, if that is a commit and the cache has all of it. A commit never changes.
fn whole_commit(cached: &CachedModel, revision: &str) -> Option<PathBuf> {
    let is_commit = revision.len() == 40 && revision.bytes().all(|it| it.is_ascii_hexdigit());
    let folder = is_commit.then(|| cached.entry("snapshots", revision))?;
    // transformers may have fetched the weights without the preprocessing.
    let assumes_preprocessing = Checkpoint::open_folder(&folder, None).ok()?.notice().is_some();
    (!assumes_preprocessing || cached.mark_of_absence(revision, PROCESSOR).exists())
        .then_some(folder)
}

/// The folder that `model` stands for: itself, unless it is no folder and is a name on the hub.
fn locate(model: &Path) -> Result<PathBuf> {
    let named = model.to_str().and_then(iapetus_formats::hub_name).filter(|_| !model.exists());
    let Some((name, revision)) = named else { return Ok(model.to_owned()) };
    let refuse = |problem| InferenceError::file(model, problem);
    let cached = CachedModel::new(name).map_err(refuse)?;
    if let Some(folder) = whole_commit(&cached, revision) {
        return Ok(folder);
    }
    let is_offline = is_switched_on(&["HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"]);
    let fetched = match is_offline {
        true => Err(Failure::Unreachable("HF_HUB_OFFLINE is set".into())),
        #[cfg(feature = "download")]
        false => download::fetch(name, revision, &cached),
        #[cfg(not(feature = "download"))]
        false => Err(Failure::Unreachable("only a build with a real backend downloads".into())),
    };
    match (fetched, cached.snapshot_of(revision)) {
        (Ok(folder), _) => Ok(folder),
        (Err(Failure::Unreachable(cause)), Some(folder)) => {
            if !is_offline {
                tracing::warn!("the cached copy of {name} is used: {cause}");
            }
            Ok(folder)
        }
        (Err(Failure::Unreachable(cause)), None) => Err(refuse(format!(
            "there is no such folder, and no copy of that model in {}; {cause}",
            cached.root().display()
        ))),
        (Err(Failure::Refused(problem)), _) => Err(refuse(problem)),
    }
}
