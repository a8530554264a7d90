//! The root crate's folders import each other one way only, and only the command line prints.

use std::fs;
use std::path::{Path, PathBuf};

use crate::process::shipped;

/// Each may import those after it.
const LAYERS: [&str; 8] =
    ["cli", "embedding", "studies", "deployment", "experiment", "plugins", "models", "results"];
const ONLY_IN_CLI: [&str; 8] = [
    "clap::",
    "indicatif::",
    "signal_hook::",
    "tracing_subscriber::",
    "println!",
    "print!",
    "io::stdout",
    "process::exit",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// What a layer must not name: its module, and the items that the crate's root takes from it.
fn names(layer: &str) -> Vec<String> {
    let exported: &[&str] = match layer {
        "experiment" => &["Experiment"],
        "plugins" => &["Registry", "Setup", "Staged", "PolicyFactory"],
        _ => &[],
    };
    exported.iter().map(ToString::to_string).chain([format!("{layer}::")]).collect()
}

#[test]
fn each_folder_imports_only_those_below_it() {
    for (place, layer) in LAYERS.iter().enumerate().skip(1) {
        let mut forbidden: Vec<_> = LAYERS[..place].iter().flat_map(|above| names(above)).collect();
        forbidden.extend(ONLY_IN_CLI.map(String::from));
        let files = sources(&shipped(&format!("src/{layer}")));
        assert!(!files.is_empty());
        for file in files {
            let text = fs::read_to_string(&file).unwrap();
            for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
                let starts_word = |start: usize| {
                    !line[..start]
                        .ends_with(|before: char| before.is_alphanumeric() || before == '_')
                };
                for name in &forbidden {
                    let is_named = line.match_indices(name).any(|(start, _)| starts_word(start));
                    assert!(!is_named, "{} names `{name}`: {line}", file.display());
                }
            }
        }
    }
}
