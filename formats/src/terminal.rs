//! Text that a terminal shows, and does not obey.

/// `text` with each control character but a line end or a tab spelt out, as `\u001b`. JSON has the
/// same escape, so a JSON document keeps its meaning.
pub fn printable(text: &str) -> String {
    escaped(text, &['\n', '\t'])
}

/// The same for a name, which may not break its line either.
pub fn printable_name(name: &str) -> String {
    escaped(name, &[])
}

fn escaped(text: &str, allowed: &[char]) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        // These reverse the direction of what follows, and so can disguise it.
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if (character.is_control() || reorders) && !allowed.contains(&character) {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}
