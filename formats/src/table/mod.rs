//! Tables as people and spreadsheets save them.

mod angle;
mod column;
mod coordinates;
mod formula;
mod header;
mod number;
mod reader;
mod row;

pub(crate) use column::Column;
pub(crate) use coordinates::Coordinates;
pub use coordinates::Location;
pub use formula::escape_formula;
pub(crate) use header::{first_row, near_miss};
pub(crate) use reader::Table;
pub(crate) use row::Row;
