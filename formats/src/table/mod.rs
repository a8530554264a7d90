//! Tables as people and spreadsheets save them.

mod angle;
mod cells;
mod column;
mod coordinates;
mod formula;
mod header;
mod number;
mod reader;
mod row;
mod search;
mod time_column;
mod times;

pub(crate) use column::Column;
pub(crate) use coordinates::Coordinates;
pub use coordinates::Location;
pub use formula::escape_formula;
pub(crate) use reader::Table;
pub(crate) use row::Row;
pub(crate) use search::{first_row, near_miss};
