//! The benchmark's references in hindsight. Each takes long to find, so its folder keeps it.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use crate::results::{AtomicFile, VERSION};
use crate::studies::hindsight::{Reference, reference};
use crate::studies::sweep::SweepRunner;
use crate::{Error, Scenario};

/// The plans that are tried for each task.
const EFFORT: usize = 12;

#[derive(Serialize, Deserialize)]
struct Kept {
    /// The release that has found it, and a checksum of its scenario.
    origin: (String, u32),
    #[serde(flatten)]
    reference: Reference,
}

/// One scenario of the suite on one seed.
pub(super) struct Wanted {
    scenario: Scenario,
    file: PathBuf,
}

impl Wanted {
    pub(super) fn new(name: &str, scenario: Scenario, out: &Path) -> Self {
        let file = out.join("hindsight").join(format!("{name}_seed-{}.json", scenario.seed));
        Self { scenario, file }
    }

    fn origin(&self) -> (String, u32) {
        (VERSION.into(), crc32fast::hash(self.scenario.to_toml().as_bytes()))
    }

    /// The reference, if this release has found it before.
    pub(super) fn kept(&self) -> Option<Reference> {
        let kept: Kept = serde_json::from_slice(&fs::read(&self.file).ok()?).ok()?;
        (kept.origin == self.origin()).then_some(kept.reference)
    }

    fn find(&self) -> Result<(), Error> {
        let kept = Kept { origin: self.origin(), reference: reference(&self.scenario, EFFORT)? };
        let folder = self.file.parent().expect("it was joined to one");
        fs::create_dir_all(folder).map_err(|error| Error::writing(folder, error))?;
        let text = serde_json::to_vec(&kept).expect("plain data always encodes");
        AtomicFile::claim(&self.file, true)?.finish_with(&text)
    }
}

/// Finds the references that are not kept, as many at once as `runner` does runs.
pub(super) fn find_missing(
    mut missing: Vec<Wanted>,
    runner: &SweepRunner<'_>,
) -> Result<(), Error> {
    missing.retain(|it| runner.force || it.kept().is_none());
    let (next, host) = (AtomicUsize::new(0), runner.host);
    let work = || {
        while let number = next.fetch_add(1, Ordering::Relaxed)
            && let Some(wanted) = missing.get(number).filter(|_| !host.wants_stop())
        {
            wanted.find()?;
            let (file, total) = (wanted.file.display(), missing.len());
            host.notice(&format!("reference {} of {total} is in {file}", number + 1));
        }
        Ok::<_, Error>(())
    };
    let threads = runner.processes.or(std::thread::available_parallelism().ok());
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..threads.map_or(1, NonZeroUsize::get)).map(|_| scope.spawn(work)).collect();
        let join = |it: std::thread::ScopedJoinHandle<'_, _>| {
            it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        threads.into_iter().try_for_each(join)
    })?;
    runner.require_going()
}
