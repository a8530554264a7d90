//! Text to and from users: reading their files in any usual encoding, and wording counts for them.

mod file;
mod hub_name;
mod plural;

pub use file::{Text, TextError, read};
pub use hub_name::hub_name;
pub use plural::counted;
