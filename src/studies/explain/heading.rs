//! What a task is, before anything has happened to it.

use iapetus_formats::{counted, printable_name};

use super::account::Account;
use crate::results::{duration, size};
use crate::{Scenario, Task};

pub(super) fn heading(account: &Account, scenario: &Scenario) -> String {
    let Account { task, costs, topology, .. } = account;
    let Task { id, release, quality_target, priority, value, .. } = *task;
    let mut text = format!(
        "Task {id} of {}, under {} with seed {}\nReleased at {release} s, due at {}, \
         with a quality target of {quality_target}{}\n",
        printable_name(topology.name(task.source)),
        scenario.policy,
        scenario.seed,
        account.moment(task.deadline),
        if scenario.workload.relative_target { " of its dense quality" } else { "" },
    );
    text.extend(task.target.iter().map(|target| format!("Over {}\n", printable_name(target))));
    text.extend(task.event.map(|event| {
        let waited = duration((release - event).secs());
        format!("Its event was at {event} s, and waited {waited} for an imager\n")
    }));
    let class = scenario.workload.classes.get(usize::from(task.class));
    let captured = size(costs.captured_bytes(task));
    if class.is_some() || !costs.is_vit() || task.input_bytes.is_some() {
        text.extend(class.map(|class| format!("Of class {}: ", printable_name(&class.name))));
        text += &match costs.stages().len() {
            0 => format!("{captured} that only have to reach the ground\n"),
            stages if !costs.is_vit() => {
                format!("{captured} through {}\n", counted(stages, "stage"))
            }
            layers => format!(
                "{} of {captured} in all, through {layers} layers of width {}, under {}\n",
                counted(costs.images, "image"),
                costs.shape.width,
                costs.compression,
            ),
        };
    }
    if class.is_some() || value != Task::usual_value() {
        text += &format!("It has priority {priority} and a value of {value}\n");
    }
    text.extend(
        task.capture
            .map(|first| format!("It shares the capture of task {first}, which is stored once\n")),
    );
    text
}
