//! The one place where a user's file becomes text.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use thiserror::Error;

/// What a file says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Text {
    /// Its content, with `\n` line ends and no byte-order mark.
    pub content: String,
    /// What the user should hear, if its encoding is a guess.
    pub notice: Option<String>,
}

/// Why a file gives no text. Each message follows the file's name.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum TextError {
    /// The system refused.
    #[error("cannot be read: {0}")]
    Unreadable(#[from] io::Error),
    /// It has more than this many MiB.
    #[error("is larger than the limit of {0} MiB")]
    TooLarge(u64),
    /// It breaks the rules of this encoding, which its byte-order mark names.
    #[error("is not valid {0} text; save it as UTF-8")]
    Invalid(&'static str),
    /// It has a NUL character, as a workbook or an archive does.
    #[error(
        "is not a text file, or is UTF-16 without a byte-order mark; save or export it as UTF-8 text"
    )]
    Binary,
}

thread_local! {
    /// `None` while nobody is asking.
    static OPENED: RefCell<Option<Vec<PathBuf>>> = const { RefCell::new(None) };
}

/// Does `work`, and gives every file that [`read`] has opened for it on this thread, so that
/// its results never replace one of them.
pub fn files_opened_by<T>(work: impl FnOnce() -> T) -> (T, Vec<PathBuf>) {
    let outer = OPENED.replace(Some(Vec::new()));
    let result = work();
    let opened = OPENED.replace(outer).unwrap_or_default();
    OPENED.with_borrow_mut(|outer| outer.iter_mut().for_each(|all| all.extend_from_slice(&opened)));
    (result, opened)
}

/// Reads a file of at most `limit_mib`, in the encoding that its byte-order mark names or that its
/// content suggests.
pub fn read(path: &Path, limit_mib: u64) -> Result<Text, TextError> {
    let file = File::open(path)?;
    OPENED.with_borrow_mut(|opened| opened.iter_mut().for_each(|all| all.push(path.to_owned())));
    let limit = limit_mib << 20;
    let mut bytes = Vec::new();
    // A pipe or a device states no length, and may never end.
    if file.metadata()?.len() > limit
        || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit
    {
        return Err(TextError::TooLarge(limit_mib));
    }
    let (content, encoding) = decode(&bytes)?;
    let is_unicode = encoding.output_encoding() == UTF_8;
    let notice = (!is_unicode).then(|| {
        format!(
            "{} is not UTF-8, so it was read as {}; if names look wrong, save it as UTF-8",
            path.display(),
            encoding.name()
        )
    });
    Ok(Text { content, notice })
}

fn decode(bytes: &[u8]) -> Result<(String, &'static Encoding), TextError> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    // A table has too few accents to tell the Latin code pages apart. The hint of a Western country
    // settles that for Windows-1252; without it, `Tromsø` would be read as Baltic.
    let guess = detector.guess(Some(b"uk"), Utf8Detection::Allow);
    // A byte-order mark overrides the guess.
    let (text, encoding, has_errors) = guess.decode(bytes);
    if text.contains('\0') {
        return Err(TextError::Binary);
    } else if has_errors {
        return Err(TextError::Invalid(encoding.name()));
    }
    // DOS tools end a file with Ctrl-Z, and joining files leaves marks in the middle.
    let mut text = text.trim_end_matches('\u{1a}').to_owned();
    for (from, to) in [("\u{feff}", ""), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(from) {
            text = text.replace(from, to);
        }
    }
    Ok((text, encoding))
}

#[cfg(test)]
mod tests {
    use encoding_rs::{GBK, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252};

    use super::*;

    fn utf_16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    }

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let saved = "name\r\nTromsø\r\n";
        let marked = format!("\u{feff}{saved}");
        for (bytes, encoding) in [
            (saved.into(), UTF_8),
            ((&*marked).into(), UTF_8),
            (utf_16(&marked, u16::to_le_bytes), UTF_16LE),
            (utf_16(&marked, u16::to_be_bytes), UTF_16BE),
            (b"name\rTroms\xf8\r".into(), WINDOWS_1252),
        ] {
            assert_eq!(decode(&bytes).unwrap(), ("name\nTromsø\n".into(), encoding));
        }
    }

    #[test]
    fn other_scripts_are_read_in_their_own_code_pages() {
        for (text, encoding) in [
            ("name\nМосква\nНовосибирск\nХабаровск\n", WINDOWS_1251),
            ("name\n北京密云站\n新疆喀什站\n海南三亚站\n", GBK),
        ] {
            assert_eq!(decode(&encoding.encode(text).0).unwrap(), (text.into(), encoding));
        }
    }

    #[test]
    fn a_spreadsheet_unmarked_utf_16_or_broken_text_is_refused() {
        for bytes in [
            b"PK\x03\x04\x14\0\0\0".into(),
            utf_16("name\nTromsø\n", u16::to_le_bytes),
            utf_16("name\nTromsø\n", u16::to_be_bytes),
        ] {
            let refusal = decode(&bytes).unwrap_err().to_string();
            assert!(refusal.contains("not a text file, or is UTF-16 without a byte-order mark"));
        }
        assert!(matches!(decode(b"\xff\xfea\0b"), Err(TextError::Invalid("UTF-16LE"))));
    }

    #[test]
    #[cfg(unix)]
    fn a_device_without_an_end_is_refused() {
        assert!(matches!(read(Path::new("/dev/zero"), 1), Err(TextError::TooLarge(1))));
    }
}
