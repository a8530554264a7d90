//! Which runs a sweep has: every policy, under every combination of settings, on every seed.

use std::collections::BTreeSet;
use std::path::Path;
use std::str::FromStr;

use super::job::{SweepJob, SweepJobBuilder, check_settings};
use crate::{Error, Registry, Scenario};

const MAX_RUNS: usize = 100_000;

pub(crate) struct Grid {
    pub(crate) base: Scenario,
    /// Names or Python files. With none, the scenario's own policy runs.
    pub(crate) policies: Vec<String>,
    pub(crate) axes: Vec<Axis>,
    /// How many seeds, from the scenario's on.
    pub(crate) seeds: u64,
}

/// A setting and its values, parsed from `KEY=V1,V2`.
#[derive(Clone)]
pub(crate) struct Axis {
    key: String,
    values: Vec<String>,
}

impl FromStr for Axis {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (key, list) =
            text.split_once('=').ok_or("must be KEY=V1,V2, such as workload.rate=3,5")?;
        Self::new(key.trim(), split_values(list))
    }
}

impl Axis {
    pub(crate) fn new(key: &str, values: Vec<String>) -> Result<Self, &'static str> {
        if ["seed", "policy"].contains(&key) {
            return Err("use --seeds and --policy for those");
        }
        if values.is_empty() {
            return Err("it needs a value");
        }
        // `5` and `5.0` are one value.
        let is_same =
            |a: &String, b: &String| a == b || a.parse::<f64>().is_ok_and(|a| b.parse() == Ok(a));
        for (index, value) in values.iter().enumerate() {
            if values[..index].iter().any(|earlier| is_same(earlier, value)) {
                return Err("a value is listed twice");
            }
        }
        Ok(Self { key: key.into(), values })
    }
}

/// Splits at commas, except for those inside brackets or quotes, which belong to a value.
fn split_values(list: &str) -> Vec<String> {
    let mut depth = 0;
    let mut is_quoted = false;
    let is_separator = |character| {
        match character {
            '"' => is_quoted = !is_quoted,
            '[' | '{' if !is_quoted => depth += 1,
            ']' | '}' if !is_quoted => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && !is_quoted
    };
    list.split(is_separator).map(|value| value.trim().into()).collect()
}

/// Every `count`-th run, parsed from `I/N`. Shard 0 is shard N, so numbering may start at 0 or 1.
#[derive(Clone, Copy)]
pub(crate) struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    pub(crate) const ALL: Self = Self { index: 1, count: 1 };
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        let valid = parsed.filter(|shard| shard.count > 0 && shard.index <= shard.count);
        valid.ok_or("must be I/N with I no more than N, such as 1/4")
    }
}

impl Grid {
    /// The runs of `shard`, for the sweep in `out`. Those of the other shards are checked too, so that all fail or none.
    pub(crate) fn jobs(
        mut self,
        shard: Shard,
        out: &Path,
        registry: &Registry,
    ) -> Result<Vec<SweepJob>, Error> {
        if self.policies.is_empty() {
            self.policies.push(self.base.policy.clone());
        }
        // Python files among the policies are declared in the base scenario.
        let policies = registry.choose_each(&mut self.base, &self.policies)?;
        let mut keys = BTreeSet::new();
        if let Some(axis) = self.axes.iter().find(|axis| !keys.insert(&axis.key)) {
            return Err(Error::Input(format!("--vary lists `{}` twice", axis.key)));
        }
        let points = self.axes.iter().map(|axis| axis.values.len()).fold(1, usize::saturating_mul);
        if points.saturating_mul(policies.len() * self.seeds as usize) > MAX_RUNS {
            return Err(Error::Input(format!("a sweep has at most {MAX_RUNS} runs")));
        }
        let builder = SweepJobBuilder::new(&self.base, registry)?;
        let mut jobs = Vec::new();
        for point in 0..points {
            let varied = self.settings_at(point);
            for (place, policy) in policies.iter().enumerate() {
                for seed in (0..self.seeds).map(|offset| self.base.seed.saturating_add(offset)) {
                    jobs.push(builder.job(policy, varied.clone(), seed, [point, place])?);
                }
            }
        }
        check_settings(&jobs, out)?;
        let first = (shard.index + shard.count - 1) % shard.count;
        Ok(jobs.into_iter().skip(first).step_by(shard.count).collect())
    }

    /// The combination with that number. The last axis changes fastest.
    fn settings_at(&self, point: usize) -> Vec<(String, String)> {
        let mut rest = point;
        let mut varied = Vec::new();
        for Axis { key, values } in self.axes.iter().rev() {
            varied.insert(0, (key.clone(), values[rest % values.len()].clone()));
            rest /= values.len();
        }
        varied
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
