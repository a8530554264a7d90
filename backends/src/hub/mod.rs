//! Models by their name on Hugging Face, through the cache that its own libraries use.
//!
//! The hub's Rust client would add an asynchronous HTTP stack and Xet to the build, for three requests.

mod cache;
#[cfg(feature = "download")]
mod download;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use self::cache::CachedModel;
use crate::error::{InferenceError, Result};

/// Is told a file's name, how many of its bytes have come, and how many it has.
pub type DownloadProgress = fn(&str, u64, u64);

static PROGRESS: OnceLock<DownloadProgress> = OnceLock::new();

/// Has every download of this process reported to `progress`. Only the first call counts.
pub fn watch_downloads(progress: DownloadProgress) {
    let _ = PROGRESS.set(progress);
}

/// Why a model was not fetched.
#[cfg_attr(not(feature = "download"), allow(dead_code))]
enum Failure {
    /// The hub was not asked, or did not answer, so the cache may stand in.
    Unreachable(String),
    Refused(String),
}

/// The value of the first of `names` that is set.
fn variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

/// The folder that `model` stands for: itself, unless it is no folder and is a name on the hub.
pub(crate) fn locate(model: &Path) -> Result<PathBuf> {
    let named = model.to_str().and_then(iapetus_formats::hub_name).filter(|_| !model.exists());
    let Some((name, revision)) = named else { return Ok(model.to_owned()) };
    let refuse = |problem| InferenceError::file(model, problem);
    let cached = CachedModel::new(name).map_err(refuse)?;
    let is_offline = variable(&["HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"])
        .is_some_and(|value| ["1", "on", "yes", "true"].contains(&value.to_lowercase().as_str()));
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
