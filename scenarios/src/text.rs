//! The one place where a user's file becomes text, and how notices quote from it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::ScenarioError;

/// Room for 400,000 element sets. It also ends a read from a device that never does.
const MAX_FILE_BYTES: u64 = 64 << 20;

/// The content of `path` with `\n` line ends and no byte-order mark.
///
/// Text that is neither UTF-8 nor UTF-16 is read as Windows-1252, and `notices` says so.
pub(crate) fn read(path: &Path, notices: &mut Vec<String>) -> Result<String, ScenarioError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| ScenarioError::in_file(path, format!("cannot be read: {error}")))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        let problem = format!("is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
        return Err(ScenarioError::in_file(path, problem));
    }
    let (text, guessed) =
        decode(&bytes).map_err(|problem| ScenarioError::in_file(path, problem))?;
    if guessed {
        notices.push(format!("{} is not UTF-8, so it was read as Windows-1252", path.display()));
    }
    Ok(text)
}

/// The text, and whether its code page is a guess.
fn decode(bytes: &[u8]) -> Result<(String, bool), String> {
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        // Every format read here starts with ASCII, so a zero byte shows unmarked UTF-16.
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    if encoding == WINDOWS_1252 && is_mostly_utf8(bytes) {
        let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let line = valid.matches('\n').count() + 1;
        return Err(format!("is UTF-8 but for a byte on line {line}; save it again as UTF-8"));
    }
    let text = (encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_len..]))
        .ok_or_else(|| format!("is not valid {} text; save it as UTF-8", encoding.name()))?;
    if text.contains('\0') {
        return Err("is not a text file; save or export it as UTF-8 text".into());
    }
    // Joining files leaves marks in the middle, and DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}').replace('\u{feff}', "");
    Ok((text.replace("\r\n", "\n").replace('\r', "\n"), encoding == WINDOWS_1252))
}

/// Text in a code page hardly ever spells a UTF-8 sequence. Reading such a file as one would garble it.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let accents =
        bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii());
    accents.count() >= bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}

/// The first few of `names`, and how many more there are.
pub(crate) fn some_of(names: &[&str]) -> String {
    const SHOWN: usize = 4;
    let shown = names[..names.len().min(SHOWN)].join("; ");
    match names.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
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
            assert_eq!(decode(&bytes), Ok((clean.clone(), false)));
        }
        assert_eq!(decode(b"name\rTroms\xf8\r"), Ok((clean, true)));
    }

    #[test]
    fn a_spreadsheet_or_broken_text_is_refused() {
        assert!(decode(b"PK\x03\x04\x14\0\0\0").unwrap_err().contains("not a text file"));
        assert!(decode(b"\xff\xfea\0b").unwrap_err().contains("UTF-16LE"));
        assert!(decode(b"Troms\xc3\xb8\nCaf\xe9").unwrap_err().contains("a byte on line 2"));
    }
}
