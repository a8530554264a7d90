//! What every file of ours in MessagePack starts with: its kind and its format version.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use thiserror::Error;

/// Why a file cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum FileError {
    /// The bytes are something else, cut off or damaged.
    #[error("not a {kind} that `iapetus train` wrote: {cause}")]
    Unreadable {
        /// What was expected.
        kind: &'static str,
        /// What is wrong.
        cause: String,
    },
    /// A later release wrote it.
    #[error("this {} has format {found}, and this release reads up to {}; upgrade Iapetus", .expected.kind, .expected.format)]
    TooNew {
        /// What this release reads.
        expected: Envelope,
        /// The file's version.
        found: u32,
    },
}

/// A kind of file, and the newest format of it that this release knows.
///
/// The file is a MessagePack map of `kind` (after `iapetus-`), `format` and `contents`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// A noun for messages, such as `predictor`.
    pub kind: &'static str,
    /// The version that is written.
    pub format: u32,
}

#[derive(Serialize, Deserialize)]
struct Sealed<T> {
    kind: String,
    format: u32,
    contents: T,
}

impl Envelope {
    /// The bytes of a file that holds `contents`.
    pub fn seal(self, contents: &impl Serialize) -> Vec<u8> {
        let sealed =
            Sealed { kind: format!("iapetus-{}", self.kind), format: self.format, contents };
        rmp_serde::to_vec_named(&sealed).expect("plain data always encodes")
    }

    /// The contents of such a file.
    pub fn open<T: DeserializeOwned>(self, bytes: &[u8]) -> Result<T, FileError> {
        // The version is read first, because a newer format's contents need not parse.
        let head: Sealed<serde::de::IgnoredAny> = rmp_serde::from_slice(bytes)
            .map_err(|_| self.damaged("it is another kind of file, or was cut short"))?;
        if head.kind.strip_prefix("iapetus-") != Some(self.kind) {
            return Err(self.damaged(format!("its kind is {:?}", head.kind)));
        }
        if head.format > self.format {
            return Err(FileError::TooNew { expected: self, found: head.format });
        }
        Ok(rmp_serde::from_slice::<Sealed<T>>(bytes).map_err(|error| self.damaged(error))?.contents)
    }

    /// The error for a file of this kind whose contents make no sense.
    pub fn damaged(self, cause: impl ToString) -> FileError {
        FileError::Unreadable { kind: self.kind, cause: cause.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_kinds_newer_formats_and_cut_files_are_told_apart() {
        let ours = Envelope { kind: "note", format: 2 };
        let open = |bytes: &[u8]| ours.open::<String>(bytes).map_err(|error| error.to_string());
        let bytes = ours.seal(&"text");
        assert_eq!(open(&bytes).unwrap(), "text");
        assert!(open(&bytes[..bytes.len() - 1]).unwrap_err().starts_with("not a note"));
        assert!(
            open(&Envelope { kind: "list", ..ours }.seal(&"text"))
                .unwrap_err()
                .contains("iapetus-list")
        );
        assert!(
            open(&Envelope { format: 3, ..ours }.seal(&[1, 2]))
                .unwrap_err()
                .contains("has format 3")
        );
    }
}
