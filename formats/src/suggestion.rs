//! "Did you mean": finding the known name that a misspelt one stands for, and offering none rather
//! than a far-fetched one.

use crate::meaning::{is_another_thing, is_negated};
use crate::units::without_unit;

/// Edit distance is quadratic, and no real name is this long.
const LONGEST_NAME: usize = 100;
/// Fewer letters than this say too little about the word that was meant.
const SHORTEST_WORD: usize = 3;
/// A name this long without its unit, such as `horizon`, is distinctive enough to be offered from
/// another table than the one that was typed.
const DISTINCTIVE_LEN: usize = 7;

/// The end of a message that offers `suggestion`, if there is one.
pub fn hint(suggestion: &Option<String>) -> String {
    suggestion.as_ref().map_or(String::new(), |nearest| format!("; did you mean `{nearest}`?"))
}

/// The end of a message that offers the name in `known` that `typed` most resembles, if one does.
pub fn suggest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    hint(&nearest_name(typed, known).map(String::from))
}

/// The name in `known` that `typed` most resembles, if one does.
pub fn nearest_name<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = unpadded(typed);
    best(known, |name| {
        let name = unpadded(name);
        let is_contrary = || is_another_thing(&typed, &name) || is_negated(&typed, &name);
        (resembles(&typed, &name) && !is_contrary()).then(|| likeness(&typed, &name))
    })
}

/// The dotted key in `known` that `typed` most resembles, if one does. It may count in another unit
/// or the other way round, so offer it through [`conversion_hint`](crate::conversion_hint).
pub fn nearest_key<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = unpadded(typed);
    let (table, leaf) = typed.rsplit_once('.').unwrap_or(("", &typed));
    best(known, |key| {
        let key = unpadded(key);
        let (its_table, its_leaf) = key.rsplit_once('.').unwrap_or(("", &key));
        let (stem, its_stem) = (without_unit(leaf), without_unit(its_leaf));
        let is_in_table = is_slip(table, its_table);
        let is_plausible = if typed.replace('.', "_") == key.replace('.', "_") {
            true
        } else if is_in_table {
            resembles(stem, its_stem) || is_slip(leaf, its_leaf)
        } else if its_table.is_empty() {
            // TOML puts a top-level key that is written below a table's header into that table.
            leaf == its_leaf
        } else {
            // A common word, such as `enabled` or `rate`, says nothing in another table.
            let is_distinctive =
                its_leaf.contains('_') && (leaf == its_leaf || stem.len() >= DISTINCTIVE_LEN);
            (table.is_empty() || is_distinctive) && is_slip(stem, its_stem)
        };
        let bonus = f64::from(is_in_table && !table.is_empty()) + f64::from(stem == its_stem) / 2.0;
        (is_plausible && !is_another_thing(stem, its_stem))
            .then(|| bonus + likeness(stem, its_stem) + likeness(&typed, &key) / 10.0)
    })
}

/// The first of the names with the highest score, among those that have one.
fn best<'a>(
    known: impl IntoIterator<Item = &'a str>,
    score: impl Fn(&str) -> Option<f64>,
) -> Option<&'a str> {
    let scored = known.into_iter().filter_map(|name| Some((score(name)?, name)));
    scored.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, name)| name)
}

fn likeness(a: &str, b: &str) -> f64 {
    strsim::normalized_damerau_levenshtein(a, b)
}

/// Whether a slip of the fingers turns one into the other: one in a short name, or two in a long one.
fn is_slip(a: &str, b: &str) -> bool {
    let allowed = match a.chars().count().max(b.chars().count()) {
        ..SHORTEST_WORD => 0,
        SHORTEST_WORD..8 => 1,
        _ => 2,
    };
    // Two slips in one short word make another word, as `min_age` and `min_rate` show.
    let [ours, theirs] = [a, b].map(|name| name.split('_').collect::<Vec<_>>());
    let keeps = |(our, their): (&&str, &&str)| {
        strsim::damerau_levenshtein(our, their) <= 1 || is_slip(our, their)
    };
    let has_same_parts = ours.len() > 1 && ours.len() == theirs.len();
    strsim::damerau_levenshtein(a, b) <= allowed
        && (!has_same_parts || ours.iter().zip(&theirs).all(keeps))
}

/// Whether `typed` is `known` with a slip, cut short, or with words left out or added.
fn resembles(typed: &str, known: &str) -> bool {
    let [ours, theirs] = [typed, known].map(|name| {
        name.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).collect::<Vec<_>>()
    });
    let is_long = |word: &&str| word.len() >= SHORTEST_WORD;
    let stands_for = |word: &str, whole: &str| {
        let has_slip = word.len() > SHORTEST_WORD + 1 && is_slip(word, whole);
        word == whole || has_slip || (is_long(&word) && whole.starts_with(word))
    };
    let is_part = ours.iter().all(|word| theirs.iter().any(|whole| stands_for(word, whole)));
    let has_more = theirs.iter().all(|word| ours.contains(word));
    is_slip(typed, known)
        || (is_part && ours.iter().any(is_long))
        || (has_more && theirs.iter().any(is_long))
}

/// In lower case, and with no zeros before its numbers: `P05S00` is `p5s0`.
fn unpadded(name: &str) -> String {
    let mut plain = String::new();
    for c in name.to_lowercase().chars().take(LONGEST_NAME) {
        let is_digit = |c: char| c.is_ascii_digit();
        if is_digit(c) && plain.strip_suffix('0').is_some_and(|rest| !rest.ends_with(is_digit)) {
            plain.pop();
        }
        plain.push(c);
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_offered_for_a_slip_or_a_part_and_for_nothing_else() {
        let known = ["iapetus-search", "greedy", "phoenix", "ground-only", "janus", "P09S09"];
        for (typed, meant) in
            [("pheonix", 2), ("search", 0), ("Greed", 1), ("ground_only", 3), ("p9s9", 5)]
        {
            assert_eq!(nearest_name(typed, known), Some(known[meant]), "{typed}");
        }
        for typed in ["round-robin", "ground-first", "venus", "speedy", "P99S99", "", "-"] {
            assert_eq!(nearest_name(typed, known), None, "{typed}");
        }
    }
}
