//! Layers that shed their tokens by a plugin's method.

use iapetus_core::{Compression, CompressionMethod};

use super::tokens::{Chunk, Tokens};
use super::vit::Model;
use crate::error::{Result, refuse};

impl Model {
    /// [`advance`](Self::advance), with `method` called on the host after each layer that removes
    /// tokens.
    pub(crate) fn advance_by(
        &self,
        mut tokens: Tokens,
        method: &dyn CompressionMethod,
        schedule: &[u16],
    ) -> Result<Tokens> {
        let width = self.shape.width as usize;
        for &after in schedule {
            tokens = self.advance(&tokens, Compression::default(), &[tokens.count])?;
            if after == tokens.count {
                continue;
            }
            let keep = usize::from(after);
            let mut kept = Vec::new();
            for Chunk { stream, .. } in &tokens.chunks {
                let values = self.engine.download(&stream.values)?;
                for image in values.chunks_exact(usize::from(tokens.count) * width) {
                    let reduced = method.reduce(image, width, keep);
                    if reduced.len() != keep * width {
                        let count = reduced.len();
                        return refuse(format!(
                            "the compression method gave {count} values for {keep} tokens of {width}"
                        ));
                    }
                    kept.extend(reduced);
                }
            }
            tokens = self.place(tokens.layers_done, after, &kept, None)?;
        }
        Ok(tokens)
    }
}
