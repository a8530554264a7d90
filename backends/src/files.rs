//! Text, JSON, links and folders, with this crate's errors.

use std::io;
use std::path::Path;

use serde::de::DeserializeOwned;

use crate::error::{InFile, Result};

/// Room for a million quality records, or half a day of tegrastats at ten lines a second.
pub(crate) const MAX_LOG_MIB: u64 = 256;

/// The longest configurations name 21,843 classes, in under 4 MiB.
pub(crate) const MAX_JSON_MIB: u64 = 16;

/// The text of a file of at most `limit_mib`. A guess at its encoding is logged.
pub(crate) fn read(path: &Path, limit_mib: u64) -> Result<String> {
    let text = iapetus_formats::read(path, limit_mib).in_file(path)?;
    if let Some(notice) = text.notice {
        tracing::warn!("{notice}");
    }
    Ok(text.content)
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse_json(&read(path, MAX_JSON_MIB)?).in_file(path)
}

/// Parses `text`. An error names the key at fault as well as the line.
pub(crate) fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut parser).map_err(|cause| cause.to_string())?;
    parser.end().map_err(|cause| cause.to_string())?;
    Ok(value)
}

/// Makes `link` a symbolic link to `target`, or a copy where there are none. A relative `target`
/// starts at the link's folder.
pub fn link_or_copy(target: &Path, link: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if std::os::unix::fs::symlink(target, link).is_ok() {
        return Ok(());
    }
    std::fs::copy(link.with_file_name("").join(target), link).map(drop)
}

/// Puts `bytes` at `path`, so that a reader finds either all of them or what was there before.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_added_extension("partial");
    let write = || {
        let mut file = std::fs::File::create(&partial)?;
        io::Write::write_all(&mut file, bytes)?;
        file.sync_data()?;
        std::fs::rename(&partial, path)
    };
    write().in_file(path)
}

pub(crate) fn create_parent(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), |folder| std::fs::create_dir_all(folder).in_file(folder))
}
