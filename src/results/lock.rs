//! Keeping other processes from a folder, where the file system has locks.
//!
//! NFS shows other machines only the lock of a file that is open for writing, so a folder has a file
//! for that. The file stays, since removing it would let two processes lock two files of one name.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::Error;

/// The sole right to something, until this is dropped or its process ends.
pub(crate) struct Lock(Vec<File>);

impl Lock {
    /// The file that stands for a results folder.
    pub(crate) const FILE: &str = ".lock";
    /// The file that stands for a sweep's tables, and for which runs it has.
    const SWEEP_FILE: &str = ".sweep.lock";

    /// Takes `folder`. If another process has it, the error names `blamed`.
    pub(crate) fn take(folder: &Path, blamed: &Path) -> Result<Self, Error> {
        let lock = Self::of_folder(folder)?;
        lock.0.iter().try_for_each(|file| try_lock(file, blamed))?;
        Ok(lock)
    }

    /// Returns once no process has `folder`.
    pub(crate) fn await_idle(folder: &Path) -> Result<(), Error> {
        let lock = Self::of_folder(folder)?;
        if lock.0.iter().any(|file| try_lock(file, folder).is_err()) {
            tracing::info!("waiting for the process that is writing to {folder:?}");
            lock.wait();
        }
        Ok(())
    }

    /// Waits for this process's turn among those that share the sweep in `out`.
    pub(crate) fn of_sweep(out: &Path) -> Result<Self, Error> {
        Self::await_file(&out.join(Self::SWEEP_FILE))
    }

    /// Waits for the file at `path`, which is made if it is missing.
    pub(crate) fn await_file(path: &Path) -> Result<Self, Error> {
        Ok(Self(vec![open(path)?]).wait())
    }

    fn of_folder(folder: &Path) -> Result<Self, Error> {
        // A run of release 0.1.0 may still be writing here, and that locks only the folder itself.
        let itself = File::open(folder).map_err(|error| Error::in_file(folder, error))?;
        Ok(Self(vec![open(&folder.join(Self::FILE))?, itself]))
    }

    fn wait(self) -> Self {
        self.0.iter().for_each(|file| drop(file.lock()));
        self
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while another thread is starting a process, which has a copy for a moment.
        self.0.iter().for_each(|file| drop(file.unlock()));
    }
}

fn open(path: &Path) -> Result<File, Error> {
    refuse_link(path)?;
    let file = File::options().create(true).append(true).open(path);
    file.map_err(|error| Error::in_file(path, format!("cannot write here: {error}")))
}

/// Keeps other processes from `file` for as long as it is open here.
pub(crate) fn try_lock(file: &File, path: &Path) -> Result<(), Error> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Error::in_file(path, "this is still being written by another process"))
        }
        _ => Ok(()),
    }
}

/// Results hold no links. One in another person's folder could lead to any file of this user's.
pub(crate) fn refuse_link(path: &Path) -> Result<(), Error> {
    match path.is_symlink() {
        true => Err(Error::in_file(path, "this is a symbolic link, which results never hold")),
        false => Ok(()),
    }
}
