//! Writing files so that nothing is lost: none appears half-written, and none is replaced unasked.

use std::fmt::{self, Display, Write as _};
use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};

use crate::Error;

/// Every file that a run may write. They are replaced together, so that no folder mixes two runs.
const FILES: [&str; 8] = [
    "summary.json",
    "scenario.toml",
    "tasks.csv",
    "steps.csv",
    "contacts.csv",
    "sunlight.csv",
    "satellites.csv",
    "catalogue.csv",
];

/// A folder that holds no other run's results.
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn claim(path: &Path, force: bool) -> Result<Self, Error> {
        fs::create_dir_all(path)
            .map_err(|error| Error::in_file(path, format!("cannot make this folder: {error}")))?;
        for file in FILES.iter().map(|name| path.join(name)).filter(|file| file.exists()) {
            if !force {
                return Err(taken(&file));
            }
            fs::remove_file(&file).map_err(|error| Error::writing(&file, error))?;
        }
        Ok(Self(path.to_owned()))
    }

    pub(crate) fn file(&self, name: &str) -> Result<Draft, Error> {
        debug_assert!(FILES.contains(&name), "{name} would survive --force");
        Draft::claim(&self.0.join(name), false)
    }

    pub(crate) fn table(&self, name: &str, header: &[&str]) -> Result<Table, Error> {
        let draft = self.file(name)?;
        let (mut writer, path) = (csv::Writer::from_writer(draft.create()?), &draft.path);
        writer.write_record(header).map_err(|error| Error::writing(path, error))?;
        Ok(Table { draft, writer, cell: String::new() })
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
        let draft = Self { path: path.to_owned(), partial: path.with_added_extension("partial") };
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
    pub(crate) fn row(&mut self, cells: &[&dyn Display]) -> Result<(), Error> {
        let mut write = || {
            for cell in cells {
                self.cell.clear();
                write!(self.cell, "{cell}").map_err(io::Error::other)?;
                self.writer.write_field(&self.cell)?;
            }
            self.writer.write_record(None::<&[u8]>)
        };
        write().map_err(|error| Error::writing(&self.draft.path, error))
    }

    pub(crate) fn finish(mut self) -> Result<(), Error> {
        self.writer.flush().map_err(|error| Error::writing(&self.draft.path, error))?;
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
