//! Stage tables: a model as rows of stages, each with its time and the size of its output.

mod rows;
mod table;
#[cfg(test)]
mod tests;
mod ways;

pub use table::StageTable;
