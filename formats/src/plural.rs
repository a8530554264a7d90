//! Counts in messages.

use std::fmt::Display;

/// `count` and a regular `noun` in the right number: "1 satellite", "2 satellites".
pub fn counted<T: Display + PartialEq + From<u8>>(count: T, noun: &str) -> String {
    let ending = if count == T::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_is_singular() {
        assert_eq!([0, 1, 21].map(|count| counted(count, "row")), ["0 rows", "1 row", "21 rows"]);
    }
}
