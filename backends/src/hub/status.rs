//! How a download goes: its progress, and why it has failed.

use std::sync::OnceLock;

/// Is told a file's name, how many of its bytes have come, and how many it has.
pub type DownloadProgress = fn(&str, u64, u64);

pub(super) static PROGRESS: OnceLock<DownloadProgress> = OnceLock::new();

/// Has every download of this process reported to `progress`. Only the first call counts.
pub fn watch_downloads(progress: DownloadProgress) {
    let _ = PROGRESS.set(progress);
}

/// Why a model was not fetched.
#[cfg_attr(not(feature = "download"), allow(dead_code))]
pub(super) enum Failure {
    /// The hub was not asked, did not answer or kept the model to itself, so the cache may stand in.
    Unreachable(String),
    Refused(String),
}
