//! Measuring a real model: what its layers cost, and what pruning and coding do to its answers.

mod coded_records;
mod coding;
mod costs;
mod header;
mod recorded_set;
mod recording;
mod records;
mod schedules;
mod timing;

pub use self::coding::{CodedTask, coding_table};
pub use self::costs::{BatchCosts, MeasuredCosts};
pub use self::header::ModelIdentity;
pub(crate) use self::header::check_format;
pub use self::recorded_set::RecordedSet;
pub use self::recording::QualityProfiler;
pub use self::records::{RecordedImage, RecordedTask, RecordingPlan, Records, Trial};
pub use self::schedules::HistorySampler;
#[cfg(test)]
pub(crate) use self::schedules::common_schedules;
pub use self::timing::{CostProfiler, TimingPlan};
