//! From a plan to its price, by the same rules for every policy.
//!
//! [`form`] checks a plan, and [`layout`] gives each step a time: through [`work`] on a processor, and
//! through [`hop`] on a link, in [`parts`] if that is sooner. Both wait until the step's demands keep all [`limits`]. Where a stage's answer
//! may cut the plan short, [`ends`] lists how, and a [`quote`] sums it all up.

mod backhaul;
mod ends;
mod form;
mod hop;
mod layout;
pub mod limits;
mod parts;
pub(crate) mod path;
mod plan;
mod quote;
mod refusal;
mod resumption;
mod route;
mod routing;
mod rules;
mod trajectory;
mod view;
mod work;

pub use self::ends::{End, EndKind};
pub use self::hop::Hop;
pub use self::path::Path;
pub use self::plan::{Cursor, Plan, Step};
pub use self::quote::{Expected, Quote};
pub use self::refusal::Refusal;
pub use self::route::{Reach, Route};
pub use self::routing::{Alternatives, Router};
pub use self::rules::Rules;
pub use self::trajectory::{Action, ActionKind, Portion, Resource, Scheduled, Trajectory};
pub use self::view::View;
pub use self::work::Run;
