//! Contacts and sunlight that other tools have worked out: tables, STK and GMAT reports, and ION and
//! HDTN plans.

mod contact_file;
mod contact_list;
mod coverage;
mod hdtn;
mod intervals;
mod ion;
mod lighting_report;
mod limits;
mod node_list;
mod record_counts;
mod report;
mod report_header;
mod sunlight;
mod time_format;
mod titles;

pub use contact_file::read_contacts;
pub use contact_list::{ContactList, ContactRecord};
pub use coverage::EarlyEnd;
pub use intervals::union;
pub use ion::write_ion_plan;
pub use node_list::{NamedNode, NodeKind, NodeList};
pub use record_counts::{Exclusion, RecordCounts};
pub use sunlight::ImportedSunlight;
pub(crate) use time_format::TimeFormat;
pub use titles::Lighting;
