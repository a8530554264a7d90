//! CSV files that grow with a run, and can be taken up again at a checkpoint.

use std::fmt::{self, Display, Write as _};
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::path::Path;

use iapetus_scenarios::escape_formula;

use super::draft::Draft;
use crate::Error;

/// A CSV file, written row by row.
pub(crate) struct Table {
    draft: Draft,
    writer: csv::Writer<File>,
    cell: String,
}

impl Table {
    pub(super) fn new(draft: Draft, header: &[&str]) -> Result<Self, Error> {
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

    /// Opens a table that had `length` bytes at a checkpoint. Nothing changes until the answer is
    /// called, which cuts the table back to there.
    pub(super) fn reopen(
        path: &Path,
        length: u64,
    ) -> Result<impl FnOnce() -> Result<Self, Error> + use<>, Error> {
        let draft = Draft::at(path);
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
            Ok(Self { draft, writer: csv::Writer::from_writer(file), cell: String::new() })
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
