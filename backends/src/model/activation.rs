//! Tokens as they cross a cut.
//!
//! Everything is little-endian. After the four bytes `IAPA` come seven `u32`: the format version,
//! the layers done, the images, the tokens of each, their width, the tokens of an unpruned image,
//! and 1 if there are sizes. Then the values as FP16, image after image, and then any sizes as `u16`.

use half::f16;
use half::slice::HalfFloatSliceExt;

use super::tokens::Tokens;
use super::vit::Model;
use crate::engine::Chunk;
use crate::error::{InferenceError, Result, refuse};

const MAGIC: &[u8; 4] = b"IAPA";
const VERSION: u32 = 1;
const FIELDS: usize = 7;
pub(super) const HEADER_LEN: usize = MAGIC.len() + 4 * FIELDS;

/// The numbers that follow the magic bytes, in their order.
pub(super) struct Header {
    version: u32,
    layers_done: usize,
    pub(super) images: usize,
    /// The tokens of each image.
    pub(super) count: usize,
    pub(super) width: usize,
    /// The tokens of an unpruned image.
    full: usize,
    /// 1 if sizes follow the values, and 0 if not.
    sized: usize,
}

impl Header {
    /// The header at the start of an activation. The magic bytes are skipped, not checked.
    pub(super) fn read(activation: &[u8]) -> Option<Self> {
        let mut words = activation.get(MAGIC.len()..)?.as_chunks::<4>().0.iter();
        let mut next = || words.next().copied().map(u32::from_le_bytes);
        Some(Self {
            version: next()?,
            layers_done: next()? as usize,
            images: next()? as usize,
            count: next()? as usize,
            width: next()? as usize,
            full: next()? as usize,
            sized: next()? as usize,
        })
    }
}

impl Model {
    /// Packs tokens as FP16, with their sizes, for another model of the same checkpoint.
    pub fn encode(&self, tokens: &Tokens) -> Result<Vec<u8>> {
        self.check_owner(tokens)?;
        let sizes: Vec<_> = tokens.chunks.iter().filter_map(|chunk| chunk.sizes.as_ref()).collect();
        let header: [u32; FIELDS] = [
            VERSION,
            tokens.layers_done as u32,
            tokens.images() as u32,
            tokens.count.into(),
            self.shape.width,
            self.shape.tokens.into(),
            (!sizes.is_empty()).into(),
        ];
        let mut bytes = MAGIC.to_vec();
        bytes.extend(header.into_iter().flat_map(u32::to_le_bytes));
        for chunk in &tokens.chunks {
            let values = self.engine.download(&chunk.values)?;
            let mut halves = vec![f16::ZERO; values.len()];
            halves.convert_from_f32_slice(&values);
            if halves.iter().any(|half| !half.is_finite()) {
                let layer = tokens.layers_done;
                let problem = format!("the activation after layer {layer} is too large for FP16");
                return Err(InferenceError::Device(problem));
            }
            bytes.extend(halves.into_iter().flat_map(f16::to_le_bytes));
        }
        for sizes in sizes {
            let sizes = self.engine.download(sizes)?;
            bytes.extend(sizes.into_iter().flat_map(|size| (size as u16).to_le_bytes()));
        }
        Ok(bytes)
    }

    /// Unpacks what [`encode`](Self::encode) made, on this model's device.
    pub fn decode(&self, bytes: &[u8]) -> Result<Tokens> {
        let Some(header) = Header::read(bytes).filter(|_| bytes.starts_with(MAGIC)) else {
            return refuse("these bytes are not an activation");
        };
        let Header { version, layers_done, images, count, width, full, sized } = header;
        if version != VERSION {
            return refuse(format!("the activation has format {version}, not {VERSION}"));
        }
        let body = &bytes[HEADER_LEN..];
        let shape = self.shape;
        if (width, full) != (shape.width as usize, shape.tokens.into())
            || layers_done > shape.layers.into()
            || !(2..=full).contains(&count)
            || sized > 1
        {
            return refuse(format!(
                "the activation has {count} of {full} tokens, {width} wide, after layer \
                 {layers_done}; this model has {} tokens, {} wide, and {} layers",
                shape.tokens, shape.width, shape.layers
            ));
        }
        let expected = 2 * images as u64 * count as u64 * (width + sized) as u64;
        if body.len() as u64 != expected {
            return refuse(format!("the activation has {} of its {expected} bytes", body.len()));
        }

        let (values, sizes) = body.as_chunks().0.split_at(images * count * width);
        let halves: Vec<f16> = values.iter().copied().map(f16::from_le_bytes).collect();
        let sizes: Vec<f32> = sizes.iter().map(|&size| u16::from_le_bytes(size).into()).collect();
        if sizes.contains(&0.0) || halves.iter().any(|half| !half.is_finite()) {
            return refuse("the activation is damaged: a size is 0 or a value is not finite");
        }
        let sizes = (sized == 1).then_some(sizes.as_slice());
        self.place(layers_done, count as u16, &halves.to_f32_vec(), sizes)
    }

    /// Puts whole images of `count` tokens on the device.
    pub(crate) fn place(
        &self,
        layers_done: usize,
        count: u16,
        values: &[f32],
        sizes: Option<&[f32]>,
    ) -> Result<Tokens> {
        let (width, tokens) = (self.shape.width as usize, usize::from(count));
        // Chunked as an uncut run would be, so that a cut changes neither speed nor rounding.
        let rows = tokens * self.chunk_size(values.len() / width / tokens, self.shape.tokens);
        let chunks = values.chunks(rows * width).enumerate().map(|(index, values)| {
            let length = values.len() / width;
            let sizes = sizes.map(|all| self.engine.upload_sizes(&all[index * rows..][..length]));
            let values = self.engine.upload(values, width)?;
            let shape = self.batch_shape(length / tokens, count);
            Ok(Chunk { values, sizes: sizes.transpose()?, shape })
        });
        Ok(self.tokens(layers_done, count, chunks.collect::<Result<_>>()?))
    }
}
