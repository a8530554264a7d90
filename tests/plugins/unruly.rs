//! Plugins of every kind, some of which misbehave, for the tests to run as a program.

use iapetus::{
    Backend, BackendError, Candidate, CompressionMethod, Computed, CostTable, Ending, Estimate,
    Job, Mode, Payload, Plan, Policy, Reason, Registry, Span, Staged, Task, View,
};
use serde::{Deserialize, Serialize};

/// Runs everything at the source, until task 20.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Unruly {
    vice: String,
    #[serde(skip)]
    seen: u16,
    #[serde(skip)]
    has_heard: bool,
}

impl Policy for Unruly {
    fn plan(&mut self, task: &Task, _: &Candidate, view: &View) -> Result<Plan, Reason> {
        self.seen += 1;
        let remove = match self.vice.as_str() {
            _ if task.id.0 < 20 => 0,
            "panic" => panic!("out of ideas"),
            "hang" => loop {
                std::thread::park();
            },
            "nonsense" => return Ok(Plan::new()),
            "clock" => std::time::UNIX_EPOCH.elapsed().unwrap().subsec_micros() as u16 % 7,
            "forgetful" => self.seen % 7,
            "deaf" if self.has_heard => 2,
            _ => 6,
        };
        Ok(Plan::new().compute(task.source, view.costs().shape.schedule(|_| remove)))
    }

    fn ended(&mut self, _: &Task, _: Ending) {
        self.has_heard = true;
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Amount {
    amount: f64,
}

#[derive(Clone)]
struct Slow(CostTable, Span);

impl Backend for Slow {
    fn compute(&mut self, job: Job<'_>, payload: &mut Payload) -> Result<Computed, BackendError> {
        let mut computed = self.0.compute(job, payload)?;
        computed.elapsed += self.1;
        Ok(computed)
    }
}

impl CompressionMethod for Amount {
    fn harm(&self, _: usize) -> f64 {
        self.amount
    }

    fn reduce(&self, tokens: &[f32], width: usize, keep: usize) -> Vec<f32> {
        tokens[..keep * width].to_vec()
    }
}

fn main() -> std::process::ExitCode {
    let registry = Registry::new()
        .with_configured_policy("unruly", "", |policy: Unruly, _| Ok(policy))
        .with_configured_policy("at-home", "", |_: Amount, setup| {
            Ok(Staged::new(setup.search(setup.quality()?)?).with_screening(|task, view| {
                Ok(vec![Candidate::new(view.topology().swarm_of(task.source), Mode::Satellite)])
            }))
        })
        .with_configured_policy("timid", "", |_: Amount, setup| {
            setup.search(setup.quality()?.replaced_by(|_, _| Estimate::new(0.5, 0.95, 0.0)))
        })
        .with_configured_policy("stay", "", |_: Amount, setup| {
            Ok(Staged::new(setup.iapetus(setup.quality()?)?).with_planner(|task, _, view| {
                Ok(Plan::new().compute(task.source, view.costs().shape.dense()))
            }))
        })
        .with_backend("slow", "", |it: Amount, setup| {
            Ok(Slow(CostTable::new(setup.costs().clone()), Span::from_secs(it.amount)))
        })
        .with_compression("truncate", "", |method: Amount, _| Ok(method));
    iapetus::main(&registry)
}
