//! The fitted codec, which makes an activation smaller for a transfer.
//!
//! Each token loses the mean of its position, is divided by its own deviation, and is turned onto the
//! principal components of that layer. The result is rounded and entropy coded. The step of the rounding is
//! chosen for each task so that it has the size that the strength asks for, and so that its plan has booked.

mod eigen;
mod entropy;
mod file;
mod fitting;
mod levels;
mod loaded;
mod passes;

pub use self::file::FittedCodec;
pub(crate) use self::loaded::LoadedCodec;
