//! Tables as text. The first row is the header. The first `labels` columns are aligned left, and
//! the others, which hold numbers, right.

use iapetus_formats::printable_name;

fn padded(rows: &[Vec<String>], labels: usize) -> Vec<Vec<String>> {
    let shown = |row: &Vec<String>| row.iter().map(|cell| printable_name(cell)).collect();
    let rows: Vec<Vec<String>> = rows.iter().map(shown).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let pad = |(column, cell): (usize, &String)| match (widths[column], column < labels) {
        (width, true) => format!("{cell:<width$}"),
        (width, false) => format!("{cell:>width$}"),
    };
    rows.iter().map(|row| row.iter().enumerate().map(pad).collect()).collect()
}

/// For a terminal.
pub(crate) fn aligned(rows: &[Vec<String>], labels: usize) -> String {
    padded(rows, labels).iter().map(|row| row.join("  ").trim_end().to_owned() + "\n").collect()
}

/// As Markdown that also reads well in a terminal.
pub(crate) fn markdown(rows: &[Vec<String>], labels: usize) -> String {
    let mut rows = padded(rows, labels);
    let rule = |(column, cell): (usize, &String)| {
        "-".repeat(cell.chars().count().max(2) - 1) + if column < labels { "-" } else { ":" }
    };
    rows.insert(1, rows[0].iter().enumerate().map(rule).collect());
    rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect()
}
