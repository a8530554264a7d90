//! An experiment's runs as a table, with the published figures in brackets.

use super::capacity;
use super::context::StudyContext;
use super::figure::Figure;
use super::row::Row;
use crate::Error;
use crate::results::markdown;

/// The five means that the paper reports.
pub(super) fn means(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    Ok(finish(&lines(rows, &Figure::MEANS), context))
}

/// Those, and the 95th percentiles of latency and draw.
pub(super) fn tails(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    Ok(finish(&lines(rows, &[&Figure::MEANS[..], &Figure::TAILS].concat()), context))
}

/// Those, and what became of commits and recoveries.
pub(super) fn contention(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    Ok(finish(&lines(rows, &[&Figure::MEANS[..], &Figure::CONTENTION].concat()), context))
}

/// Where the time and the battery draw go.
pub(super) fn breakdown(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    let figures = [&Figure::BREAKDOWN[..], &[Figure::LOSS], &Figure::TAILS].concat();
    Ok(finish(&lines(rows, &figures), context))
}

/// TAR as the product of what is admitted and what of that is accomplished.
pub(super) fn admission(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    Ok(finish(&lines(rows, &[&Figure::ADMISSION[..], &[Figure::TAR]].concat()), context))
}

/// The means, and how far each policy is under the upper bound on TAR.
pub(super) fn bounded(rows: &[Row<'_>], context: &StudyContext<'_>) -> Result<String, Error> {
    let (mut under, mut bounds) = (vec!["Under the bound".to_owned()], Vec::new());
    for group in rows.chunk_by(|a, b| a.trial.setting == b.trial.setting) {
        // The bound is the same for every policy, so the first one's jobs will do.
        let each = group[0].jobs.iter().map(|job| capacity::bounds(&job.scenario));
        let each = each.collect::<Result<Vec<_>, _>>()?;
        let [any, whole] = [0, 1]
            .map(|kind| 100.0 * each.iter().map(|it| it[kind]).sum::<f64>() / each.len() as f64);
        bounds.push(format!("{any:.2} % and {whole:.2} % at {}", group[0].trial.setting));
        let gap =
            |row: &Row<'_>| row.mean(Figure::TAR).map(|tar| format!("{:.2}", any - tar.value));
        under.extend(group.iter().map(|row| gap(row).unwrap_or("-".into())));
    }
    let mut lines = lines(rows, &Figure::MEANS);
    lines.iter_mut().zip(under).for_each(|(line, cell)| line.push(cell));
    Ok(finish(&lines, context)
        + &format!(
            "The last column is in points under the upper bound on TAR. For any policy, and for one that neither prunes nor cuts, that is {}.\n\n",
            bounds.join("; ")
        ))
}

fn lines(rows: &[Row<'_>], figures: &[Figure]) -> Vec<Vec<String>> {
    let header = ["Setting", "Policy"].into_iter().chain(figures.iter().map(|it| it.heading));
    let line = |row: &Row<'_>| {
        let labels = [row.trial.setting.to_owned(), row.trial.policy.clone()];
        labels.into_iter().chain(figures.iter().map(|&figure| row.cell(figure))).collect()
    };
    [header.map(String::from).collect()].into_iter().chain(rows.iter().map(line)).collect()
}

fn finish(lines: &[Vec<String>], context: &StudyContext<'_>) -> String {
    let mut text = markdown(lines, 2) + "\n" + &context.method();
    if lines.iter().skip(1).flat_map(|line| &line[2..]).any(|cell| cell.contains('(')) {
        text += " Published figures are in brackets.";
    }
    text + "\n\n"
}
