//! Catalogues of orbits: two-line element sets, and Orbit Mean-Elements Messages in four forms.

mod catalogue;
mod kvn;
mod line_kind;
mod omm;
mod omm_fields;
mod pasted;
mod record;
pub mod tle;

pub use catalogue::read;
pub use record::{Defect, ParsedRecord};
