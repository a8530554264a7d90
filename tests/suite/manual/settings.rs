//! The manual's page of settings, made from their doc comments and types, and from the product's own
//! defaults and ranges.

use std::fs;

use iapetus::Registry;
use iapetus_baselines::{
    FirstLayer, Greedy, GroundOnly, JanusSettings, Maratd3Settings, PhoenixSettings, SpsAo,
};
use iapetus_policies::{IapetusSettings, SearchSettings};
use serde::Serialize;
use toml::{Table, Value};

use super::declarations::{Declarations, Field, kebab_case};
use super::tables::{Holds, Place};
use crate::process::shipped;

const PAGE: &str = "docs/reference/settings.md";
const HEAD: &str = "\
<!-- scripts/update-reference.sh writes this page. To change it, edit the doc comments in scenarios/src/settings/. -->

# Settings

This page has every key that a scenario accepts. [Scenarios](scenarios.md) says where to write one, and the
[glossary](glossary.md) has the terms. The defaults are those of the preset `paper`, and a key that shows none is not set.

A key's name ends in its unit: `_s`, `_h`, `_days`, `_km`, `_deg`, `_bps` (bits per second), `_w`, `_wh`, `_j` or `_c` (°C).
";
const COLUMNS: &str = "| Key | Default | Values | Meaning |\n|---|---|---|---|\n";

/// The rows of the keys that loading takes out of their table, and that are no field of its struct.
const TAKEN_OUT: [(&str, &str); 2] = [
    (
        "",
        "| `base` | `paper` | [A preset](scenarios.md#presets) | In a file only: what it starts from. |\n\
         | `checksum` | | Text | A run writes it into its `scenario.toml`, to tell later whether you have edited that. |\n",
    ),
    (
        "objective",
        "| `objective.profile` | | `balanced`, `latency`, `energy`, `accuracy` | Stands for the three weights: the default ones, or 0.6 on that one and 0.2 on the others. |\n",
    ),
];

/// The name of the struct of a built-in policy's settings, with its defaults, if it has settings.
fn settings_of(policy: &str) -> Option<(&'static str, Table)> {
    fn of<T: Default + Serialize>() -> Option<(&'static str, Table)> {
        let name = std::any::type_name::<T>().rsplit("::").next().unwrap();
        Some((name, Table::try_from(T::default()).unwrap()))
    }
    match policy {
        "iapetus-search" => of::<SearchSettings>(),
        "iapetus" => of::<IapetusSettings>(),
        "greedy" => of::<Greedy>(),
        "first-layer" => of::<FirstLayer>(),
        "ground-only" => of::<GroundOnly>(),
        "janus" => of::<JanusSettings>(),
        "phoenix" => of::<PhoenixSettings>(),
        "maratd3" => of::<Maratd3Settings>(),
        "sps-ao" => of::<SpsAo>(),
        "ground-relay" | "local-dense" | "serval" | "deadline-first" => None,
        _ => panic!("say here which settings {policy} has"),
    }
}

fn page() -> String {
    let source = Declarations::read();
    let mut sections = Vec::new();
    add_table(&source, &Place::default(), "Scenario", "", &mut sections);
    for (policy, about) in Registry::new().policies() {
        let Some((name, defaults)) = settings_of(policy) else { continue };
        let rows = source.structs[name].iter().map(|field| {
            let default = defaults.get(&field.key).map(shown).unwrap_or_default();
            row(&source, &field.key, &default, &values(&source, field, None), field)
        });
        let rows: String = rows.collect();
        sections.push((format!("[policies.{policy}]"), format!("{about}.\n\n{COLUMNS}{rows}")));
    }

    let link = |(header, _): &(String, String)| {
        format!("[`{}`](#{})", header.trim_matches(['[', ']']), super::anchor(header))
    };
    let (top, tables) = sections.split_first().unwrap();
    let contents = tables.iter().map(link).collect::<Vec<_>>().join(" ·\n");
    let mut page = format!("{HEAD}\n{contents}\n\n## The top level\n\n{}", top.1.trim_start());
    page.extend(tables.iter().map(|(header, text)| format!("\n## `{header}`\n\n{text}")));
    page
}

/// Adds the header and the text of the table at `place`, which is the struct `name`, and then those
/// of the tables in it.
fn add_table(
    source: &Declarations,
    place: &Place,
    name: &str,
    doc: &str,
    sections: &mut Vec<(String, String)>,
) {
    let (defaults, required) = (place.defaults(), place.required());
    let (mut rows, mut inner_tables) = (String::new(), Vec::new());
    for field in &source.structs[name] {
        let key = shown_key(place, &field.key);
        let holds = match &*field.kind[0] {
            "Vec" => Holds::List,
            "BTreeMap" => Holds::ByName,
            _ => Holds::One,
        };
        let (inner, inner_name) = (place.join(&field.key, holds), field.kind.last().unwrap());
        let inner_keys = inner.accepted_keys();
        if place.is_repeated() && !inner_keys.is_empty() {
            // A platform's tables only repeat keys of the top-level ones.
            let keys = in_code(inner_keys.iter());
            rows += &row(source, &format!("{key}.*"), "", &keys, field);
        } else if field.kind == ["BTreeMap", "Table"] {
            inner_tables.push((inner.header(), prose(&field.doc) + "\n"));
        } else if source.structs.contains_key(inner_name) && !is_scalar(inner_name) {
            add_table(source, &inner, inner_name, &field.doc, &mut inner_tables);
        } else {
            let default = match required.contains_key(&field.key) {
                true => "required".into(),
                false => defaults.get(&field.key).map(shown).unwrap_or_default(),
            };
            let range = too_large(&field.kind[0]).and_then(|it| place.range(&field.key, it));
            rows += &row(source, &key, &default, &values(source, field, range), field);
        }
    }
    rows.extend(TAKEN_OUT.iter().filter(|it| it.0 == place.dotted()).map(|it| it.1));
    sections.push((place.header(), format!("{}\n\n{COLUMNS}{rows}", prose(doc))));
    sections.append(&mut inner_tables);
}

/// Whether the struct `name` is written as one value.
fn is_scalar(name: &str) -> bool {
    ["Codec", "Timestamp"].contains(&name)
}

/// A key is shown as `--set` takes it, unless that would need the name of its table's entry.
fn shown_key(place: &Place, key: &str) -> String {
    match place.is_repeated() || place.dotted().is_empty() {
        true => key.to_owned(),
        false => format!("{}.{key}", place.dotted()),
    }
}

fn row(source: &Declarations, key: &str, default: &str, values: &str, field: &Field) -> String {
    assert!(!field.doc.is_empty(), "{key} needs a doc comment");
    let mut meaning = prose(&field.doc);
    // A class's key that stands in for another need not explain the same choices again.
    if !field.doc.starts_with("In place of") {
        let choices = source.enums.get(field.kind.last().unwrap()).into_iter().flatten();
        meaning.extend(choices.map(|(name, doc)| format!("<br>`{name}`: {}", prose(doc))));
    }
    format!("| `{key}` | {default} | {values} | {meaning} |\n").replace("|  |", "| |")
}

/// A value of the type `name` that no range allows.
fn too_large(name: &str) -> Option<Value> {
    match name {
        "f64" => Some(1e300.into()),
        "u8" => Some(u8::MAX.into()),
        "u32" => Some(u32::MAX.into()),
        "i32" => Some(i32::MAX.into()),
        _ => None,
    }
}

/// What the key of `field` may be.
fn values(source: &Declarations, field: &Field, range: Option<[f64; 2]>) -> String {
    let kind: Vec<_> = field.kind.iter().map(String::as_str).collect();
    if let Some([least, most]) = range {
        let whole = if kind == ["f64"] { "" } else { ", whole" };
        return format!("{} to {}{whole}", number(least), number(most));
    }
    let words = match kind[..] {
        _ if field.key == "*" => "As there",
        ["bool"] => "`true`, `false`",
        ["f64" | "Codec"] => "A number",
        ["u16" | "u32" | "u64" | "usize"] => "A whole number",
        ["NonZeroUsize"] => "A whole number from 1",
        ["String"] => "Text",
        ["PathBuf"] => "A path",
        ["Timestamp"] => "A date and time",
        ["Table" | "BTreeMap", ..] => "A table",
        ["Vec", ..] => "A list",
        [name] if source.enums.contains_key(name) => {
            return in_code(source.enums[name].iter().map(|(name, _)| name));
        }
        _ => panic!("say here how to show {kind:?}, or add its file to `ELSEWHERE`"),
    };
    words.into()
}

fn shown(value: &Value) -> String {
    match value {
        Value::Float(it) => format!("`{}`", number(*it)),
        Value::String(text) if !text.is_empty() => format!("`{text}`"),
        Value::String(_) => String::new(),
        Value::Array(list) if list.is_empty() => String::new(),
        other => format!("`{other}`"),
    }
}

/// As TOML takes it, with an exponent in place of many zeros.
fn number(value: f64) -> String {
    let is_long = value != 0.0 && !(1e-4..1e6).contains(&value.abs());
    if is_long { format!("{value:e}") } else { value.to_string() }
}

fn in_code<'a>(words: impl Iterator<Item = &'a String>) -> String {
    words.map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", ")
}

/// A doc comment as the manual has it. The path of a page becomes a link, and a link to a variant its name.
fn prose(doc: &str) -> String {
    let doc = doc.replace("[`Variant::", "`Variant::").replace("`]", "`");
    let parts = doc.split('`').enumerate().map(|(place, part)| match place % 2 {
        0 => part.to_owned(),
        _ if part.starts_with("docs/") => link(part),
        _ => format!("`{}`", part.strip_prefix("Variant::").map_or(part.into(), kebab_case)),
    });
    parts.collect()
}

/// A link to `docs/FILE#ANCHOR`, which reads as that heading does.
fn link(target: &str) -> String {
    let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
    let mut headings = super::headings(&shipped(file)).into_iter();
    let heading = headings.find(|it| anchor.is_empty() || super::anchor(it) == anchor);
    let heading =
        heading.unwrap_or_else(|| panic!("a doc comment names {target}, which is missing"));
    let path = target.replace("docs/reference/", "").replace("docs/", "../");
    format!("[{heading}]({path})")
}

#[test]
fn the_generated_page_of_settings_is_up_to_date() {
    let page = page();
    if std::env::var_os("UPDATE_MANUAL").is_some() {
        fs::write(shipped(PAGE), &page).unwrap();
    }
    let is_current = fs::read_to_string(shipped(PAGE)).unwrap() == page;
    assert!(is_current, "{PAGE} is stale; run scripts/update-reference.sh");
}

/// This asks serde for the keys, and not the source, so it finds what the page's maker overlooks.
#[test]
fn every_key_that_a_scenario_accepts_is_on_the_page() {
    let page = fs::read_to_string(shipped(PAGE)).unwrap();
    let section = |heading: &str| page.split("\n## ").find(|it| it.starts_with(heading));
    let of_table = |place: &Place| section(&format!("`{}`\n", place.header()));
    let (mut tables, mut count) = (vec![(Place::default(), section("The top level").unwrap())], 0);
    while let Some((place, text)) = tables.pop() {
        for key in place.accepted_keys() {
            let row = |key: &str| text.lines().find(|line| line.starts_with(&format!("| `{key}`")));
            let inner = [Holds::One, Holds::List, Holds::ByName].map(|it| place.join(&key, it));
            let table = inner.iter().find(|it| !it.accepted_keys().is_empty());
            let is_there = match (table, row(&format!("{key}.*"))) {
                (Some(table), Some(row)) => {
                    table.accepted_keys().iter().all(|key| row.contains(&format!("`{key}`")))
                }
                (Some(table), None) => {
                    of_table(table).map(|text| tables.push((table.clone(), text))).is_some()
                }
                (None, _) => {
                    row(&shown_key(&place, &key)).is_some()
                        || inner.iter().any(|it| of_table(it).is_some())
                }
            };
            assert!(is_there, "{PAGE} lacks `{key}` of {}", place.header());
            count += 1;
        }
    }
    assert!(count > 230, "only {count} keys were found");
}
