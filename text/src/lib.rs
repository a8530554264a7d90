//! Text to and from users: reading their files in any usual encoding, and wording counts for them.

mod file;
mod plural;

pub use file::{Text, TextError, read};
pub use plural::counted;
