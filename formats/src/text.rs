//! The one place where a user's file becomes text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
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
    /// It mixes encodings, first on this line.
    #[error("is UTF-8 but for a byte on line {0}; save it again as UTF-8")]
    Mixed(usize),
    /// It breaks the rules of this encoding, which it claims to have.
    #[error("is not valid {0} text; save it as UTF-8")]
    Invalid(&'static str),
    /// It is a workbook, an archive or the like.
    #[error("is not a text file; save or export it as UTF-8 text")]
    Binary,
}

/// Reads a file of at most `limit_mib`: as UTF-8 or UTF-16, or failing those as Windows-1252.
pub fn read(path: &Path, limit_mib: u64) -> Result<Text, TextError> {
    let file = File::open(path)?;
    crate::opened::note(path);
    let limit = limit_mib << 20;
    let mut bytes = Vec::new();
    // A pipe or a device states no length, and may never end.
    if file.metadata()?.len() > limit
        || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit
    {
        return Err(TextError::TooLarge(limit_mib));
    }
    let (content, guessed) = decode(bytes)?;
    let notice =
        guessed.then(|| format!("{} is not UTF-8, so it was read as Windows-1252", path.display()));
    Ok(Text { content, notice })
}

/// The text, and whether its code page is a guess.
fn decode(bytes: Vec<u8>) -> Result<(String, bool), TextError> {
    let (encoding, mark_len) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        // Every format read here starts with ASCII, so a zero byte shows unmarked UTF-16.
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(&bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    if encoding == WINDOWS_1252 && is_mostly_utf8(&bytes) {
        let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        return Err(TextError::Mixed(valid.matches('\n').count() + 1));
    }
    let mut text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])
        .ok_or(TextError::Invalid(encoding.name()))?
        .into_owned();
    drop(bytes);
    if text.contains('\0') {
        return Err(TextError::Binary);
    }
    // DOS tools end a file with Ctrl-Z, and joining files leaves marks in the middle.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    for (from, to) in [("\u{feff}", ""), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(from) {
            text = text.replace(from, to);
        }
    }
    Ok((text, encoding == WINDOWS_1252))
}

/// Whether invalid UTF-8 has as many valid multi-byte characters as invalid spots.
///
/// Windows-1252 text hardly ever forms a valid sequence by chance. Such a file is therefore damaged
/// UTF-8, and reading it as Windows-1252 would garble its accents.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let accents =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii());
    accents.count() >= bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let saved = "name\r\nTromsø\r\n";
        let marked = format!("\u{feff}{saved}");
        let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let clean = String::from("name\nTromsø\n");
        let files: [Vec<u8>; 6] = [
            saved.into(),
            (&*marked).into(),
            little(&marked),
            big(&marked),
            little(saved),
            big(saved),
        ];
        for bytes in files {
            assert_eq!(decode(bytes).unwrap(), (clean.clone(), false));
        }
        assert_eq!(decode(b"name\rTroms\xf8\r".into()).unwrap(), (clean, true));
    }

    #[test]
    fn a_spreadsheet_or_broken_text_is_refused() {
        let refusal = |bytes: &[u8]| decode(bytes.into()).unwrap_err().to_string();
        assert!(refusal(b"PK\x03\x04\x14\0\0\0").contains("not a text file"));
        assert!(refusal(b"\xff\xfea\0b").contains("UTF-16LE"));
        assert!(refusal(b"Troms\xc3\xb8\nCaf\xe9").contains("a byte on line 2"));
    }

    #[test]
    #[cfg(unix)]
    fn a_device_without_an_end_is_refused() {
        assert!(matches!(read(Path::new("/dev/zero"), 1), Err(TextError::TooLarge(1))));
    }
}
