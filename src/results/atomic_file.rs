//! Writing a file so that it never appears half-written, and never replaces one of the user's unasked.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::lock::try_lock;
use crate::Error;

/// A file that takes its name only once it is whole. Until then it ends in `.partial`.
pub(crate) struct AtomicFile {
    pub(super) path: PathBuf,
    pub(super) partial: PathBuf,
}

impl AtomicFile {
    /// Checks that `path` can be written, before any long work is done for it.
    pub(crate) fn claim(path: &Path, force: bool) -> Result<Self, Error> {
        if path.is_dir() {
            return Err(Error::in_file(path, "this is a folder, and a file name is needed"));
        }
        if path.exists() && !force {
            let problem =
                "this already exists; choose another --out, or pass --force to replace it";
            return Err(Error::in_file(path, problem));
        }
        let atomic_file = Self::at(path);
        let unwritable = |error| Error::in_file(path, format!("cannot write here: {error}"));
        let probe = atomic_file.open().map_err(unwritable)?;
        try_lock(&probe, path)?;
        fs::remove_file(&atomic_file.partial).map_err(unwritable)?;
        Ok(atomic_file)
    }

    pub(crate) fn finish_with(self, contents: &[u8]) -> Result<(), Error> {
        self.finish_from(contents)
    }

    pub(crate) fn finish_from(self, mut contents: impl Read) -> Result<(), Error> {
        let mut file = self.create()?;
        if let Err(error) = io::copy(&mut contents, &mut file) {
            // The part is of no use, and the disk may be full.
            let _ = fs::remove_file(&self.partial);
            return Err(Error::writing(&self.path, error));
        }
        self.publish(&file)
    }

    pub(super) fn at(path: &Path) -> Self {
        Self { path: path.to_owned(), partial: path.with_added_extension("partial") }
    }

    pub(super) fn create(&self) -> Result<File, Error> {
        let failed = |error| Error::writing(&self.path, error);
        let file = self.open().map_err(failed)?;
        try_lock(&file, &self.path)?;
        file.set_len(0).map_err(failed)?;
        Ok(file)
    }

    /// Leaves the contents as they are, since they may be another process's.
    fn open(&self) -> io::Result<File> {
        // Whoever made a link of this name would choose which file is overwritten.
        if self.partial.is_symlink() {
            fs::remove_file(&self.partial)?;
        }
        File::options().write(true).create(true).truncate(false).open(&self.partial)
    }

    pub(super) fn publish(&self, file: &File) -> Result<(), Error> {
        let renamed = file.sync_all().and_then(|()| fs::rename(&self.partial, &self.path));
        renamed.map_err(|error| Error::writing(&self.path, error))
    }
}

/// How much is read to recognise a file. It is more than the header of any of them.
const START_BYTES: u64 = 1 << 16;

/// Refuses to replace a file at `path`, unless `is_ours` recognises its first bytes.
///
/// This is for the files that are made from runs, and made again whenever those change. A file of the
/// same name that the user wrote is not one of them.
pub(crate) fn require_ours(
    path: &Path,
    remedy: &str,
    is_ours: impl FnOnce(&str) -> bool,
) -> Result<(), Error> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    let mut start = Vec::new();
    if path.is_file() {
        let read = File::open(path).and_then(|it| it.take(START_BYTES).read_to_end(&mut start));
        read.map_err(|error| Error::in_file(path, error))?;
    }
    if is_ours(&String::from_utf8_lossy(&start)) {
        return Ok(());
    }
    let problem = format!("this is not as Iapetus wrote it, and would be replaced; {remedy}");
    Err(Error::in_file(path, problem))
}
