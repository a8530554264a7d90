//! What a source learns from `ended`, and how that gets to the leaders.

use std::cell::RefCell;
use std::rc::Rc;

use iapetus_core::*;

use crate::command_line::{SMALL, Shell};
use crate::toy::{Toy, scenario};

/// Prunes far too much until a task has missed its quality target, and from then on not at all.
#[derive(Clone)]
struct Learner {
    remove: u16,
    endings: Rc<RefCell<Vec<Ending>>>,
}

impl Policy for Learner {
    fn screen(&mut self, _: &Task, _: &View) -> Result<Vec<Candidate>, Reason> {
        Ok(vec![Candidate::new(SwarmId(0), Mode::Satellite).with_note(&self.remove)])
    }

    fn plan(&mut self, task: &Task, asked: &Candidate, view: &View) -> Result<Plan, Reason> {
        let remove: u16 = asked.read_note()?;
        Ok(Plan::new().compute(task.source, view.costs().shape.schedule(|_| remove)))
    }

    fn ended(&mut self, _: &Task, ending: Ending) {
        self.endings.borrow_mut().push(ending);
        if ending.outcome == Outcome::LowQuality {
            self.remove = 0;
        }
    }
}

#[test]
fn a_note_brings_what_the_source_has_learnt_to_the_leader() {
    let toy = Toy::new(&[1], 0, scenario(&[]).system_model()).task(0, 0.0).task(0, 10.0);
    let endings = Rc::new(RefCell::new(Vec::new()));
    let (records, _) = toy.records(Learner { remove: 90, endings: endings.clone() });
    let told: Vec<_> = endings.borrow().iter().map(|it| (it.outcome, it.battery_j)).collect();
    let draws_j = [0, 1].map(|task| records[task].breakdown.battery_j());
    assert_eq!(told, [(Outcome::LowQuality, draws_j[0]), (Outcome::Accomplished, draws_j[1])]);
    assert!(0.0 < draws_j[0] && draws_j[0] < draws_j[1]);
}

#[test]
fn check_policy_finds_a_plan_that_counts_on_what_only_the_source_is_told() {
    let check = format!("check-policy {SMALL} --policy unruly --set policies.unruly.vice=deaf");
    let (code, output, _) = Shell::of_example("unruly").run(&check);
    let failed: Vec<_> = output.lines().filter(|line| line.contains("FAILED")).collect();
    assert!(code == 1 && failed.len() == 1, "{output}");
    assert!(failed[0].contains("feedback") && failed[0].contains("candidate's note"), "{output}");
}
