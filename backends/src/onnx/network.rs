//! An ONNX file with the size of its inputs fixed and its cuts found.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use iapetus_core::random::stream;
use iapetus_formats::{first_few, suggest};

use super::cuts::Cuts;
use super::graph::Graph;
use super::proto::{Dimension, ValueInfo};
use super::tensor::{Kind, Port, Tensor};
use crate::error::{InFile, InferenceError, Result};

/// The most that a network's inputs may hold together.
const MAX_INPUT_BYTES: usize = 2 << 30;

/// Values for the dimensions that a file leaves open, such as its batch size.
pub struct Dimensions<'a> {
    /// By the file's name for each. One without a name is `INPUT_AXIS`, with axes from 0.
    pub values: &'a BTreeMap<String, u32>,
    /// What the user writes before `NAME=N` to give one.
    pub option: &'a str,
}

/// A network that can be cut. Opening it needs no ONNX Runtime. Clones share the file.
#[derive(Clone)]
pub struct Network {
    pub(super) graph: Arc<Graph>,
    pub(super) cuts: Arc<Cuts>,
    pub(super) inputs: Vec<Port>,
}

impl Network {
    /// Reads the ONNX file at `path`. It is refused if it has control flow, an open dimension or no cut.
    pub fn open(path: &Path, dimensions: &Dimensions<'_>) -> Result<Self> {
        let graph = Graph::read(path)?;
        let inputs = dimensions.fix(&graph.inputs).in_file(path)?;
        let cuts = Cuts::of(&graph);
        if cuts.ends.len() == 1 {
            let mut problem =
                "there is no point at which one tensor alone crosses the graph".to_owned();
            if !cuts.narrowest.is_empty() {
                problem += &format!(" (the fewest that do are: {})", first_few(&cuts.narrowest));
            }
            problem += ", so it cannot be cut; export the part before its branches alone, or time it \
                        whole and write a stage table of one row";
            return Err(InferenceError::file(path, problem));
        }
        Ok(Self { graph: Arc::new(graph), cuts: Arc::new(cuts), inputs })
    }

    /// Its file.
    pub fn path(&self) -> &Path {
        &self.graph.path
    }

    /// That, and the files of its external data.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        Ok([vec![self.graph.path.clone()], self.graph.external_files()?].concat())
    }

    /// The size of a task's inputs, in the network's own types.
    pub fn input_bytes(&self) -> u64 {
        self.inputs.iter().map(|port| port.bytes() as u64).sum()
    }

    /// A checksum of its file and its external data, to tell whether two hosts mean the same network.
    pub fn fingerprint(&self) -> Result<String> {
        Ok(format!("{:08x}", self.graph.checksum()?))
    }

    /// Inputs that are the same on every host with this `seed`.
    pub(super) fn seeded_inputs(&self, seed: u64) -> Vec<Tensor> {
        let mut random = stream(seed, "onnx input", 0);
        self.inputs.iter().map(|port| Tensor::seeded(port, &mut random)).collect()
    }

    /// For each of a table's `stages`, the number of its end among the network's. A table may leave cuts
    /// out. The error completes a sentence about the table.
    pub(super) fn ends_of(&self, stages: &[&str]) -> Result<Vec<usize>, String> {
        let known: Vec<_> = self.cuts.ends.iter().map(|end| end.stage.as_str()).collect();
        let mut ends = Vec::new();
        for stage in stages {
            let end = known.iter().position(|name| name == stage).ok_or_else(|| {
                format!("the network has no stage `{stage}`; it has {}", first_few(&known))
            })?;
            if ends.last().is_some_and(|&before| before >= end) {
                return Err(format!("the network has stage `{stage}` at an earlier place"));
            }
            ends.push(end);
        }
        let last = self.cuts.ends.len() - 1;
        if ends.last() != Some(&last) {
            return Err(format!("the network's last stage is `{}`", self.cuts.ends[last].stage));
        }
        Ok(ends)
    }
}

impl Dimensions<'_> {
    fn fix(&self, inputs: &[ValueInfo]) -> Result<Vec<Port>, String> {
        let (mut ports, mut open) = (Vec::new(), Vec::new());
        for input in inputs {
            let (name, declared) = (&input.name, input.tensor_type());
            let kind = declared.and_then(|it| Kind::numbered(it.elem_type)).ok_or_else(|| {
                format!("input `{name}` is not a tensor of numbers; export the network from its first one on")
            })?;
            let shape = declared.and_then(|it| it.shape.as_ref()).ok_or_else(|| {
                format!("input `{name}` has no shape; export the network with an example input")
            })?;
            let mut side = |(axis, dimension): (usize, &Dimension)| {
                if let Some(side @ 1..) = dimension.value {
                    return side as usize;
                }
                let own = dimension.name.clone().filter(|it| !["", "?"].contains(&it.as_str()));
                let key = own.unwrap_or_else(|| format!("{name}_{axis}"));
                let side = self.values.get(&key).map_or(1, |&side| side as usize);
                if !open.contains(&key) {
                    open.push(key);
                }
                side
            };
            let shape = shape.dim.iter().enumerate().map(&mut side).collect();
            ports.push(Port { name: name.clone(), kind, shape });
        }
        self.require_exactly(&open)?;
        let bytes = ports.iter().map(Port::bytes).fold(0, usize::saturating_add);
        if bytes > MAX_INPUT_BYTES {
            return Err(format!("its input has {bytes} bytes, and the limit is 2 GiB"));
        }
        Ok(ports)
    }

    fn require_exactly(&self, open: &[String]) -> Result<(), String> {
        let option = self.option;
        for (name, &side) in self.values {
            if open.is_empty() {
                return Err(format!("all its dimensions are fixed, so leave out {option}{name}"));
            } else if !open.contains(name) {
                let hint = suggest(name, open.iter().map(String::as_str));
                return Err(format!("it has no open dimension `{name}`{hint}"));
            } else if side == 0 {
                return Err(format!("{option}{name} must be at least 1"));
            }
        }
        let missing = open.iter().filter(|name| !self.values.contains_key(*name));
        let remedy: Vec<_> = missing.map(|name| format!("{option}{name}=N")).collect();
        if remedy.is_empty() {
            return Ok(());
        }
        Err(format!(
            "the size of its input is unknown; give that of one task with {}",
            remedy.join(" ")
        ))
    }
}
