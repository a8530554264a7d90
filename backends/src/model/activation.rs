//! Tokens as they cross a cut.
//!
//! Everything is little-endian. After the four bytes `IAPA` come seven `u32`: the format version,
//! the layers done, the images, the tokens of each, their width, the tokens of an unpruned image,
//! and 1 if there are sizes. Then the values as FP16, image after image, and then any sizes as `u16`.

use half::f16;
use half::slice::HalfFloatSliceExt;
use iapetus_core::ModelShape;

use super::tokens::Tokens;
use super::vit::Model;
use crate::engine::Chunk;
use crate::error::{InferenceError, Result, refuse};

const MAGIC: &[u8; 4] = b"IAPA";
const VERSION: usize = 1;
const FIELDS: usize = 7;
const HEADER_LEN: usize = MAGIC.len() + 4 * FIELDS;

/// The numbers that follow the magic bytes, in their order.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    version: usize,
    pub(crate) layers_done: usize,
    pub(crate) images: usize,
    /// The tokens of each image.
    pub(crate) count: usize,
    pub(crate) width: usize,
    /// The tokens of an unpruned image.
    pub(crate) full: usize,
    /// 1 if sizes follow the values, and 0 if not.
    pub(crate) sized: usize,
}

/// Tokens in the host's memory.
pub(crate) struct Activation {
    pub(crate) header: Header,
    pub(crate) values: Vec<f32>,
    pub(crate) sizes: Option<Vec<f32>>,
}

impl Header {
    /// The header at the start of an activation, and what follows it.
    pub(crate) fn read(activation: &[u8]) -> Option<(Self, &[u8])> {
        let (header, rest) = activation.split_at_checked(HEADER_LEN)?;
        let words = header.strip_prefix(MAGIC)?.as_chunks().0;
        let [version, layers_done, images, count, width, full, sized] =
            std::array::from_fn(|index| u32::from_le_bytes(words[index]) as usize);
        Some((Self { version, layers_done, images, count, width, full, sized }, rest))
    }

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let Self { version, layers_done, images, count, width, full, sized } = self;
        let words = [version, layers_done, images, count, width, full, sized];
        MAGIC
            .iter()
            .copied()
            .chain(words.iter().flat_map(|&it| (it as u32).to_le_bytes()))
            .collect()
    }

    /// Refuses one that a model of `shape` cannot have made.
    pub(crate) fn check(&self, shape: ModelShape) -> Result<()> {
        let Self { version, layers_done, count, width, full, sized, .. } = *self;
        if version != VERSION {
            return refuse(format!("the activation has format {version}, not {VERSION}"));
        }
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
        Ok(())
    }
}

impl Activation {
    pub(crate) fn pack(&self) -> Result<Vec<u8>> {
        let mut halves = vec![f16::ZERO; self.values.len()];
        halves.convert_from_f32_slice(&self.values);
        if halves.iter().any(|half| !half.is_finite()) {
            let layer = self.header.layers_done;
            let problem = format!("the activation after layer {layer} is too large for FP16");
            return Err(InferenceError::Device(problem));
        }
        let mut bytes = self.header.to_bytes();
        let pairs: Vec<_> = halves.into_iter().map(f16::to_le_bytes).collect();
        bytes.extend_from_slice(pairs.as_flattened());
        bytes.extend(self.sizes.iter().flatten().flat_map(|&size| (size as u16).to_le_bytes()));
        Ok(bytes)
    }
}

impl Model {
    /// Packs tokens as FP16, with their sizes, for another model of the same checkpoint.
    pub fn encode(&self, tokens: &Tokens) -> Result<Vec<u8>> {
        self.check_owner(tokens)?;
        let (mut values, mut sizes) = (Vec::new(), None);
        for chunk in &tokens.chunks {
            values.extend(self.engine.download(&chunk.values)?);
            if let Some(more) = &chunk.sizes {
                sizes.get_or_insert_with(Vec::new).extend(self.engine.download(more)?);
            }
        }
        let header = Header {
            version: VERSION,
            layers_done: tokens.layers_done,
            images: tokens.images(),
            count: tokens.count.into(),
            width: self.shape.width as usize,
            full: self.shape.tokens.into(),
            sized: sizes.is_some().into(),
        };
        Activation { header, values, sizes }.pack()
    }

    /// Unpacks what [`encode`](Self::encode) made, on this model's device.
    pub fn decode(&self, bytes: &[u8]) -> Result<Tokens> {
        let Activation { header, values, sizes } = self.unpack(bytes)?;
        self.place(header.layers_done, header.count as u16, &values, sizes.as_deref())
    }

    /// The same, in the host's memory.
    pub(crate) fn unpack(&self, bytes: &[u8]) -> Result<Activation> {
        let Some((header, body)) = Header::read(bytes) else {
            return refuse("these bytes are not an activation");
        };
        header.check(self.shape)?;
        let Header { images, count, width, sized, .. } = header;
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
        Ok(Activation { header, values: halves.to_f32_vec(), sizes: (sized == 1).then_some(sizes) })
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
