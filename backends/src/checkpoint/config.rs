//! What kind of model a folder holds, as far as can be told without its weights.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};

use super::families::{family_by_part, unsupported_family};
use super::tensors::TensorStore;
use super::{timm, transformers};
use crate::error::{InFile, InferenceError, Result};
use crate::files;

/// The library that saved a checkpoint.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Library {
    Transformers,
    Timm,
}

#[derive(Deserialize)]
struct Kind {
    /// Only timm's `config.json` has this key.
    architecture: Option<String>,
    model_type: Option<String>,
}

/// Fails unless `folder` has a `config.json` that names a kind of model that we can run.
pub(crate) fn check_config(folder: &Path) -> Result<Library> {
    let path = folder.join("config.json");
    if !folder.metadata().in_file(folder)?.is_dir() {
        let problem = "this is a file; give the folder that holds it and its config.json";
        return Err(InferenceError::file(folder, problem));
    } else if !path.exists() {
        let problem = "there is no config.json; save the model with transformers' \
                       `save_pretrained` or timm's `save_for_hf`";
        return Err(InferenceError::file(folder, problem));
    }
    match files::read_json(&path)? {
        Kind { architecture: Some(name), .. } => {
            timm::check_architecture(&name).map(|()| Library::Timm)
        }
        Kind { model_type: Some(name), .. } => {
            transformers::check_model_type(&name).map(|()| Library::Transformers)
        }
        _ => Err("it has neither transformers' `model_type` nor timm's `architecture`".into()),
    }
    .in_file(&path)
}

/// `error`, unless `model` is of a known family that cannot run. No advice about its files would then help.
pub(crate) fn with_family_named(error: InferenceError, model: &Path) -> InferenceError {
    let config: Map<String, Value> =
        files::read_json(&model.join("config.json")).unwrap_or_default();
    let nested =
        ["model_args", "pretrained_cfg"].into_iter().filter_map(|key| config.get(key)?.as_object());
    let mut parts: Vec<String> = nested.chain([&config]).flat_map(Map::keys).cloned().collect();
    parts.extend(TensorStore::open(model).iter().flat_map(|store| store.names()).map(String::from));
    let mut names: Vec<String> =
        parts.iter().filter_map(|part| family_by_part(part)).map(String::from).collect();

    // What a plain ViT's files are called says nothing about its architecture.
    if check_config(model).is_err() {
        let keys = ["model_type", "architecture", "architectures", "auto_map", "_name_or_path"];
        names.extend(keys.into_iter().filter_map(|key| config.get(key)).map(Value::to_string));
        let files = model.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
        // A snapshot in the hub's cache is two folders below the model's name.
        let is_snapshot = model.parent().is_some_and(|parent| parent.ends_with("snapshots"));
        let own = model.iter().nth_back(if is_snapshot { 2 } else { 0 }).map(Into::into);
        names.extend(files.chain(own).map(|name| name.to_string_lossy().into_owned()));
    }
    let family = unsupported_family(names.iter().map(String::as_str));
    family.map_or(error, |problem| InferenceError::file(model, problem))
}
