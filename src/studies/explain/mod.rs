//! The account of how one task was screened, planned and run, or why it was rejected.

mod account;
mod bookings;
mod decisions;
mod heading;
mod steps;

use std::path::Path;
use std::rc::Rc;

use self::account::Account;
use self::steps::{AccountObserver, STEPS_HEADING};
use crate::experiment::run_error;
use crate::{Error, Experiment};

pub(crate) struct Explanation {
    /// As much of the account as the run got to.
    pub(crate) text: String,
    /// An error if the run broke off.
    pub(crate) run: Result<(), Error>,
}

/// Runs `experiment` until the task with that `number` has ended. If it comes from a results `folder`,
/// the account says when its tasks do not end as they did there.
pub(crate) fn explain(
    mut experiment: Experiment,
    number: u64,
    folder: Option<&Path>,
) -> Result<Explanation, Error> {
    let scenario = experiment.scenario().clone();
    let Some(capture) = experiment.built.feed.capture(number)? else {
        let count = scenario.task_count();
        return Err(Error::Input(format!(
            "there is no task {number}; the run has about {count}, numbered from 0"
        )));
    };
    let account = Rc::new(Account::new(capture.task, &experiment));
    account.add(account.task.id, || heading::heading(&account, &scenario));
    experiment.add_hook(account.clone());
    let finished = experiment.run(AccountObserver(account.clone()));
    let run = finished.result.map(drop).map_err(|error| run_error(&scenario, error));
    let mut text = account.text.take();
    if let Some(folder) = folder
        && let Some(unlike) = account.endings.borrow().first_unlike(folder)?
    {
        text = format!(
            "This is NOT the run in {}: task {unlike} ended otherwise there. A setting, the policy's \
             code or the release differs, or that run was deployed.\n\n{}",
            folder.display(),
            text.replace(STEPS_HEADING, "\nAs it runs now:\n")
        );
    }
    Ok(Explanation { text, run })
}
