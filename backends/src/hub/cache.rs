//! The layout of the hub's cache. A file is stored once, under `blobs`; `snapshots` has a folder of
//! links for each commit, and `refs` has the commit of each branch or tag.

use std::path::{Path, PathBuf};

/// The one file of a model that it may be without.
pub(super) const PROCESSOR: &str = "preprocessor_config.json";

/// The value of the first of the environment variables `names` that is set.
pub(super) fn variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
}

/// Whether that variable says yes, in one of huggingface_hub's spellings.
pub(super) fn is_switched_on(names: &[&str]) -> bool {
    variable(names).is_some_and(|it| ["1", "on", "yes", "true"].contains(&&*it.to_lowercase()))
}

#[cfg(feature = "download")]
pub(super) fn token_file() -> Option<PathBuf> {
    variable(&["HF_TOKEN_PATH"]).map(with_home_expanded).or_else(|| Some(hub_home()?.join("token")))
}

/// Where the hub's libraries keep their cache and their token.
fn hub_home() -> Option<PathBuf> {
    let caches = || variable(&["XDG_CACHE_HOME"]).map(PathBuf::from);
    let usual =
        || Some(caches().or(std::env::home_dir().map(|it| it.join(".cache")))?.join("huggingface"));
    variable(&["HF_HOME"]).map(with_home_expanded).or_else(usual)
}

fn with_home_expanded(path: String) -> PathBuf {
    let within_home = path.strip_prefix("~/").zip(std::env::home_dir());
    within_home.map_or_else(|| PathBuf::from(&path), |(rest, home)| home.join(rest))
}

/// One model's part of the cache.
pub(super) struct CachedModel {
    root: PathBuf,
    folder_name: String,
}

#[cfg_attr(not(feature = "download"), allow(dead_code))]
impl CachedModel {
    pub(super) fn new(name: &str) -> Result<Self, String> {
        let chosen = variable(&["HF_HUB_CACHE", "HUGGINGFACE_HUB_CACHE"]).map(with_home_expanded);
        let root = chosen.or_else(|| Some(hub_home()?.join("hub")));
        let root = root.ok_or("there is no home folder for the hub's cache; set HF_HOME")?;
        Ok(Self { root, folder_name: format!("models--{}", name.replace('/', "--")) })
    }

    pub(super) fn root(&self) -> &Path {
        &self.root
    }

    /// The entry `name` of `blobs`, `snapshots` or `refs`.
    pub(super) fn entry(&self, kind: &str, name: &str) -> PathBuf {
        self.root.join(&self.folder_name).join(kind).join(name)
    }

    /// The file that whoever downloads `blob` holds a lock on.
    pub(super) fn lock_of(&self, blob: &str) -> PathBuf {
        self.root.join(".locks").join(&self.folder_name).join(format!("{blob}.lock"))
    }

    /// The empty file that says that `commit` has no `file`.
    pub(super) fn mark_of_absence(&self, commit: &str, file: &str) -> PathBuf {
        self.entry(".no_exist", commit).join(file)
    }

    /// The folder of a branch, tag or commit, if it has weights.
    pub(super) fn snapshot_of(&self, revision: &str) -> Option<PathBuf> {
        let commit = std::fs::read_to_string(self.entry("refs", revision));
        let folder = self.entry("snapshots", commit.as_deref().map_or(revision, str::trim));
        let mut files = folder.read_dir().ok()?.flatten().map(|entry| entry.path());
        files.any(|file| file.extension().is_some_and(|it| it == "safetensors")).then_some(folder)
    }
}
