//! A model's fitted transforms, and the file in its folder that holds them.
//!
//! The file is one line of JSON, a [`Header`], and then little-endian FP16. For each layer but the last
//! that has the mean of each position, and then the principal components.

use std::fs;
use std::path::Path;

use half::f16;
use iapetus_core::{CodingTable, ModelShape};
use serde::{Deserialize, Serialize};

use crate::checkpoint::Checkpoint;
use crate::error::{InFile, InferenceError, Result};
use crate::files;
use crate::measure::{ModelIdentity, check_format};

const FORMAT: &str = "iapetus-codec/1";

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    format: String,
    model: ModelIdentity,
    /// Of all that follows this line.
    checksum: u32,
    table: Option<CodingTable>,
}

/// The transform after each layer of one checkpoint, with what was measured of it.
#[derive(Clone, Debug)]
pub struct FittedCodec {
    header: Header,
    body: std::sync::Arc<[u8]>,
}

/// That of one layer.
pub(super) struct Transform {
    /// A row for each position.
    pub(super) means: Vec<f32>,
    /// A row for each component, from the largest variance down.
    pub(super) components: Vec<f32>,
}

fn layer_bytes(shape: ModelShape) -> usize {
    2 * (usize::from(shape.tokens) + shape.width as usize) * shape.width as usize
}

impl FittedCodec {
    /// Its name in a checkpoint's folder.
    pub const FILE: &str = "iapetus.codec";

    pub(super) fn new(model: ModelIdentity, layers: &[Transform]) -> Self {
        let values = layers.iter().flat_map(|layer| layer.means.iter().chain(&layer.components));
        let body: Vec<_> = values.flat_map(|&value| f16::from_f32(value).to_le_bytes()).collect();
        let checksum = crc32fast::hash(&body);
        Self {
            header: Header { format: FORMAT.into(), model, checksum, table: None },
            body: body.into(),
        }
    }

    /// The one in the folder of `checkpoint`, if there is one. See [`Self::model`] for whether it fits.
    pub fn beside(checkpoint: &Checkpoint) -> Result<Option<Self>> {
        Self::in_folder(checkpoint.folder())
    }

    /// The one in `folder`, if there is one.
    pub fn in_folder(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(Self::FILE);
        // A link that leads nowhere is an error, and not a model without a codec.
        path.symlink_metadata().is_ok().then(|| Self::read(&path)).transpose()
    }

    fn read(path: &Path) -> Result<Self> {
        let failed = |problem: &str| {
            InferenceError::file(
                path,
                format!("{problem}; copy it again, or delete it and fit another"),
            )
        };
        let bytes = fs::read(path).in_file(path)?;
        let end = bytes.iter().position(|&byte| byte == b'\n');
        let line = end.and_then(|end| str::from_utf8(&bytes[..end]).ok());
        let line = line.ok_or_else(|| failed("this does not begin as a codec does"))?;
        check_format(line, &[FORMAT], "measure", path)?;
        let header: Header = files::parse_json(line).in_file(path)?;
        header.table.iter().try_for_each(CodingTable::check).in_file(path)?;

        let (body, shape) = (&bytes[line.len() + 1..], header.model.shape);
        let layers = usize::from(shape.layers).saturating_sub(1);
        let expected = (shape.width < 1 << 16).then(|| layers * layer_bytes(shape));
        if expected != Some(body.len()) || crc32fast::hash(body) != header.checksum {
            return Err(failed("its transforms are cut off or damaged"));
        }
        Ok(Self { header, body: body.into() })
    }

    /// Puts it into `folder`, in place of any other.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let path = folder.join(Self::FILE);
        let line = serde_json::to_vec(&self.header).in_file(&path)?;
        files::replace(&path, &[&line, b"\n".as_slice(), &self.body].concat())
    }

    /// The checkpoint and the preprocessing that it was fitted for. It serves no other.
    pub fn model(&self) -> &ModelIdentity {
        &self.header.model
    }

    /// Tells its transforms from any others. Sender and receiver must have the same.
    pub fn checksum(&self) -> u32 {
        self.header.checksum
    }

    /// Its size, loss and time on images that it was not fitted on, once those are measured.
    pub fn table(&self) -> Option<&CodingTable> {
        self.header.table.as_ref()
    }

    /// The same transforms, with that `table`.
    #[must_use]
    pub fn with_table(mut self, table: CodingTable) -> Self {
        self.header.table = Some(table);
        self
    }

    /// The transform after `layers_done` layers, unless that is none or all of them.
    pub(super) fn transform(&self, layers_done: usize) -> Option<Transform> {
        let shape = self.header.model.shape;
        let bytes = self.body.chunks(layer_bytes(shape)).nth(layers_done.checked_sub(1)?)?;
        let value = |bytes: &[u8; 2]| f16::from_le_bytes(*bytes).to_f32();
        let mut means: Vec<_> = bytes.as_chunks().0.iter().map(value).collect();
        let components = means.split_off(usize::from(shape.tokens) * shape.width as usize);
        Some(Transform { means, components })
    }
}
