//! A real model, and the activations that pass between its parts.

mod activation;
mod block;
mod reopening;
mod tokens;
mod vit;

pub(crate) use self::activation::{Activation, Header};
pub(crate) use self::block::Block;
pub(crate) use self::reopening::ReopeningModel;
pub use self::tokens::Tokens;
pub use self::vit::Model;
