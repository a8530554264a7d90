//! `iapetus sweep` and `iapetus merge`: many runs, and the tables that compare them.

mod interval;
mod job;
mod merge;
mod runner;
mod tables;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::str::FromStr;

use clap::{Args, value_parser};

pub(crate) use self::interval::Mean;
pub(crate) use self::job::{Job, Row};
pub(crate) use self::merge::Merge;
pub(crate) use self::runner::Runner;
pub(crate) use self::tables::tabulate;
use crate::cli::{ScenarioArgs, print};
use crate::{Error, Registry};

const MOST_RUNS: usize = 100_000;

/// Run every policy under every setting and seed, on all cores, and compare them
///
/// Run it again to go on: finished runs are kept. Runs with the same setting and seed meet the same
/// tasks, links and faults, so their differences are paired.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  iapetus sweep --policy iapetus-search,greedy --vary workload.rate=3,5,9 --seeds 3 --out load\n  \
                        iapetus sweep --policy phoenix --seeds 20 --shard $SLURM_ARRAY_TASK_ID/10 --out seeds"
)]
pub(crate) struct Sweep {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Policies from `iapetus list`, or Python files [default: the scenario's]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    policy: Vec<String>,
    /// A setting and its values; if repeated, every combination is run
    #[arg(long, value_name = "KEY=V1,V2")]
    vary: Vec<Axis>,
    /// How many seeds, from the scenario's on
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u64).range(1..=10_000))]
    seeds: u64,
    /// Do only every Nth run, starting with the Ith; shards may be numbered from 0 or from 1
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// The folder for the runs and the tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    runner: Runner,
}

#[derive(Clone)]
struct Axis {
    key: String,
    values: Vec<String>,
}

impl FromStr for Axis {
    type Err = &'static str;

    /// A comma inside brackets or quotes belongs to its value.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (key, list) =
            text.split_once('=').ok_or("must be KEY=V1,V2, such as workload.rate=3,5")?;
        let (mut depth, mut is_quoted) = (0, false);
        let values = list.split(|c| {
            is_quoted ^= c == '"';
            depth += i32::from(!is_quoted && "[{".contains(c))
                - i32::from(!is_quoted && "]}".contains(c));
            c == ',' && depth == 0 && !is_quoted
        });
        let values: Vec<String> = values.map(|value| value.trim().into()).collect();
        let is_same =
            |a: &String, b: &String| a == b || a.parse::<f64>().is_ok_and(|a| b.parse() == Ok(a));
        match key.trim() {
            "seed" | "policy" => Err("use --seeds and --policy for those"),
            _ if (1..values.len())
                .any(|it| values[..it].iter().any(|a| is_same(a, &values[it]))) =>
            {
                Err("a value is listed twice")
            }
            key => Ok(Self { key: key.into(), values }),
        }
    }
}

#[derive(Clone, Copy)]
struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        (parsed.filter(|shard| shard.count > 0 && shard.index <= shard.count))
            .ok_or("must be I/N with I no more than N, such as 1/4")
    }
}

impl Sweep {
    pub(crate) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let Shard { index, count } = self.shard;
        let jobs = (1..).zip(self.jobs(registry)?).filter(|(it, _)| it % count == index % count);
        let jobs: Vec<_> = jobs.map(|(_, job)| job).collect();
        let outcome = self.runner.run(&jobs, &self.out, registry);
        if !matches!(outcome, Err(Error::Input(_))) {
            print(&tabulate(&self.out)?)?;
        }
        outcome
    }

    /// Every run of every shard. Each is checked before any starts.
    fn jobs(&self, registry: &Registry) -> Result<Vec<Job>, Error> {
        let mut base = self.scenario.load()?;
        let asked =
            if self.policy.is_empty() { vec![base.policy.clone()] } else { self.policy.clone() };
        let mut policies = Vec::new();
        for policy in asked {
            registry.choose(&mut base, policy.trim())?;
            if policies.contains(&base.policy) {
                return Err(Error::Input(format!("--policy lists `{}` twice", base.policy)));
            }
            policies.push(base.policy.clone());
        }
        let mut keys = BTreeSet::new();
        if let Some(axis) = self.vary.iter().find(|axis| !keys.insert(&axis.key)) {
            return Err(Error::Input(format!("--vary lists `{}` twice", axis.key)));
        }
        let sizes = self.vary.iter().map(|axis| axis.values.len());
        let points = sizes.fold(1_usize, usize::saturating_mul);
        if points.saturating_mul(policies.len() * self.seeds as usize) > MOST_RUNS {
            return Err(Error::Input(format!("a sweep has at most {MOST_RUNS} runs")));
        }
        let mut jobs = Vec::new();
        for point in 0..points {
            let (mut rest, mut varied) = (point, Vec::new());
            for Axis { key, values } in self.vary.iter().rev() {
                varied.insert(0, (key.clone(), values[rest % values.len()].clone()));
                rest /= values.len();
            }
            for (place, policy) in policies.iter().enumerate() {
                for seed in (0..self.seeds).map(|it| base.seed.saturating_add(it)) {
                    let rank = [point, place];
                    jobs.push(Job::new(&base, policy, varied.clone(), seed, rank, registry)?);
                }
            }
        }
        Ok(jobs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_inside_a_value_do_not_split_it() {
        let axis: Axis = r#"sources.names=["a,b","c"], ["d"],{ x = 1, y = 2 }"#.parse().unwrap();
        assert_eq!(axis.values, [r#"["a,b","c"]"#, r#"["d"]"#, "{ x = 1, y = 2 }"]);
    }
}
