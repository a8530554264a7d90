//! Writing files so that nothing is lost: none appears half-written, and none is replaced unasked.

use std::fmt::{self, Display, Write as _};
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write as _};
use std::path::{Path, PathBuf};

use iapetus_scenarios::{Export, escape_formula};

use crate::Error;

/// Every file that a run may write. They are replaced together, so that no folder mixes two runs.
const FILES: [&str; 17] = [
    "summary.json",
    "scenario.toml",
    "tasks.csv",
    "steps.csv",
    "labels.csv",
    Export::CONTACTS,
    Export::SUNLIGHT,
    Export::WORLD,
    "contacts.ionrc",
    "imported.toml",
    "satellites.csv",
    "catalogue.csv",
    "scene.json",
    "fairness.csv",
    "checkpoint",
    "replay.csv",
    "replay.json",
];

/// A folder that holds no other run's results.
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn claim(path: &Path, force: bool) -> Result<Self, Error> {
        Self::check(path, force)?;
        let folder = Self::reopen(path);
        FILES.iter().try_for_each(|name| folder.remove(name))?;
        Ok(folder)
    }

    /// Says whether `path` could be claimed, and takes nothing from it.
    pub(crate) fn check(path: &Path, force: bool) -> Result<(), Error> {
        fs::create_dir_all(path)
            .map_err(|error| Error::in_file(path, format!("cannot make this folder: {error}")))?;
        let found = FILES.iter().map(|name| path.join(name)).find(|file| !force && file.exists());
        found.map_or(Ok(()), |file| Err(taken(&file)))
    }

    /// The folder of a run that goes on.
    pub(crate) fn reopen(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<(), Error> {
        let file = self.path(name);
        if !file.exists() {
            return Ok(());
        }
        fs::remove_file(&file).map_err(|error| Error::writing(&file, error))
    }

    pub(crate) fn file(&self, name: &str) -> Result<Draft, Error> {
        debug_assert!(FILES.contains(&name), "{name} would survive --force");
        Draft::claim(&self.0.join(name), false)
    }

    pub(crate) fn table(&self, name: &str, header: &[&str]) -> Result<Table, Error> {
        Table::new(self.file(name)?, header)
    }

    /// Opens a table that had `length` bytes at a checkpoint. Nothing changes until the answer is
    /// called, which cuts the table back to there.
    pub(super) fn reopen_table(
        &self,
        name: &str,
        length: u64,
    ) -> Result<impl FnOnce() -> Result<Table, Error> + use<>, Error> {
        let draft = Draft::at(&self.path(name));
        let found = if draft.partial.exists() { &draft.partial } else { &draft.path }.clone();
        let mut file = File::options()
            .write(true)
            .open(&found)
            .map_err(|error| Error::in_file(&found, error))?;
        if matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            return Err(Error::in_file(&found, "this is still being written by another process"));
        } else if !file.metadata().is_ok_and(|metadata| metadata.len() >= length) {
            return Err(Error::in_file(&found, "this is shorter than it was at the checkpoint"));
        }
        Ok(move || {
            (fs::rename(&found, &draft.partial))
                .and_then(|()| file.set_len(length))
                .and_then(|()| file.seek(SeekFrom::End(0)))
                .map_err(|error| Error::writing(&found, error))?;
            Ok(Table { draft, writer: csv::Writer::from_writer(file), cell: String::new() })
        })
    }
}

fn taken(file: &Path) -> Error {
    Error::in_file(file, "this already exists; choose another --out, or pass --force to replace it")
}

/// A file that takes its name only once it is whole. Until then it ends in `.partial`.
pub(crate) struct Draft {
    path: PathBuf,
    partial: PathBuf,
}

impl Draft {
    /// Checks that `path` can be written, before any long work is done for it.
    pub(crate) fn claim(path: &Path, force: bool) -> Result<Self, Error> {
        if path.is_dir() {
            return Err(Error::in_file(path, "this is a folder, and a file name is needed"));
        }
        if path.exists() && !force {
            return Err(taken(path));
        }
        let draft = Self::at(path);
        File::create(&draft.partial)
            .and_then(|_| fs::remove_file(&draft.partial))
            .map_err(|error| Error::in_file(path, format!("cannot write here: {error}")))?;
        Ok(draft)
    }

    pub(crate) fn finish_with(self, contents: &[u8]) -> Result<(), Error> {
        let mut file = self.create()?;
        file.write_all(contents).map_err(|error| Error::writing(&self.path, error))?;
        self.publish(&file)
    }

    fn at(path: &Path) -> Self {
        Self { path: path.to_owned(), partial: path.with_added_extension("partial") }
    }

    fn create(&self) -> Result<File, Error> {
        File::create(&self.partial).map_err(|error| Error::writing(&self.path, error))
    }

    fn publish(&self, file: &File) -> Result<(), Error> {
        let renamed = file.sync_all().and_then(|()| fs::rename(&self.partial, &self.path));
        renamed.map_err(|error| Error::writing(&self.path, error))
    }
}

/// A CSV file, written row by row.
pub(crate) struct Table {
    draft: Draft,
    writer: csv::Writer<File>,
    cell: String,
}

impl Table {
    fn new(draft: Draft, header: &[&str]) -> Result<Self, Error> {
        let (mut writer, path) = (csv::Writer::from_writer(draft.create()?), &draft.path);
        // Only so that the run is not resumed while it lives, which a file system may not support.
        let _ = writer.get_ref().try_lock();
        writer.write_record(header).map_err(|error| Error::writing(path, error))?;
        Ok(Self { draft, writer, cell: String::new() })
    }

    /// A table that is made from other files, and so may replace an earlier one.
    pub(crate) fn replacing(path: &Path, header: &[&str]) -> Result<Self, Error> {
        Self::new(Draft::claim(path, true)?, header)
    }

    /// Adds a row. A cell that a spreadsheet would run as a formula is escaped.
    pub(crate) fn row(&mut self, cells: &[&dyn Display]) -> Result<(), Error> {
        let mut write = || {
            for cell in cells {
                self.cell.clear();
                write!(self.cell, "{cell}").map_err(io::Error::other)?;
                self.writer.write_field(escape_formula(&self.cell).as_bytes())?;
            }
            self.writer.write_record(None::<&[u8]>)
        };
        write().map_err(|error| Error::writing(&self.draft.path, error))
    }

    pub(super) fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(|error| Error::writing(&self.draft.path, error))
    }

    /// Puts every row on the disk, and gives their length.
    pub(super) fn secure(&mut self) -> Result<u64, Error> {
        self.flush()?;
        let mut file = self.writer.get_ref();
        let length = file.sync_data().and_then(|()| file.stream_position());
        length.map_err(|error| Error::writing(&self.draft.path, error))
    }

    pub(crate) fn finish(mut self) -> Result<(), Error> {
        self.flush()?;
        self.draft.publish(self.writer.get_ref())
    }
}

/// An empty cell where there is no value.
pub(super) struct Blank<T>(pub(super) Option<T>);

impl<T: Display> Display for Blank<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}
