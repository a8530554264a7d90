//! The schedulers that Iapetus is compared with. They use the same public trait as any plugin.

mod ground_only;
mod local_dense;
mod phoenix;

pub use ground_only::GroundOnly;
pub use local_dense::LocalDense;
pub use phoenix::{Phoenix, PhoenixSettings};
