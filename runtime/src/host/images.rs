//! Sending real images with a task.

use std::io;

use iapetus_core::{Content, Payload};

/// Reads the image files into a payload that is about to leave its host before its first layer.
pub(crate) fn attach_images(payload: &mut Payload) -> io::Result<()> {
    if let Content::Images(images) = &payload.content
        && payload.tokens.is_empty()
        && payload.files.is_empty()
    {
        for (path, _) in images {
            let named = |error: io::Error| {
                io::Error::new(error.kind(), format!("{}: {error}", path.display()))
            };
            payload.files.push(std::fs::read(path).map_err(named)?.into());
        }
    }
    Ok(())
}
