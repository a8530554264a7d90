//! CSV files that grow with a run, and can be taken up again at a checkpoint.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Write as _};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use iapetus_core::Span;
use iapetus_formats::escape_formula;
use serde::{Deserialize, Serialize};

use super::atomic_file::AtomicFile;
use super::lock::{refuse_link, try_lock};
use crate::Error;

/// A CSV file, written row by row.
pub(crate) struct Table {
    atomic_file: AtomicFile,
    writer: csv::Writer<TrackedWriter<File>>,
    cell: String,
}

/// How much of a table was written at a checkpoint, and the checksum of that much.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Position {
    bytes: u64,
    checksum: u32,
}

/// A writer that keeps the length and checksum of all that has gone through it.
struct TrackedWriter<W> {
    inner: W,
    position: Position,
}

impl<W: io::Write> io::Write for TrackedWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.inner.write(bytes)?;
        let mut hasher = crc32fast::Hasher::new_with_initial(self.position.checksum);
        hasher.update(&bytes[..count]);
        self.position =
            Position { bytes: self.position.bytes + count as u64, checksum: hasher.finalize() };
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

impl Position {
    /// The same length of the table at `path`, with the checksum that this much has now.
    pub(super) fn whatever_the_order(self, path: &Path) -> Self {
        let file = File::open(AtomicFile::at(path).partial).or_else(|_| File::open(path));
        let mut read = TrackedWriter { inner: io::sink(), position: Self::default() };
        // What cannot be read is reported when the table is reopened.
        let _ = file.and_then(|file| io::copy(&mut file.take(self.bytes), &mut read));
        Self { checksum: read.position.checksum, ..self }
    }
}

impl Table {
    pub(super) fn new(atomic_file: AtomicFile, header: &[&str]) -> Result<Self, Error> {
        let (file, path) = (atomic_file.create()?, &atomic_file.path);
        let mut writer =
            csv::Writer::from_writer(TrackedWriter { inner: file, position: Position::default() });
        writer.write_record(header).map_err(|error| Error::writing(path, error))?;
        Ok(Self { atomic_file, writer, cell: String::new() })
    }

    /// A table that is made from other files, and so may replace an earlier one.
    pub(crate) fn replacing(path: &Path, header: &[&str]) -> Result<Self, Error> {
        Self::new(AtomicFile::claim(path, true)?, header)
    }

    /// Refuses a table that a run is still writing.
    pub(super) fn require_idle(path: &Path) -> Result<(), Error> {
        let file = File::options().write(true).open(AtomicFile::at(path).partial);
        file.map_or(Ok(()), |file| try_lock(&file, path))
    }

    /// Opens a table that was at `position` at a checkpoint. Calling the closure cuts the table
    /// back to there. Nothing changes before, so that all of a run's tables can be checked first.
    pub(super) fn reopen(
        path: &Path,
        position: Position,
    ) -> Result<impl FnOnce() -> Result<Self, Error> + use<>, Error> {
        let atomic_file = AtomicFile::at(path);
        let found =
            if atomic_file.partial.exists() { &atomic_file.partial } else { &atomic_file.path }
                .clone();
        refuse_link(&found)?;
        let unreadable = |error| Error::in_file(&found, error);
        let file = File::options().read(true).write(true).open(&found).map_err(unreadable)?;
        try_lock(&file, &found)?;
        let mut kept = TrackedWriter { inner: io::sink(), position: Position::default() };
        io::copy(&mut (&file).take(position.bytes), &mut kept).map_err(unreadable)?;
        if kept.position != position {
            let problem = "this was changed or cut short after the checkpoint";
            return Err(Error::in_file(&found, problem));
        }
        Ok(move || {
            (fs::rename(&found, &atomic_file.partial).and_then(|()| file.set_len(position.bytes)))
                .map_err(|error| Error::writing(&found, error))?;
            let writer = csv::Writer::from_writer(TrackedWriter { inner: file, position });
            Ok(Self { atomic_file, writer, cell: String::new() })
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
        write().map_err(|error| Error::writing(&self.atomic_file.path, error))
    }

    pub(super) fn flush(&mut self) -> Result<(), Error> {
        self.writer.flush().map_err(|error| Error::writing(&self.atomic_file.path, error))
    }

    /// Puts every row on the disk.
    pub(super) fn sync(&mut self) -> Result<Position, Error> {
        self.flush()?;
        let TrackedWriter { inner: file, position } = self.writer.get_ref();
        file.sync_data()
            .map(|()| *position)
            .map_err(|error| Error::writing(&self.atomic_file.path, error))
    }

    /// Finishes a table whose first column counts from zero, but whose rows came a little out of order.
    pub(super) fn finish_sorted(mut self) -> Result<(), Error> {
        self.flush()?;
        let AtomicFile { path, partial } = &self.atomic_file;
        let copy =
            AtomicFile { path: partial.clone(), partial: path.with_added_extension("sorting") };
        let file = copy.create()?;
        if let Err(error) = sort_rows(partial, &file) {
            let _ = fs::remove_file(&copy.partial);
            return Err(Error::writing(path, error));
        }
        copy.publish(&file)?;
        self.atomic_file.publish(&file)
    }

    pub(crate) fn finish(mut self) -> Result<(), Error> {
        self.flush()?;
        self.atomic_file.publish(&self.writer.get_ref().inner)
    }
}

/// Holds only the rows that are ahead of their turn, so a week's table needs little memory.
fn sort_rows(from: &Path, to: &File) -> csv::Result<()> {
    let (mut reader, mut writer) = (csv::Reader::from_path(from)?, csv::Writer::from_writer(to));
    writer.write_record(reader.headers()?)?;
    let (mut early, mut next) = (BTreeMap::new(), 0);
    for row in reader.records() {
        let row = row?;
        early.insert(row[0].parse::<u64>().map_err(io::Error::other)?, row);
        while let Some(row) = early.remove(&next) {
            writer.write_record(&row)?;
            next += 1;
        }
    }
    early.values().try_for_each(|row| writer.write_record(row))?;
    Ok(writer.flush()?)
}

/// An empty cell where there is no value.
pub(crate) struct Blank<T>(pub(crate) Option<T>);

impl<T: Display> Display for Blank<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}

/// A number to nine decimals, without trailing zeros.
pub(super) struct Rounded(pub(super) f64);

impl Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let billionths = (self.0 * 1e9).round();
        // Up to fifteen digits, a float is shown just as that many nanoseconds are, which is quicker.
        match billionths.abs() < 1e15 {
            true => Span::from_nanos(billionths as i64).fmt(f),
            false => (billionths / 1e9).fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn a_rounded_number_reads_as_the_standard_library_shows_it() {
        let rng = &mut iapetus_core::random::stream(1, "rounded", 0);
        let drawn = (0..20_000).map(|it| rng.random_range(-1.0..1.0) * 10_f64.powi(it % 24 - 11));
        for value in drawn.chain([0.0, -0.0, 10.0, -100.0, 0.5, f64::INFINITY, f64::NAN]) {
            let plain = (value * 1e9).round() / 1e9 + 0.0;
            assert_eq!(Rounded(value).to_string(), plain.to_string());
        }
        assert_eq!(Span::from_nanos(i64::MIN).to_string(), "-9223372036.854775808");
    }
}
