//! A ViT or DINOv2 checkpoint, as transformers or timm saves it.

mod architecture;
mod config;
mod families;
mod folder;
mod head;
mod tensors;
mod timm;
mod timm_pretrained;
mod transformers;
mod weights;

pub(crate) use self::architecture::Architecture;
pub(crate) use self::config::with_family_named;
pub use self::folder::Checkpoint;
pub use self::head::LinearHead;
pub(crate) use self::weights::{AffineNames, BlockNames};
#[cfg(feature = "download")]
pub(crate) use self::{config::check_config, families::unsupported_family};
