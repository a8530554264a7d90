//! The settings that say when tasks arrive, and what each kind of task asks for.

use iapetus_core::Span;
use serde::{Deserialize, Serialize};

use super::Scenario;
use crate::document::tidy_name;
use crate::error::ScenarioError;

const MAX_CLASSES: usize = 1000;

/// How each source spaces its tasks. All have the mean rate `workload.rate`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ArrivalProcess {
    /// Evenly, from time zero.
    Periodic,
    /// Each independently of the others.
    Poisson,
    /// In bursts at Poisson times, each a geometric number of tasks at one instant.
    Bursty,
}

/// One of the `[[workload.classes]]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with a name")]
#[non_exhaustive]
pub struct TaskClass {
    /// What results and traces call it.
    pub name: String,
    /// Its weight in the draw of each task's class.
    #[serde(default = "equal_share")]
    pub share: f64,
    /// In place of `workload.deadline_s`.
    pub deadline_s: Option<f64>,
    /// In place of `workload.quality_target`.
    pub quality_target: Option<f64>,
}

fn equal_share() -> f64 {
    1.0
}

impl Scenario {
    /// The longest time that any task has from its release to its deadline.
    pub(crate) fn longest_deadline(&self) -> Span {
        let usual_s = self.workload.deadline_s;
        let deadlines = self.workload.classes.iter().map(|c| c.deadline_s.unwrap_or(usual_s));
        Span::from_secs(deadlines.reduce(f64::max).unwrap_or(usual_s))
    }

    pub(super) fn check_workload(&self) -> Result<(), ScenarioError> {
        let (workload, classes) = (&self.workload, &self.workload.classes);
        if workload.arrivals_file.is_some() && workload.arrivals != ArrivalProcess::Periodic {
            let problem = "workload.arrivals_file gives the arrivals; set only one of the two";
            return Err(self.invalid("workload.arrivals", problem));
        }
        if classes.len() > MAX_CLASSES {
            return Err(self.invalid("workload.classes", format!("the limit is {MAX_CLASSES}")));
        }
        for (index, class) in classes.iter().enumerate() {
            let key = |name| format!("workload.classes.{index}.{name}");
            let name = tidy_name(&class.name).map_err(|why| self.invalid(&key("name"), why))?;
            if name != class.name {
                return Err(self.invalid(&key("name"), "has spare spaces"));
            } else if classes[..index].iter().any(|earlier| earlier.name == name) {
                return Err(self.invalid(&key("name"), "an earlier class has this name"));
            }
            self.within(&key("share"), class.share, 0.0, 1e9)?;
            self.within(&key("deadline_s"), class.deadline_s.unwrap_or(1.0), 0.001, 86_400.0)?;
            self.within(&key("quality_target"), class.quality_target.unwrap_or(0.0), 0.0, 1.0)?;
        }
        if !classes.is_empty() && classes.iter().all(|class| class.share < 1e-9) {
            return Err(self.invalid("workload.classes", "one class must have a share above 0"));
        }
        Ok(())
    }
}
