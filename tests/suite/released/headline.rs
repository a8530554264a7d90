//! The figures on the README's first page.

use crate::command_line::Shell;
use crate::process::column;

/// The policy, the percentage of tasks accomplished and the penalised cost in each row of the README's table.
fn stated() -> Vec<[&'static str; 3]> {
    let (_, section) =
        include_str!("../../../README.md").split_once("## Headline figures").unwrap();
    let lines = section.lines().take_while(|line| !line.starts_with("## "));
    let row = |line: &'static str| {
        let cells: Vec<_> = line.split('|').collect();
        let first_word = |cell: &'static str| cell.split_whitespace().next().unwrap();
        [cells[1].split('`').nth(1).unwrap(), first_word(cells[2]), first_word(cells[3])]
    };
    lines.filter(|line| line.starts_with("| `")).map(row).collect()
}

/// `value` to as many decimals as `stated` has, and at least one, since "100 %" is not meant to cover 99.6.
fn rounded_like(stated: &str, value: f64) -> f64 {
    let decimals = stated.split_once('.').map_or(1, |(_, fraction)| fraction.len());
    format!("{value:.decimals$}").parse().unwrap()
}

#[test]
#[ignore = "the whole benchmark takes minutes; scripts/check-headline.sh runs it"]
fn the_readme_states_what_the_benchmark_gives() {
    let (shell, rows) = (Shell::new(), stated());
    assert!(rows.len() >= 4, "the README's table was not found");
    let policies: Vec<_> = rows.iter().map(|[policy, ..]| *policy).collect();
    shell.succeed(&format!("bench --policy {} --out all", policies.join(",")));

    let mean = |policy: &str, figure: &str| {
        let [names, cells] = ["policy", figure].map(|name| column(&shell, "all/bench.csv", name));
        let own = names.iter().zip(cells).filter(|(name, _)| *name == policy);
        let values: Vec<f64> = own.map(|(_, cell)| cell.parse().unwrap()).collect();
        values.iter().sum::<f64>() / values.len() as f64
    };
    for [policy, percent, cost] in rows {
        for (stated, found) in
            [(percent, 100.0 * mean(policy, "tar")), (cost, mean(policy, "penalised_cost"))]
        {
            assert!(
                stated.parse() == Ok(rounded_like(stated, found)),
                "the README states {stated} for {policy}, and the runs give {found}"
            );
        }
    }
}
