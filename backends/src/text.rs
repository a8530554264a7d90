//! Reads text files as editors and shells on any system save them.

use std::path::Path;

use serde::de::DeserializeOwned;

use crate::error::{InFile, InferenceError, Result};

/// The text of a file in UTF-8, or in UTF-16 if a byte-order mark says so.
pub(crate) fn read(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).in_file(path)?;
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = rest.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).in_file(path)
    };
    match bytes.as_slice() {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Ok(text.to_owned()),
            Err(error) => {
                let line = rest[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
                let problem = format!("line {line} is not UTF-8 text; save the file as UTF-8");
                Err(InferenceError::file(path, problem))
            }
        },
    }
}

/// Parses a JSON file. An error names the key at fault as well as the line.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let text = read(path)?;
    let mut parser = serde_json::Deserializer::from_str(&text);
    let value = serde_path_to_error::deserialize(&mut parser).in_file(path)?;
    parser.end().in_file(path)?;
    Ok(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_bytes(bytes: &[u8]) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path())
    }

    #[test]
    fn byte_order_marks_choose_the_encoding() {
        assert_eq!(read_bytes(b"\xEF\xBB\xBFfor\xC3\xAAt").unwrap(), "forêt");
        assert_eq!(read_bytes(b"\xFF\xFEo\0k\0").unwrap(), "ok");
        assert_eq!(read_bytes(b"\xFE\xFF\0o\0k").unwrap(), "ok");
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        let error = read_bytes(b"one\nfor\xEAt").unwrap_err().to_string();
        assert!(error.contains("line 2 is not UTF-8"), "{error}");
    }
}
