//! Writing a file so that it never appears half-written.

use std::fs::{self, File};
use std::io::Write as _;
use std::path::{Path, PathBuf};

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
        File::create(&atomic_file.partial)
            .and_then(|_| fs::remove_file(&atomic_file.partial))
            .map_err(|error| Error::in_file(path, format!("cannot write here: {error}")))?;
        Ok(atomic_file)
    }

    pub(crate) fn finish_with(self, contents: &[u8]) -> Result<(), Error> {
        let mut file = self.create()?;
        file.write_all(contents).map_err(|error| Error::writing(&self.path, error))?;
        self.publish(&file)
    }

    pub(super) fn at(path: &Path) -> Self {
        Self { path: path.to_owned(), partial: path.with_added_extension("partial") }
    }

    pub(super) fn create(&self) -> Result<File, Error> {
        File::create(&self.partial).map_err(|error| Error::writing(&self.path, error))
    }

    pub(super) fn publish(&self, file: &File) -> Result<(), Error> {
        let renamed = file.sync_all().and_then(|()| fs::rename(&self.partial, &self.path));
        renamed.map_err(|error| Error::writing(&self.path, error))
    }
}
