//! Undoing what a web page, a mail or a program's source does to the lines of an element set.

use super::record::is_element_line;

/// Tags that show that a text is a web page.
const HTML_TAGS: [&str; 6] = ["<html", "<pre", "<br", "<p>", "<div", "<code"];

/// The lines of `text` with their numbers, without markup, quotation marks or unusual spaces.
pub(super) fn plain_lines(text: &str) -> impl Iterator<Item = (usize, String)> {
    let has = |tag: &&str| text.contains(tag) || text.contains(&tag.to_uppercase());
    let is_html = HTML_TAGS.iter().any(has);
    let is_gpredict = text.lines().any(|line| line.starts_with("TLE1="));
    (1..).zip(text.lines()).flat_map(move |(number, line)| {
        let line = match line.split_once('=') {
            _ if is_html => without_tags(line),
            Some(("NAME" | "TLE1" | "TLE2", value)) if is_gpredict => value.into(),
            _ if is_gpredict => String::new(),
            _ => line.into(),
        };
        line.lines().map(|part| (number, plain(part))).collect::<Vec<_>>()
    })
}

/// Every tag ends a line, since pages put each line in an element or a break after it.
fn without_tags(line: &str) -> String {
    let mut parts = line.split('<');
    let first = parts.next().unwrap_or("");
    let texts = parts.map(|part| part.split_once('>').map_or("", |(_, text)| text));
    [first].into_iter().chain(texts).collect::<Vec<_>>().join("\n").replace("&amp;", "&")
}

fn plain(line: &str) -> String {
    let line = line.replace("&nbsp;", " ").replace("&#160;", " ");
    let visible = line.chars().filter(|c| !matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}'));
    let line: String = visible.map(|c| if c.is_whitespace() { ' ' } else { c }).collect();
    // A name keeps its signs.
    let bare = line.trim_matches(|c| " \"'`“”>,;".contains(c)).replace(['−', '–', '‑'], "-");
    if is_element_line(&bare) || bare.is_empty() { bare } else { line.trim().into() }
}

/// A first line whose runs of spaces have changed, with its fields back in their columns.
pub(super) fn align_first(line: &str) -> Option<String> {
    let words: Vec<_> = line.split_whitespace().collect();
    // The launch designator before the epoch may be missing, or have spaces in it.
    let epoch = words.iter().position(|word| word.contains('.')).filter(|&at| at >= 2)?;
    let (number, designator) = (words[1], words[2..epoch].concat());
    let (fields, rest) = words[epoch..].split_first_chunk()?;
    let [epoch, decay, second_derivative, drag] = fields;
    let (theory, count) = match rest {
        [count] => ("0", count),
        [theory, count] => (*theory, count),
        _ => return None,
    };
    let class = if number.ends_with(char::is_alphabetic) { "" } else { " " };
    let number = format!("{number}{class}");
    Some(format!(
        "1 {number:>6} {designator:8} {epoch:>14} {decay:>10} {second_derivative:>8} {drag:>8} \
         {theory} {count:>5}"
    ))
}

/// The same for a second line.
pub(super) fn align_second(line: &str) -> Option<String> {
    let words: Vec<_> = line.split_whitespace().collect();
    let (fields, rest) = words.split_first_chunk()?;
    let [_, number, inclination, node, eccentricity, perigee, anomaly, motion] = fields;
    // No space parts the eight decimals of the mean motion from a count of five digits.
    let (motion, joined) = motion.split_at_checked(motion.find('.')? + 9)?;
    let count = format!("{joined}{}", rest.concat());
    (eccentricity.len() == 7).then(|| {
        format!(
            "2 {number:>5} {inclination:>8} {node:>8} {eccentricity} {perigee:>8} {anomaly:>8} \
             {motion:>11}{count:>6}"
        )
    })
}
