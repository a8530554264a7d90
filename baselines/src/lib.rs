//! The schedulers that Iapetus is compared with. They use the same public trait as any plugin.

mod cheapest;
mod deadline_first;
mod first_layer;
mod greedy;
mod ground_only;
mod janus;
mod local_dense;
pub mod maratd3;
mod phoenix;
mod quickest;
mod serval;
mod sps_ao;

pub use deadline_first::DeadlineFirst;
pub use first_layer::FirstLayer;
pub use greedy::Greedy;
pub use ground_only::GroundOnly;
pub use janus::{Janus, JanusSettings};
pub use local_dense::LocalDense;
pub use maratd3::{Maratd3, Maratd3Settings};
pub use phoenix::{Phoenix, PhoenixSettings};
pub use serval::Serval;
pub use sps_ao::SpsAo;
