//! Text and JSON files, with this crate's errors.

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
    parse_json(&read(path, MAX_JSON_MIB)?, path)
}

/// Parses the `text` of the file `path`. An error names the key at fault as well as the line.
pub(crate) fn parse_json<T: DeserializeOwned>(text: &str, path: &Path) -> Result<T> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut parser).in_file(path)?;
    parser.end().in_file(path)?;
    Ok(value)
}
