//! Prints a line for each thing that a program may rely on in the `iapetus` crate.
//!
//! The argument is the folder with rustdoc's JSON for the whole workspace. `public-api` lists each
//! crate by itself, so this follows the re-exports of `iapetus` and keeps only what they reach. A
//! line names no module and no type that is not exported, so those may move or be renamed. A change
//! that breaks programs takes a line away, and an addition does not.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::error::Error;
use std::path::Path;

use public_api::rustdoc_types::{Attribute, Crate, Id, Item, ItemEnum, StructKind, VariantKind};
use public_api::{Builder, PublicItem};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const FACADE: &str = "iapetus";
/// Stands for a type of ours that is not exported.
const UNEXPORTED: &str = "{unexported}";
/// The compiler implements these by itself, and programs hardly ever name them.
const IGNORED_TRAITS: [&str; 6] =
    ["Freeze", "RefUnwindSafe", "StructuralPartialEq", "Unpin", "UnsafeUnpin", "UnwindSafe"];

fn main() -> Result<()> {
    let folder = std::env::args().nth(1).ok_or("name the folder with rustdoc's JSON")?;
    let folder = Path::new(&folder);
    let exports = Exports::of(&Docs::read(folder, FACADE)?.tree)?;
    let mut lines = BTreeSet::new();
    for (name, paths) in &exports.paths {
        lines.extend(Docs::read(folder, name)?.lines(paths, &exports));
    }
    lines.iter().for_each(|line| println!("{line}"));
    Ok(())
}

/// What the facade exports.
#[derive(Default)]
struct Exports {
    /// The path at which each item is defined, by the name of its crate.
    paths: BTreeMap<String, HashSet<Vec<String>>>,
    /// The name under which each is exported, by its crate and its own name.
    names: BTreeMap<(String, String), String>,
}

impl Exports {
    fn of(facade: &Crate) -> Result<Self> {
        let ItemEnum::Module(root) = &facade.index[&facade.root].inner else {
            return Err("the root of the crate is not a module".into());
        };
        let mut exports = Self::default();
        for item in root.items.iter().filter_map(|id| facade.index.get(id)) {
            let (id, exported) = match &item.inner {
                ItemEnum::Use(import) if import.is_glob => {
                    return Err(format!("list the items of `{}::*` by name", import.source).into());
                }
                ItemEnum::Use(import) => (import.id, Some(&import.name)),
                _ => (Some(item.id), item.name.as_ref()),
            };
            let (Some(summary), Some(exported)) =
                (id.and_then(|id| facade.paths.get(&id)), exported)
            else {
                continue;
            };
            if let [home, .., name] = &summary.path[..]
                && home.starts_with(FACADE)
            {
                exports.paths.entry(home.clone()).or_default().insert(summary.path.clone());
                exports.names.insert((home.clone(), name.clone()), exported.clone());
            }
        }
        Ok(exports)
    }

    /// `line` with every path in it cut down to what a user would write.
    fn shorten(&self, line: &str) -> String {
        let in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
        let mut short = String::new();
        for piece in line.split_inclusive(|c| !in_path(c)) {
            let path = piece.trim_end_matches(|c: char| c == ':' || !in_path(c));
            short += &self.shorten_path(path);
            short += &piece[path.len()..];
        }
        short
    }

    fn shorten_path(&self, path: &str) -> String {
        let parts: Vec<_> = path.split("::").collect();
        let home = parts[0];
        if parts.len() == 1 || !home.starts_with(char::is_lowercase) {
            return path.into();
        } else if !home.starts_with(FACADE) {
            return parts[parts.len() - 1].into();
        }
        for (index, part) in parts.iter().enumerate() {
            if let Some(exported) = self.names.get(&(home.into(), (*part).into())) {
                return [&[exported.as_str()], &parts[index + 1..]].concat().join("::");
            }
        }
        UNEXPORTED.into()
    }
}

/// One crate's documentation, without what it hides.
struct Docs {
    tree: Crate,
    items: Vec<PublicItem>,
}

impl Docs {
    fn read(folder: &Path, name: &str) -> Result<Self> {
        let file = folder.join(name).with_extension("json");
        let json = std::fs::read(&file).map_err(|error| format!("{}: {error}", file.display()))?;
        let listing = Builder::from_rustdoc_json(file)
            .omit_blanket_impls(true)
            .include_function_parameter_names(false)
            .build()?;
        Ok(Self { tree: serde_json::from_slice(&json)?, items: listing.into_items().collect() })
    }

    /// The lines of the items at `paths`, and of their fields, variants, methods and implementations.
    fn lines(&self, paths: &HashSet<Vec<String>>, exports: &Exports) -> Vec<String> {
        let roots = self.tree.paths.iter().filter(|(_, summary)| paths.contains(&summary.path));
        let mut reached: HashSet<Id> = roots.map(|(&id, _)| id).collect();
        let mut waiting: Vec<_> = self.items.iter().collect();
        let mut lines = Vec::new();
        loop {
            let is_reached = |item: &mut &PublicItem| {
                reached.contains(&item.id())
                    || item.parent_id().is_some_and(|parent| reached.contains(&parent))
            };
            let found: Vec<_> = waiting.extract_if(.., is_reached).collect();
            if found.is_empty() {
                return lines;
            }
            for item in found.into_iter().filter(|item| !self.implements_a_trait_method(item)) {
                let described = self.describe(item, exports);
                let is_private_impl = described.iter().any(|line| line.contains(UNEXPORTED))
                    && matches!(self.tree.index[&item.id()].inner, ItemEnum::Impl(_));
                if !is_private_impl {
                    reached.insert(item.id());
                    lines.extend(described);
                }
            }
        }
    }

    /// The trait says all there is to say about such a method.
    fn implements_a_trait_method(&self, item: &PublicItem) -> bool {
        let parent = item.parent_id().map(|parent| &self.tree.index[&parent].inner);
        matches!(parent, Some(ItemEnum::Impl(block)) if block.trait_.is_some())
            && matches!(self.tree.index[&item.id()].inner, ItemEnum::Function(_))
    }

    fn describe(&self, listed: &PublicItem, exports: &Exports) -> Vec<String> {
        let item = &self.tree.index[&listed.id()];
        let line = exports.shorten(&listed.to_string());
        // Attributes such as `#[non_exhaustive]` come first. `closed_members` covers the one that matters.
        let line = line.rsplit("] pub ").next().unwrap_or(&line).trim_start_matches("pub ");
        if let ItemEnum::Impl(block) = &item.inner {
            let name = block.trait_.as_ref().and_then(|path| path.path.rsplit("::").next());
            if block.is_negative || name.is_none_or(|name| IGNORED_TRAITS.contains(&name)) {
                return Vec::new();
            }
        }
        // A function may become `const`, but may not stop being so.
        let mut lines = vec![line.to_owned(), line.replacen("const fn ", "fn ", 1)];
        if let Some((relation, members)) = self.closed_members(item) {
            let names = members.iter().filter_map(|id| self.tree.index.get(id)?.name.as_deref());
            let names: Vec<_> = names.collect::<BTreeSet<_>>().into_iter().collect();
            lines.push(format!("{line} {relation} [{}]", names.join(", ")));
        }
        lines
    }

    /// The members that a program may list in full, so that one more would break it: the fields that
    /// it builds a struct from, the variants that it matches, or what it must write to implement a trait.
    fn closed_members(&self, item: &Item) -> Option<(&'static str, Vec<Id>)> {
        if item.attrs.contains(&Attribute::NonExhaustive) {
            return None;
        }
        let members = match &item.inner {
            ItemEnum::Struct(it) => match &it.kind {
                StructKind::Plain { fields, has_stripped_fields: false } => fields.clone(),
                StructKind::Unit => Vec::new(),
                _ => return None,
            },
            ItemEnum::Variant(it) => match &it.kind {
                VariantKind::Struct { fields, has_stripped_fields: false } => fields.clone(),
                _ => return None,
            },
            ItemEnum::Enum(it) if !it.has_stripped_variants => it.variants.clone(),
            ItemEnum::Trait(it) => {
                let is_required = |id: &Id| match self.tree.index.get(id).map(|item| &item.inner) {
                    Some(ItemEnum::Function(function)) => !function.has_body,
                    Some(ItemEnum::AssocConst { value, .. }) => value.is_none(),
                    Some(ItemEnum::AssocType { type_, .. }) => type_.is_none(),
                    _ => false,
                };
                return Some((
                    "requires only",
                    it.items.iter().copied().filter(is_required).collect(),
                ));
            }
            _ => return None,
        };
        Some(("has only", members))
    }
}
