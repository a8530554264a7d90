//! Names and titles as readers compare them, and counts, quotes and lists as messages show them.

use std::borrow::Borrow;
use std::fmt::Display;

/// The longest name of a node or a class.
const MAX_NAME_BYTES: usize = 200;

/// `count` and a regular `noun` in the right number: "1 satellite", "2 satellites".
pub fn counted<T: Display + PartialEq + From<u8>>(count: T, noun: &str) -> String {
    let ending = if count == T::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// The letters of a title, in lower case, so that `Lat (deg)` and `lat_deg` are the same.
pub(crate) fn letters_of(title: &str) -> String {
    title.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect()
}

/// A name on one line, with single spaces.
pub fn tidy_name(text: &str) -> Result<String, String> {
    match text.split_whitespace().collect::<Vec<_>>().join(" ") {
        name if name.is_empty() => Err("a name is missing".into()),
        name if name.len() > MAX_NAME_BYTES => {
            Err(format!("the name {} is over the limit of {MAX_NAME_BYTES} bytes", quote(&name)))
        }
        name => Ok(name),
    }
}

/// The beginning of `text`, in backquotes.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("`{}…`", &text[..cut]),
        None => format!("`{text}`"),
    }
}

/// The first few of `names`, and how many more there are.
pub fn first_few(names: &[impl Borrow<str>]) -> String {
    const SHOWN: usize = 4;
    let shown = names[..names.len().min(SHOWN)].join("; ");
    match names.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_is_singular() {
        assert_eq!([0, 1, 21].map(|count| counted(count, "row")), ["0 rows", "1 row", "21 rows"]);
    }
}
