//! Reading `tasks.csv` back, whole or as far as a run has written it.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::atomic_file::AtomicFile;
use crate::{Error, Outcome};

/// What is read back of a row of `tasks.csv`.
#[derive(Deserialize)]
pub(super) struct TaskRow {
    pub(super) task: u64,
    pub(super) source: String,
    pub(super) release_s: f64,
    pub(super) outcome: Outcome,
    pub(super) latency_s: Option<f64>,
    pub(super) battery_j: Option<f64>,
    pub(super) reason: Option<String>,
    pub(super) cost: Option<f64>,
    pub(super) quality_loss: Option<f64>,
    pub(super) link_s: Option<f64>,
    pub(super) wait_s: Option<f64>,
    pub(super) compute_s: Option<f64>,
    pub(super) link_j: Option<f64>,
    pub(super) compute_j: Option<f64>,
}

/// The table of tasks in `folder`, whole or not.
pub(super) fn task_table(folder: &Path) -> PathBuf {
    let AtomicFile { path, partial } = AtomicFile::at(&folder.join("tasks.csv"));
    if partial.exists() && !path.exists() { partial } else { path }
}

/// Shows `take` each row of the run in `folder`, except a last one that is only partly written.
pub(super) fn read_tasks(folder: &Path, mut take: impl FnMut(TaskRow)) -> Result<(), Error> {
    let path = task_table(folder);
    let is_partial = path.extension().is_some_and(|it| it == "partial");
    let mut read = || -> csv::Result<()> {
        let mut file = File::open(&path)?;
        let length = if is_partial { whole_lines(&mut file)? } else { u64::MAX };
        for row in csv::Reader::from_reader(file.take(length)).deserialize() {
            take(row?);
        }
        Ok(())
    };
    read().map_err(|error| Error::in_file(&path, error))
}

/// The length of `file` up to the end of its last whole line.
fn whole_lines(file: &mut File) -> io::Result<u64> {
    const TAIL: u64 = 1 << 20;
    let start = file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL)))?;
    let mut tail = Vec::new();
    file.read_to_end(&mut tail)?;
    file.rewind()?;
    Ok(start + tail.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end as u64 + 1))
}
