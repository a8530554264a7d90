//! Fetching a model's files into the hub's cache.
//!
//! `hf-hub` can write to that cache, but checks no hash, and has all processes write to one partial
//! file. So each file arrives here under a name of this process's own, is checked, and is renamed.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use futures_util::StreamExt;

use super::cache::{CachedModel, PROCESSOR};
use super::client::{Hub, RemoteFile};
use super::hashes::{checked_name, stands_for};
use super::status::{Failure, PROGRESS};
use crate::checkpoint::{check_config, unsupported_family, with_family_named};
use crate::error::InferenceError;

const CONFIG: &str = "config.json";
/// The requests in a row that may bring nothing new.
const ATTEMPTS: u32 = 3;

fn writing<T>(path: &Path, act: impl FnOnce(&Path) -> io::Result<T>) -> Result<T, Failure> {
    (path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| act(path)))
        .map_err(|cause| Failure::Refused(format!("cannot write {}: {cause}", path.display())))
}

/// A name beside `path` that no other process has, on this machine or on another that shares the disk.
fn private_name(path: &Path) -> PathBuf {
    path.with_added_extension(format!("{:016x}.incomplete", RandomState::new().hash_one(())))
}

/// Has `make` write `path` so that a reader finds the old file or the new one, and nothing between.
fn replace(path: &Path, make: impl FnOnce(&Path) -> io::Result<()>) -> Result<(), Failure> {
    let new = private_name(path);
    writing(path, |path| make(&new).and_then(|()| fs::rename(&new, path)))
}

fn length(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|metadata| metadata.len())
}

/// Brings a revision of a model into the cache, and gives its folder.
pub(super) fn fetch(name: &str, revision: &str, cached: &CachedModel) -> Result<PathBuf, Failure> {
    let work = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Failure::Unreachable(cause.to_string()))?;
        runtime.block_on(fetch_model(name, revision, cached))
    };
    // The caller may be inside a runtime, where another cannot start.
    std::thread::scope(|scope| scope.spawn(work).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

async fn fetch_model(name: &str, revision: &str, cached: &CachedModel) -> Result<PathBuf, Failure> {
    let hub = Hub::new(name)?;
    let (commit, names) = hub.list(revision).await?;
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let refuse = |problem: &str| {
        let family = unsupported_family([name].into_iter().chain(names.iter().copied()));
        Failure::Refused(family.unwrap_or_else(|| problem.into()))
    };
    let mut weights: Vec<&str> =
        names.iter().copied().filter(|it| it.contains(".safetensors")).collect();
    if weights.contains(&"model.safetensors") {
        weights = vec!["model.safetensors"];
    } else if weights.is_empty() {
        return Err(refuse("it has no safetensors weights, and pickled ones are not read"));
    }
    if !names.contains(&CONFIG) {
        return Err(refuse("it has no config.json"));
    }
    let settings = [CONFIG, PROCESSOR].into_iter().filter(|file| names.contains(file));
    let wanted: Vec<&str> = settings.chain(weights).collect();

    let download = Download { hub: &hub, commit: &commit, cached };
    let folder = cached.entry("snapshots", &commit);
    for file in hub.describe(&commit, &wanted).await? {
        download.link(&file, &folder.join(&file.name)).await?;
        // A model that cannot run is refused before its weights are fetched.
        if file.name == CONFIG {
            check_config(&folder).map_err(|error| match with_family_named(error, &folder) {
                InferenceError::File { problem, .. } => refuse(&problem),
                other => refuse(&other.to_string()),
            })?;
        }
    }

    if !names.contains(&PROCESSOR) {
        // It only saves a later request, so a cache that cannot be written is no error.
        let _ = writing(&cached.mark_of_absence(&commit, PROCESSOR), |path| File::create(path));
    }
    let reference = cached.entry("refs", revision);
    if revision != commit && fs::read_to_string(&reference).ok().as_ref() != Some(&commit) {
        replace(&reference, |path| fs::write(path, &commit))?;
    }
    Ok(folder)
}

/// One commit on its way into the cache.
struct Download<'a> {
    hub: &'a Hub,
    commit: &'a str,
    cached: &'a CachedModel,
}

impl Download<'_> {
    /// Makes `link` lead to `file`, which is fetched unless some commit in the cache has it.
    async fn link(&self, file: &RemoteFile, link: &Path) -> Result<(), Failure> {
        if length(link) == Some(file.size) {
            return Ok(());
        }
        // The lock only saves the processes of a sweep from each fetching the file. On a cluster's
        // file system it may fail, or succeed for all of them.
        let lock = writing(&self.cached.lock_of(&file.hash), |path| File::create(path))?;
        let _ = lock.lock();
        let blob = match self.stored(file) {
            Some(blob) => blob,
            // Another process that finishes first clears away this one's part.
            None => self.store(file).await.or_else(|failure| self.stored(file).ok_or(failure))?,
        };
        replace(link, |link| crate::files::link_or_copy(&Path::new("../../blobs").join(blob), link))
    }

    fn blobs(&self) -> impl Iterator<Item = (String, PathBuf)> {
        let entries = self.cached.entry("blobs", "").read_dir().into_iter().flatten().flatten();
        entries.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path()))
    }

    /// The name of `file` in the cache, if it is there.
    fn stored(&self, file: &RemoteFile) -> Option<String> {
        let mut same_size = self.blobs().filter(|(_, path)| length(path) == Some(file.size));
        same_size.find(|(name, _)| stands_for(&file.hash, name, file.size)).map(|(name, _)| name)
    }

    /// Fetches and checks `file`, and gives its name in the cache.
    async fn store(&self, file: &RemoteFile) -> Result<String, Failure> {
        let stem = format!("{}.iapetus", file.hash);
        let parts = || self.blobs().filter(|(name, _)| name.starts_with(&stem)).map(|it| it.1);
        let own = private_name(&self.cached.entry("blobs", &stem));
        // An earlier part is copied, not added to, since its process may still be writing it.
        if let Some(longest) = parts().max_by_key(|path| length(path)) {
            let _ = fs::copy(longest, &own);
        }
        self.receive(file, &own).await?;
        let name = writing(&own, |own| checked_name(own, &file.hash))?;
        if let Some(name) = &name {
            writing(&self.cached.entry("blobs", name), |blob| fs::rename(&own, blob))?;
        }
        parts().for_each(|part| drop(fs::remove_file(part)));
        name.ok_or_else(|| {
            Failure::Unreachable(format!("{} arrived damaged; try again", file.name))
        })
    }

    /// Adds to `path` until it has as many bytes as `file`.
    async fn receive(&self, file: &RemoteFile, path: &Path) -> Result<(), Failure> {
        let RemoteFile { name, size, .. } = file;
        let mut out = writing(path, |path| File::options().create(true).append(true).open(path))?;
        let mut done = writing(path, |_| out.metadata())?.len();
        let (mut furthest, mut failures) = (done, 0);
        while done < *size {
            if failures == ATTEMPTS {
                let problem =
                    format!("{name} stopped after {done} of {size} bytes; try again to go on");
                return Err(Failure::Unreachable(problem));
            }
            let rest = (done > 0).then_some(done..*size);
            if let Some(mut stream) = self.hub.read(self.commit, name, rest).await? {
                while let Some(Ok(bytes)) = stream.next().await {
                    let bytes = bytes.as_ref();
                    done += bytes.len() as u64;
                    if done > *size {
                        // The server has ignored the range, and sent the file from its start.
                        writing(path, |_| out.set_len(0))?;
                        done = 0;
                        break;
                    }
                    out.write_all(bytes).or_else(|cause| writing(path, |_| Err(cause)))?;
                    PROGRESS.get().into_iter().for_each(|report| report(name, done, *size));
                }
            }
            failures = if done > furthest { 0 } else { failures + 1 };
            furthest = furthest.max(done);
        }
        writing(path, |_| out.sync_data())
    }
}
