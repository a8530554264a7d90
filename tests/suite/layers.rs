//! Folders and files import each other one way only, and only the command line prints.

use std::collections::{BTreeMap, BTreeSet};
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

/// The names that lead to a module from its crate's root, or the segments of any other path.
type Segments = Vec<String>;

fn segments(path: &str) -> Segments {
    path.split("::").map(|segment| segment.trim().to_owned()).collect()
}

/// What one file takes from elsewhere, outside its comments and its tests.
#[derive(Default)]
struct Imports {
    /// The path of each name that a `use` brings in.
    used: Vec<(String, Segments)>,
    /// The paths that the rest of its code spells out.
    spelt_out: Vec<Segments>,
}

impl Imports {
    fn of(source: &str) -> Self {
        let code = source.split("\nmod tests {").next().unwrap();
        let mut lines = code.lines().map(str::trim).filter(|line| !line.starts_with("//"));
        let mut imports = Self::default();
        while let Some(line) = lines.next() {
            let after_visibility = line.split_once(' ').filter(|_| line.starts_with("pub"));
            if let Some(tree) = after_visibility.map_or(line, |it| it.1).strip_prefix("use ") {
                let mut tree = tree.to_owned();
                while !tree.contains(';') {
                    tree += lines.next().unwrap();
                }
                imports.add_use(tree.split(';').next().unwrap());
            } else {
                let words = line.split(|it: char| !(it.is_alphanumeric() || "_:".contains(it)));
                imports.spelt_out.extend(words.map(segments).filter(|path| path.len() > 1));
            }
        }
        imports
    }

    /// Adds each leaf of a tree such as `a::{self, b::{C, D as E}}`.
    fn add_use(&mut self, tree: &str) {
        let mut prefixes = vec![String::new()];
        for piece in tree.split_inclusive(['{', '}', ',']) {
            let own = piece.trim_end_matches(['{', '}', ',']).trim();
            let whole = format!("{}{own}", prefixes.last().unwrap());
            if piece.ends_with('{') {
                prefixes.push(whole);
                continue;
            } else if piece.ends_with('}') {
                prefixes.pop();
            }
            if !own.is_empty() {
                let (path, alias) = whole.split_once(" as ").unwrap_or((&whole, ""));
                let path = segments(path.trim_end_matches("::self"));
                let name = if alias.is_empty() { path.last().unwrap() } else { alias };
                self.used.push((name.to_owned(), path));
            }
        }
    }
}

/// The files of one crate, by their modules.
struct Crate(BTreeMap<Segments, Imports>);

impl Crate {
    /// From each file's path under `src/` and its text.
    fn of(files: impl IntoIterator<Item = (PathBuf, String)>) -> Self {
        let module = |file: PathBuf| {
            let file = file.with_extension("");
            let names = file.iter().map(|name| name.to_string_lossy().into_owned());
            names.filter(|name| name != "mod" && name != "lib").collect()
        };
        Self(files.into_iter().map(|(file, text)| (module(file), Imports::of(&text))).collect())
    }

    /// The module that defines the item at `path`, as seen from the module `from`. There is none if the
    /// path leaves the crate, or names a module and no item in it.
    fn definer(&self, from: &[String], path: &[String]) -> Option<Segments> {
        let (first, rest) = path.split_first()?;
        let child = [from, &path[..1]].concat();
        let used = &self.0.get(from)?.used;
        match first.as_str() {
            "crate" => self.definer(&[], rest),
            "super" => self.definer(from.split_last()?.1, rest),
            "self" => self.definer(from, rest),
            _ if self.0.contains_key(&child) => self.definer(&child, rest),
            _ => match used.iter().find(|(name, _)| name == first) {
                Some((_, source)) if source[0] == *first => None,
                Some((_, source)) => {
                    // What a module takes from another crate, it does not define.
                    let is_foreign = self.definer(from, source).is_some_and(|it| it == from);
                    self.definer(from, &[source, rest].concat()).filter(|_| !is_foreign)
                }
                None => Some(from.to_vec()),
            },
        }
    }

    /// The modules that `module` takes items from, and its children, which it declares.
    fn imported_by(&self, module: &Segments) -> BTreeSet<Segments> {
        let Imports { used, spelt_out } = &self.0[module];
        let paths = used.iter().map(|(_, path)| path).chain(spelt_out);
        let definers = paths.filter_map(|path| self.definer(module, path));
        let is_child = |other: &&Segments| other.split_last().is_some_and(|it| it.1 == *module);
        definers.chain(self.0.keys().filter(is_child).cloned()).filter(|it| it != module).collect()
    }

    /// Every import that is part of a circle, however long.
    fn circular_imports(&self) -> Vec<String> {
        let imports: BTreeMap<_, _> = self.0.keys().map(|it| (it, self.imported_by(it))).collect();
        let leads_to = |start: &Segments, goal: &Segments| {
            let (mut seen, mut open) = (BTreeSet::new(), vec![start]);
            while let Some(module) = open.pop() {
                open.extend(imports[module].iter().filter(|&next| seen.insert(next)));
            }
            seen.contains(goal)
        };
        let all = imports.iter().flat_map(|(&from, to)| to.iter().map(move |to| (from, to)));
        let circular = all.filter(|(from, to)| leads_to(to, from));
        circular.map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect()
    }
}

#[test]
fn no_files_import_each_other() {
    let mut circular = Vec::new();
    for folder in ["src", "formats/src", "backends/src", "nn/src", "transport/src"] {
        let root = shipped(folder);
        let read = |file: PathBuf| {
            (file.strip_prefix(&root).unwrap().to_owned(), fs::read_to_string(&file).unwrap())
        };
        let is_test = |file: &Path| file.with_extension("").iter().any(|name| name == "tests");
        let files = Crate::of(sources(&root).into_iter().map(read).filter(|it| !is_test(&it.0)));
        assert!(files.0.len() > 1, "{folder}");
        circular.extend(files.circular_imports().into_iter().map(|it| format!("{folder}: {it}")));
    }
    assert!(circular.is_empty(), "these imports go in a circle:\n{}", circular.join("\n"));
}

#[test]
fn a_circle_is_found_through_re_exports_and_between_parent_and_child() {
    let circles = |reader: &str| {
        let files = [
            ("lib.rs", "pub use table::{\n    Row as Line,\n    Table,\n};"),
            ("table/mod.rs", "pub use self::row::Row;\npub struct Table;"),
            ("table/row.rs", "use crate::{reader::{self}};\nfn parse() { reader::read() }"),
            ("reader.rs", reader),
        ];
        Crate::of(files.map(|(file, text)| (file.into(), text.into()))).circular_imports()
    };
    assert!(
        circles("// Not crate::Line.\nuse std::fs;\nmod tests {\nuse crate::Line;\n}").is_empty()
    );
    assert_eq!(circles("use crate::Line;"), ["reader -> table::row", "table::row -> reader"]);
    assert_eq!(
        circles("fn read() -> super::Table {}"),
        ["reader -> table", "table -> table::row", "table::row -> reader"]
    );
}
