//! CSV files that grow with a run, and can be taken up again at a checkpoint.

use std::fmt::{self, Display, Write as _};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use iapetus_scenarios::escape_formula;
use serde::{Deserialize, Serialize};

use super::draft::Draft;
use crate::Error;

/// A CSV file, written row by row.
pub(crate) struct Table {
    draft: Draft,
    writer: csv::Writer<Marked<File>>,
    cell: String,
}

/// What a table held at a checkpoint.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Mark {
    bytes: u64,
    checksum: u32,
}

/// A writer, and all that has gone through it.
struct Marked<W>(W, Mark);

impl<W: io::Write> io::Write for Marked<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.1.checksum);
        hasher.update(&bytes[..count]);
        self.1 = Mark { bytes: self.1.bytes + count as u64, checksum: hasher.finalize() };
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Keeps other processes from a table while this one lives, where the file system has locks.
fn lock(file: &File, path: &Path) -> Result<(), Error> {
    match file.try_lock() {
        Err(fs::TryLockError::WouldBlock) => {
            Err(Error::in_file(path, "this is still being written by another process"))
        }
        _ => Ok(()),
    }
}

impl Table {
    pub(super) fn new(draft: Draft, header: &[&str]) -> Result<Self, Error> {
        let (file, path) = (draft.create()?, &draft.path);
        lock(&file, path)?;
        let mut writer = csv::Writer::from_writer(Marked(file, Mark::default()));
        writer.write_record(header).map_err(|error| Error::writing(path, error))?;
        Ok(Self { draft, writer, cell: String::new() })
    }

    /// A table that is made from other files, and so may replace an earlier one.
    pub(crate) fn replacing(path: &Path, header: &[&str]) -> Result<Self, Error> {
        Self::new(Draft::claim(path, true)?, header)
    }

    /// Refuses a table that a run is still writing.
    pub(super) fn require_idle(path: &Path) -> Result<(), Error> {
        let file = File::options().write(true).open(Draft::at(path).partial);
        file.map_or(Ok(()), |file| lock(&file, path))
    }

    /// Opens a table that was at `mark` at a checkpoint. Nothing changes until the answer is
    /// called, which cuts the table back to there.
    pub(super) fn reopen(
        path: &Path,
        mark: Mark,
    ) -> Result<impl FnOnce() -> Result<Self, Error> + use<>, Error> {
        let draft = Draft::at(path);
        let found = if draft.partial.exists() { &draft.partial } else { &draft.path }.clone();
        let unreadable = |error| Error::in_file(&found, error);
        let file = File::options().read(true).write(true).open(&found).map_err(unreadable)?;
        lock(&file, &found)?;
        let mut kept = Marked(io::sink(), Mark::default());
        io::copy(&mut (&file).take(mark.bytes), &mut kept).map_err(unreadable)?;
        if kept.1 != mark {
            return Err(Error::in_file(
                &found,
                "this was changed or cut short after the checkpoint",
            ));
        }
        Ok(move || {
            (fs::rename(&found, &draft.partial).and_then(|()| file.set_len(mark.bytes)))
                .map_err(|error| Error::writing(&found, error))?;
            let writer = csv::Writer::from_writer(Marked(file, mark));
            Ok(Self { draft, writer, cell: String::new() })
        })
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

    /// Puts every row on the disk.
    pub(super) fn secure(&mut self) -> Result<Mark, Error> {
        self.flush()?;
        let Marked(file, mark) = self.writer.get_ref();
        file.sync_data().map(|()| *mark).map_err(|error| Error::writing(&self.draft.path, error))
    }

    pub(crate) fn finish(mut self) -> Result<(), Error> {
        self.flush()?;
        self.draft.publish(&self.writer.get_ref().0)
    }
}

/// An empty cell where there is no value.
pub(super) struct Blank<T>(pub(super) Option<T>);

impl<T: Display> Display for Blank<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}
