//! An image that is ready for a model.

use super::extent::Extent;

/// An 8-bit RGB image at the size that a model takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub(super) extent: Extent,
    pub(super) rgb: Vec<u8>,
    pub(super) raw_pixels: u64,
    pub(super) notice: Option<String>,
}

impl Picture {
    /// The pixels, row by row, three bytes each.
    pub fn rgb(&self) -> &[u8] {
        &self.rgb
    }

    /// The pixels that it had before it was resized.
    pub fn raw_pixels(&self) -> u64 {
        self.raw_pixels
    }

    /// What the user should be told, if the image came out nearly black or white. It names the file.
    pub fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    /// The same for the same pixels, whatever their file is called.
    pub fn checksum(&self) -> String {
        // Two halves, since 32 bits would collide by chance between large data sets.
        let (top, bottom) = self.rgb.split_at(self.rgb.len() / 2);
        format!("{:08x}{:08x}", crc32fast::hash(top), crc32fast::hash(bottom))
    }
}

/// Passes on only the first notice of a data set, since every image of one sensor would give the same.
#[derive(Debug, Default)]
pub struct FirstNotice {
    is_given: bool,
}

impl FirstNotice {
    /// The notice of `picture`, unless an earlier picture had one.
    pub fn of<'a>(&mut self, picture: &'a Picture) -> Option<&'a str> {
        picture.notice().filter(|_| !std::mem::replace(&mut self.is_given, true))
    }
}
