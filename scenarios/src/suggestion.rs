//! "Did you mean": finding the known name that a misspelt one stands for.

/// Edit distance is quadratic, and no real name is this long.
const LONGEST_NAME: usize = 100;

/// The end of a message that offers `suggestion`, if there is one.
pub(crate) fn hint(suggestion: &Option<String>) -> String {
    suggestion.as_ref().map_or(String::new(), |nearest| format!("; did you mean `{nearest}`?"))
}

/// A name with more than half of its letters wrong is not offered.
const MIN_LIKENESS: f64 = 0.5;

/// The end of a message that offers the name in `known` that `typed` most resembles, if one does.
#[doc(hidden)]
pub fn suggest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = unpadded(typed);
    let mut best = None;
    let mut best_likeness = 0.0;
    for name in known {
        let likeness = strsim::normalized_damerau_levenshtein(&typed, &unpadded(name));
        if likeness >= MIN_LIKENESS && likeness > best_likeness {
            best = Some(name.to_owned());
            best_likeness = likeness;
        }
    }
    hint(&best)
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

/// The key in `known` that `typed` most resembles.
///
/// The last part of a dotted key counts on its own too, so that a key in the wrong table is found.
pub(crate) fn nearest<'a>(
    typed: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let typed: String = typed.to_lowercase().chars().take(LONGEST_NAME).collect();
    let leaf = |key: &str| key.rsplit('.').next().unwrap_or(key).to_owned();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        strsim::normalized_damerau_levenshtein(&typed, &candidate)
            + strsim::jaro_winkler(&leaf(&typed), &leaf(&candidate))
            // TOML puts a top-level key that is written below a table's header into that table.
// So `workload.seed` most likely means `seed`.
            + f64::from(candidate == leaf(&typed))
    };
    (known.into_iter().map(|candidate| (likeness(candidate), candidate)))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}
