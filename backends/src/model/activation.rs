//! Tokens as they cross a cut.
//!
//! Everything is little-endian. After the four bytes `IAPA` come seven `u32`: the format version,
//! the layers done, the images, the tokens of each, their width, the tokens of an unpruned image,
//! and 1 if there are sizes. Then the values as FP16, image after image, and then any sizes as `u16`.

use half::f16;
use half::slice::HalfFloatSliceExt;

use super::{Model, Tokens, refuse};
use crate::engine::Stream;
use crate::error::{InferenceError, Result};

const MAGIC: &[u8; 4] = b"IAPA";
const VERSION: u32 = 1;
const FIELDS: usize = 7;
pub(super) const HEADER_LEN: usize = MAGIC.len() + 4 * FIELDS;

impl Model {
    /// Packs tokens as FP16, with their sizes, for another model of the same checkpoint.
    pub fn encode(&self, tokens: &Tokens) -> Result<Vec<u8>> {
        self.check_owner(tokens)?;
        let sizes: Vec<_> =
            tokens.chunks.iter().filter_map(|(_, run)| run.sizes.as_ref()).collect();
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
        for (_, stream) in &tokens.chunks {
            let values = self.engine.download(&stream.values)?;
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
        let parts = bytes.strip_prefix(MAGIC).and_then(|rest| rest.split_at_checked(4 * FIELDS));
        let Some((header, body)) = parts else {
            return refuse("these bytes are not an activation".into());
        };
        let field = |index: usize| u32::from_le_bytes(header.as_chunks().0[index]);
        if field(0) != VERSION {
            return refuse(format!("the activation has format {}, not {VERSION}", field(0)));
        }
        let [layers_done, images, count, width, full, sized] =
            std::array::from_fn(|index| field(index + 1) as usize);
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
            return refuse(
                "the activation is damaged: a size is 0 or a value is not finite".into(),
            );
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
            Ok((length / tokens, Stream { values, sizes: sizes.transpose()? }))
        });
        Ok(self.tokens(layers_done, count, chunks.collect::<Result<_>>()?))
    }
}
