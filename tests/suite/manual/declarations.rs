//! The structs and enums of settings as the source declares them, with their doc comments.

use std::collections::BTreeMap;
use std::fs;

use syn::parse::ParseStream;
use syn::{Attribute, Expr, Ident, Item, Lit, LitStr, Token, Type, Visibility};

use crate::process::shipped;

/// The files outside `scenarios/src/settings/` that declare a table or the values of a key.
const ELSEWHERE: [&str; 14] = [
    "baselines/src/first_layer.rs",
    "baselines/src/greedy.rs",
    "baselines/src/ground_only.rs",
    "baselines/src/janus.rs",
    "baselines/src/maratd3/mod.rs",
    "baselines/src/phoenix.rs",
    "baselines/src/sps_ao/mod.rs",
    "core/src/model/pipeline.rs",
    "core/src/model/vit.rs",
    "core/src/objective.rs",
    "formats/src/traces/titles.rs",
    "nn/src/model.rs",
    "policies/src/actor/variant.rs",
    "policies/src/search/mod.rs",
];

/// The macros that declare a table. [`table_in_macro`] reads all three.
const MACROS: [&str; 3] = ["section", "partial_section", "power_tables"];

pub(super) struct Field {
    /// Its key, or `*` if serde spreads its own keys among the others.
    pub(super) key: String,
    /// The names in its type, from the outside in and without `Option`: `["Vec", "String"]`.
    pub(super) kind: Vec<String>,
    pub(super) doc: String,
}

#[derive(Default)]
pub(super) struct Declarations {
    /// The fields of each struct that are written to a scenario file.
    pub(super) structs: BTreeMap<String, Vec<Field>>,
    /// Each enum's variants, as a scenario spells them, with their doc comments.
    pub(super) enums: BTreeMap<String, Vec<(String, String)>>,
}

impl Declarations {
    pub(super) fn read() -> Self {
        let settings = fs::read_dir(shipped("scenarios/src/settings")).unwrap();
        let files = ELSEWHERE.map(shipped).into_iter().chain(settings.map(|it| it.unwrap().path()));
        let mut found = Self::default();
        for file in files {
            let source = fs::read_to_string(&file).unwrap_or_else(|it| panic!("{file:?}: {it}"));
            syn::parse_file(&source).unwrap().items.into_iter().for_each(|item| found.add(item));
        }
        found
    }

    fn add(&mut self, item: Item) {
        match item {
            Item::Struct(it) => {
                let fields = it.fields.iter();
                let fields = fields.filter_map(|it| field(&it.attrs, it.ident.as_ref()?, &it.ty));
                self.structs.insert(it.ident.to_string(), fields.collect());
            }
            Item::Macro(it) if MACROS.iter().any(|name| it.mac.path.is_ident(name)) => {
                self.structs.extend([it.mac.parse_body_with(table_in_macro).unwrap()]);
            }
            Item::Enum(it) => {
                let is_kebab = serde(&it.attrs, "rename_all").as_deref() == Some("kebab-case");
                let variants = it.variants.iter().map(|it| {
                    let name = it.ident.to_string();
                    let name = if is_kebab { kebab_case(&name) } else { name.to_lowercase() };
                    (serde(&it.attrs, "rename").unwrap_or(name), doc(&it.attrs))
                });
                self.enums.insert(it.ident.to_string(), variants.collect());
            }
            _ => {}
        }
    }
}

/// Reads `Name: Type { key: Type = default, … }`, where the types and the defaults may be missing.
fn table_in_macro(input: ParseStream) -> syn::Result<(String, Vec<Field>)> {
    let declaration = |input: ParseStream| -> syn::Result<(Vec<Attribute>, Ident, Option<Type>)> {
        let attributes = input.call(Attribute::parse_outer)?;
        input.parse::<Visibility>()?;
        let name = input.parse()?;
        let kind = input.parse::<Option<Token![:]>>()?.map(|_| input.parse()).transpose()?;
        Ok((attributes, name, kind))
    };
    let (_, name, usual) = declaration(input)?;
    let usual = usual.unwrap_or_else(|| syn::parse_quote!(f64));
    let (body, mut fields);
    syn::braced!(body in input);
    fields = Vec::new();
    while !body.is_empty() {
        body.parse::<Option<Token![;]>>()?;
        let (attributes, key, kind) = declaration(&body)?;
        body.parse::<Option<Token![=]>>()?.map(|_| body.parse::<Expr>()).transpose()?;
        body.parse::<Token![,]>()?;
        fields.extend(field(&attributes, &key, kind.as_ref().unwrap_or(&usual)));
    }
    Ok((name.to_string(), fields))
}

fn field(attributes: &[Attribute], name: &Ident, kind: &Type) -> Option<Field> {
    let key = if serde(attributes, "flatten").is_some() { "*".into() } else { name.to_string() };
    let is_written = serde(attributes, "skip_serializing").is_none();
    is_written.then(|| Field { key, kind: names(kind), doc: doc(attributes) })
}

/// A map counts by the type of its values, and an array as a `Vec`.
fn names(kind: &Type) -> Vec<String> {
    let (name, inner) = match kind {
        Type::Array(array) => ("Vec".into(), Some(&*array.elem)),
        Type::Path(path) => {
            let last = path.path.segments.last().unwrap();
            let argument = match &last.arguments {
                syn::PathArguments::AngleBracketed(it) => it.args.last(),
                _ => None,
            };
            let inner = match argument {
                Some(syn::GenericArgument::Type(inner)) => Some(inner),
                _ => None,
            };
            (last.ident.to_string(), inner)
        }
        _ => return Vec::new(),
    };
    let own = Some(name).filter(|name| name != "Option");
    own.into_iter().chain(inner.into_iter().flat_map(names)).collect()
}

/// The doc comment, on one line.
fn doc(attributes: &[Attribute]) -> String {
    let docs = attributes.iter().filter(|it| it.path().is_ident("doc"));
    let lines = docs.filter_map(|it| match &it.meta.require_name_value().ok()?.value {
        Expr::Lit(syn::ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
        _ => None,
    });
    lines.collect::<String>().trim().to_owned()
}

/// The value of `#[serde(option = "…")]`, which is empty if the option has none.
fn serde(attributes: &[Attribute], option: &str) -> Option<String> {
    let mut found = None;
    for attribute in attributes.iter().filter(|it| it.path().is_ident("serde")) {
        let read = attribute.parse_nested_meta(|it| {
            let value = it.value().and_then(|value| value.parse::<LitStr>());
            if it.path.is_ident(option) {
                found = Some(value.map(|text| text.value()).unwrap_or_default());
            }
            Ok(())
        });
        read.unwrap();
    }
    found
}

pub(super) fn kebab_case(name: &str) -> String {
    let letters = name.char_indices().map(|(place, letter)| match letter.is_uppercase() {
        true if place > 0 => format!("-{letter}"),
        _ => letter.to_string(),
    });
    letters.collect::<String>().to_lowercase()
}
