//! The safetensors files of a checkpoint, read one tensor at a time so that loading never holds a
//! second copy of the model.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use half::{bf16, f16};
use safetensors::Dtype;
use safetensors::tensor::{Metadata, TensorInfo};
use serde::Deserialize;

use crate::error::{InFile, InferenceError, Result};
use crate::files;

const SINGLE: &str = "model.safetensors";
const INDEX: &str = "model.safetensors.index.json";
/// The format's own limit.
const MAX_HEADER_BYTES: u64 = 100_000_000;

#[derive(Deserialize)]
struct ShardIndex {
    weight_map: BTreeMap<String, String>,
}

#[derive(Clone, Debug)]
struct StoredTensor {
    file: PathBuf,
    /// Where the file's data starts.
    base: u64,
    info: TensorInfo,
}

#[derive(Clone, Debug)]
pub(super) struct TensorStore {
    /// The single file, or the index of the shards: what to blame for a missing tensor.
    pub(super) origin: PathBuf,
    tensors: BTreeMap<String, StoredTensor>,
}

impl TensorStore {
    pub(super) fn open(folder: &Path) -> Result<Self> {
        let mut store = Self { origin: find_weights(folder)?, tensors: BTreeMap::new() };
        let origin = store.origin.clone();
        if !origin.ends_with(INDEX) {
            store.add_file(&origin)?;
            return Ok(store);
        }
        let mut seen = BTreeSet::new();
        for (tensor, shard) in files::read_json::<ShardIndex>(&origin)?.weight_map {
            let path = folder.join(&shard);
            if !path.is_file() {
                let problem = format!("this shard is missing; it should hold tensor `{tensor}`");
                return Err(InferenceError::file(&path, problem));
            }
            if seen.insert(shard) {
                store.add_file(&path)?;
            }
            if store.tensors.get(unwrapped(&tensor)).is_none_or(|stored| stored.file != path) {
                let problem = format!("tensor `{tensor}` is not here, though {INDEX} says so");
                return Err(InferenceError::file(&path, problem));
            }
        }
        Ok(store)
    }

    fn add_file(&mut self, path: &Path) -> Result<()> {
        let mut file = File::open(path).in_file(path)?;
        let length = file.metadata().in_file(path)?.len();
        let mut start = [0; 8];
        let cut_in_header = "the file is cut off inside its header; copy or download it again";
        file.read_exact(&mut start).map_err(|_| cut_in_header).in_file(path)?;
        let header_length = u64::from_le_bytes(start);
        if &start == b"version " {
            let problem = "this is a Git LFS pointer, not the weights; run `git lfs pull`";
            return Err(InferenceError::file(path, problem));
        } else if header_length > MAX_HEADER_BYTES {
            return Err(InferenceError::file(path, "this is not a safetensors file"));
        }
        let mut header = vec![0; header_length as usize];
        file.read_exact(&mut header).map_err(|_| cut_in_header).in_file(path)?;
        let metadata: Metadata = serde_json::from_slice(&header)
            .map_err(|cause| format!("the safetensors header is damaged: {cause}"))
            .in_file(path)?;

        let base = 8 + header_length;
        let mut tensors: Vec<_> = metadata.tensors().into_iter().collect();
        tensors.sort_by_key(|(_, info)| info.data_offsets);
        for (name, info) in tensors {
            let end = base.saturating_add(info.data_offsets.1 as u64);
            if end > length {
                let problem = format!(
                    "the file is cut off at byte {length}, inside tensor `{name}`, which ends at \
                     byte {end}; copy or download it again"
                );
                return Err(InferenceError::file(path, problem));
            }
            self.tensors.insert(
                unwrapped(&name).to_owned(),
                StoredTensor { file: path.to_owned(), base, info: info.clone() },
            );
        }
        Ok(())
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.tensors.keys().map(String::as_str)
    }

    pub(super) fn shape(&self, name: &str) -> Option<&[usize]> {
        self.tensors.get(name).map(|stored| stored.info.shape.as_slice())
    }

    /// An error that names a tensor and the file that holds it, or should.
    pub(super) fn error_about(
        &self,
        name: &str,
        problem: impl std::fmt::Display,
    ) -> InferenceError {
        let file = self.tensors.get(name).map_or(&self.origin, |stored| &stored.file);
        InferenceError::file(file, format!("tensor `{name}` {problem}"))
    }

    pub(super) fn bytes(&self, name: &str) -> Result<(Dtype, Vec<u8>)> {
        let StoredTensor { file: path, base, info } =
            self.tensors.get(name).ok_or_else(|| self.error_about(name, "is missing"))?;
        let (start, end) = info.data_offsets;
        let mut bytes = vec![0; end - start];
        let mut file = File::open(path).in_file(path)?;
        file.seek(SeekFrom::Start(base + start as u64))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(|cause| self.error_about(name, format!("cannot be read: {cause}")))?;
        Ok((info.dtype, bytes))
    }

    pub(super) fn read(&self, name: &str) -> Result<Vec<f32>> {
        let (dtype, bytes) = self.bytes(name)?;
        let (pairs, quads) = (bytes.as_chunks().0.iter(), bytes.as_chunks().0.iter());
        let values: Vec<f32> = match dtype {
            Dtype::F32 => quads.map(|&quad| f32::from_le_bytes(quad)).collect(),
            Dtype::F16 => pairs.map(|&pair| f16::from_le_bytes(pair).to_f32()).collect(),
            Dtype::BF16 => pairs.map(|&pair| bf16::from_le_bytes(pair).to_f32()).collect(),
            other => {
                return Err(self.error_about(name, format!("is {other}; use F32, F16 or BF16")));
            }
        };
        // Unlike `all`, a fold without an early exit can be vectorised.
        if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            Ok(values)
        } else {
            Err(self.error_about(name, "holds NaN or infinity"))
        }
    }

    /// Feeds every tensor to a checksum, in an order that does not depend on the sharding.
    pub(super) fn digest(&self, checksum: &mut crc32fast::Hasher) -> Result<()> {
        self.names().try_for_each(|name| self.bytes(name).map(|(_, bytes)| checksum.update(&bytes)))
    }
}

/// transformers' `Trainer` may leave its wrapper's name before the tensors of a timm model.
fn unwrapped(name: &str) -> &str {
    name.strip_prefix("timm_model.").unwrap_or(name)
}

fn find_weights(folder: &Path) -> Result<PathBuf> {
    if let Some(path) = [SINGLE, INDEX].map(|name| folder.join(name)).iter().find(|p| p.is_file()) {
        return Ok(path.clone());
    }
    let entries = std::fs::read_dir(folder).in_file(folder)?;
    let others: Vec<PathBuf> = entries
        .filter_map(|entry| Some(entry.ok()?.path()))
        .filter(|path| path.extension().is_some_and(|extension| extension == "safetensors"))
        .collect();
    match others.as_slice() {
        [only] => Ok(only.clone()),
        [] => Err(format!(
            "there is no {SINGLE}; pickled weights (.bin, .pt, .pth) are not read, so save the \
             model again with safe_serialization=True"
        )),
        _ => Err(format!("there are several safetensors files, but no {INDEX} to join them")),
    }
    .in_file(folder)
}
