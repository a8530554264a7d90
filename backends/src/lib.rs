//! Backends that run Vision Transformer layers.

mod cost_table;

pub use cost_table::{CostTable, modelled_quality};
