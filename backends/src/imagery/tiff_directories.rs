//! What the TIFF decoder does not show or would get wrong, read from the file's own directories.

use std::borrow::Cow;

// The values of the tag `PhotometricInterpretation`.
pub(super) const WHITE_IS_ZERO: u16 = 0;
pub(super) const BLACK_IS_ZERO: u16 = 1;
pub(super) const RGB: u16 = 2;
pub(super) const PALETTE: u16 = 3;
pub(super) const CMYK: u16 = 5;
pub(super) const YCBCR: u16 = 6;

const SUBFILE_TYPE: usize = 254;
const PHOTOMETRIC_INTERPRETATION: usize = 262;
const GDAL_METADATA: usize = 42_112;
// The bits of `SUBFILE_TYPE`.
const OVERVIEW: usize = 1;
const MASK: usize = 4;
/// More than any image has overviews and masks. It also ends a chain that runs in a circle.
const MAX_DIRECTORIES: usize = 128;

pub(super) fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|start| bytes.starts_with(*start))
}

/// A file whose first image and its mask are relabelled as plain bands.
///
/// For a colour model, the decoder drops any further band, such as an infrared one, and then undoes
/// the predictor with the wrong stride. It also refuses palettes and masks. Plain bands come through whole.
pub(super) struct PlainTiff<'a> {
    pub(super) bytes: Cow<'a, [u8]>,
    /// The colour model that the first image had.
    pub(super) model: u16,
    /// GDAL's XML about the first image, or nothing.
    pub(super) metadata: Cow<'a, str>,
    /// Which directory holds the first image's mask.
    pub(super) mask: Option<usize>,
}

#[derive(Clone, Copy)]
struct RawTiff<'a> {
    bytes: &'a [u8],
    is_little: bool,
    /// The bytes of an offset, which BigTIFF has more of.
    word: usize,
}

impl<'a> RawTiff<'a> {
    fn number(self, at: usize, length: usize) -> Option<usize> {
        let mut digits = self.bytes.get(at..at.checked_add(length)?)?.to_vec();
        if self.is_little {
            digits.reverse();
        }
        usize::try_from(digits.iter().fold(0, |sum, &digit| sum << 8 | u64::from(digit))).ok()
    }

    /// Where each entry of a directory starts, and where the next directory does, which is 0 at the end.
    fn directory(self, at: usize) -> Option<(Vec<usize>, usize)> {
        let count_bytes = if self.word == 8 { 8 } else { 2 };
        let count = self.number(at, count_bytes)?.min(u16::MAX.into());
        let entry = |index| at + count_bytes + index * (4 + 2 * self.word);
        Some(((0..count).map(entry).collect(), self.number(entry(count), self.word)?))
    }

    fn find(self, entries: &[usize], tag: usize) -> Option<usize> {
        entries.iter().copied().find(|&entry| self.number(entry, 2) == Some(tag))
    }

    /// Where the two bytes are that hold a tag's small number.
    fn place_of(self, entries: &[usize], tag: usize) -> Option<usize> {
        let entry = self.find(entries, tag)?;
        let is_long = self.number(entry + 2, 2)? == 4;
        Some(entry + 4 + self.word + if is_long && !self.is_little { 2 } else { 0 })
    }

    fn text(self, entry: usize) -> Option<Cow<'a, str>> {
        let (length, value) = (self.number(entry + 4, self.word)?, entry + 4 + self.word);
        let at = if length > self.word { self.number(value, self.word)? } else { value };
        Some(String::from_utf8_lossy(self.bytes.get(at..at.checked_add(length)?)?))
    }
}

impl<'a> PlainTiff<'a> {
    /// `None` if the file is cut off or damaged.
    pub(super) fn new(bytes: &'a [u8]) -> Option<Self> {
        let word = if bytes.get(2..4)?.contains(&b'+') { 8 } else { 4 };
        let raw = RawTiff { bytes, is_little: bytes[0] == b'I', word };
        let (first, mut next) = raw.directory(raw.number(word, word)?)?;
        let model_at = raw.place_of(&first, PHOTOMETRIC_INTERPRETATION)?;
        let metadata = raw.find(&first, GDAL_METADATA).map(|entry| raw.text(entry));
        let mut tiff = Self {
            bytes: bytes.into(),
            model: raw.number(model_at, 2)? as u16,
            metadata: metadata.unwrap_or(Some("".into()))?,
            mask: None,
        };
        let mut relabelled = vec![model_at];
        for index in 1..MAX_DIRECTORIES {
            if next == 0 {
                break;
            }
            let entries;
            (entries, next) = raw.directory(next)?;
            let kind = raw.place_of(&entries, SUBFILE_TYPE).map_or(Some(0), |at| raw.number(at, 2));
            match kind? & (OVERVIEW | MASK) {
                // Another page, which any later mask belongs to.
                0 => break,
                MASK => {
                    tiff.mask = Some(index);
                    relabelled.push(raw.place_of(&entries, PHOTOMETRIC_INTERPRETATION)?);
                    break;
                }
                _ => {}
            }
        }
        let plain =
            if raw.is_little { BLACK_IS_ZERO.to_le_bytes() } else { BLACK_IS_ZERO.to_be_bytes() };
        for at in relabelled {
            if bytes.get(at..at + 2)? != plain {
                tiff.bytes.to_mut()[at..at + 2].copy_from_slice(&plain);
            }
        }
        Some(tiff)
    }
}
