//! Text to and from users: reading their files in any usual encoding, and wording what they are shown.

mod file;
mod hub_name;
mod opened;
mod plural;
mod terminal;

pub use file::{Text, TextError, read};
pub use hub_name::hub_name;
pub use opened::files_opened_by;
pub use plural::counted;
pub use terminal::{printable, printable_name};
