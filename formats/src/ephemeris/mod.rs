//! Ephemerides: lists of where satellites are, as CCSDS Orbit Ephemeris Messages (OEM), STK's `.e`
//! files and tables.
//!
//! Only times and positions are read. Every frame and time system is converted here, so the rest of
//! the program meets just the scenario's clock and two frames.

mod collection;
mod column_titles;
mod frame;
mod oem;
mod stk;
mod table;
mod time_system;
mod titles;

use self::collection::Collection;
pub use self::collection::{Ephemeris, Sample};
pub use self::time_system::date_after;
use crate::document::{Document, FileError};
use crate::timestamp::Timestamp;

/// Each satellite of `document` on the clock that begins at `start`, unless it is no ephemeris.
pub(crate) fn read(
    document: &Document,
    start: Timestamp,
    notices: &mut Vec<String>,
) -> Result<Option<Vec<Ephemeris>>, FileError> {
    let mut collection = Collection::new(document, start);
    let text = document.text.trim_start();
    if text.starts_with('<') && text.contains("stateVector") && text.contains("oem") {
        oem::read_xml(&mut collection)?;
    } else if oem::is_text(text) {
        oem::read_text(&mut collection)?;
    } else if stk::is_ephemeris(text) {
        stk::read(&mut collection, notices)?;
    } else if let Some(titles) = titles::Titles::find(document)? {
        table::read(titles, &mut collection, notices)?;
    } else {
        return Ok(None);
    }
    collection.finish(notices).map(Some)
}
