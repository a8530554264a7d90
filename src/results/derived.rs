//! The files that are made from runs, and made again whenever those change. A file of the same name
//! that the user wrote is not one of them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::Error;

/// How much is read to recognise a file. It is more than the header of any of them.
const START_BYTES: u64 = 1 << 16;

/// Refuses to replace a file at `path`, unless `is_ours` recognises its first bytes.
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
    Err(Error::in_file(
        path,
        format!("this is not as Iapetus wrote it, and would be replaced; {remedy}"),
    ))
}
