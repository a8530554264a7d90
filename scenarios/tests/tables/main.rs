//! Tables and maps as people have them: what is clear is read, and the rest is refused with its cause.

mod areas;
mod cases;
mod hints;
mod rows;
mod times;

use std::fs;
use std::path::{Path, PathBuf};

use iapetus_formats::Timestamp;
use iapetus_formats::arrivals::read_outline;
use iapetus_formats::places::{Target, read_targets};

const SWATH_KM: f64 = 100.0;

fn start() -> Timestamp {
    "2026-03-04T00:00:00Z".parse().unwrap()
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tables").join(name)
}

fn with_file<T>(text: &str, read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    read(file.path())
}

/// The targets of `text`, and the notices about them.
fn targets(text: &str) -> Result<(Vec<Target>, String), String> {
    let mut notices = Vec::new();
    let read =
        |path: &Path| read_targets(path, start(), &["alert", "bulk"], SWATH_KM, &mut notices);
    let targets = with_file(text, read).map_err(|error| error.to_string())?;
    Ok((targets, notices.join("\n")))
}

fn releases_s(text: &str) -> Result<Vec<f64>, String> {
    let releases = with_file(text, |path| read_outline(path, start(), &[]));
    Ok(releases.map_err(|error| error.to_string())?.iter().map(|row| row.release.secs()).collect())
}

#[track_caller]
fn refuse<T: std::fmt::Debug>(result: Result<T, String>, words: &str) {
    let error = result.expect_err(words);
    assert!(error.contains(words), "{error}");
}
