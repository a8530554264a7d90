//! Keeps a spreadsheet from running a name as a formula.

use std::borrow::Cow;

/// `cell` behind an apostrophe if a spreadsheet would take it for a formula. Numbers stay as they
/// are, and every table that this crate reads takes the apostrophe off again.
pub fn escape_formula(cell: &str) -> Cow<'_, str> {
    if needs_escape(cell) { format!("'{cell}").into() } else { cell.into() }
}

pub(super) fn unescape(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_escape(rest)).unwrap_or(cell)
}

/// A cell such as `'=x` needs escaping too. Otherwise reading would take its own apostrophe off.
fn needs_escape(cell: &str) -> bool {
    let is_negative = || cell.starts_with('-') && cell.parse().is_ok_and(f64::is_finite);
    cell.trim_start_matches(['\'', ' ']).starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !is_negative()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_formulas_are_escaped_and_every_cell_comes_back() {
        let formulas = ["=1+1", "+x", "-x", "@x", "-1+1", "-inf", "+1", "'=x", "'-5", "\t=x"];
        let harmless = ["-0.5", "-1e-7", "<script>", "'s-Hertogenbosch", "a=b", ""];
        assert!(formulas.iter().all(|cell| escape_formula(cell) == format!("'{cell}")));
        assert!(harmless.iter().all(|cell| escape_formula(cell) == *cell));
        assert!(formulas.iter().chain(&harmless).all(|c| unescape(&escape_formula(c)) == *c));
    }
}
