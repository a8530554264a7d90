//! Reading an ONNX file's graph, and writing a part of it as a model of its own.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Component, Path, PathBuf};

use prost::Message;
use prost::bytes::Bytes;

use super::proto::{GraphProto, ModelProto, NodeProto, SparseTensorProto, TensorProto, ValueInfo};
use super::tensor::{Port, Tensor};
use crate::error::{InFile, InferenceError, Result};

/// Protocol buffers end here. Larger models keep their weights in other files.
const MAX_FILE_BYTES: u64 = 2 << 30;

/// From this version on, a weight need not be listed as an input too.
const OLDEST_IR_VERSION: i64 = 4;

/// A message as it was read, with its bytes in the file.
pub(super) struct Parsed<T> {
    pub(super) fields: T,
    bytes: Bytes,
}

/// A model's graph, with each node after those that it reads.
pub(super) struct Graph {
    pub(super) path: PathBuf,
    pub(super) nodes: Vec<Parsed<NodeProto>>,
    /// Without the weights, which older exporters list here as well.
    pub(super) inputs: Vec<ValueInfo>,
    pub(super) outputs: Vec<ValueInfo>,
    weights: Vec<Parsed<TensorProto>>,
    sparse_weights: Vec<Parsed<SparseTensorProto>>,
    /// The model without its graph.
    shell: ModelProto,
    file: Bytes,
}

/// A model that computes some of a graph's tensors from others.
pub(super) struct Part {
    pub(super) model: ModelProto,
    /// The numbers in its weights.
    pub(super) weights: u64,
}

fn parse_all<T: Message + Default>(messages: Vec<Bytes>) -> Option<Vec<Parsed<T>>> {
    let parse = |bytes: Bytes| Some(Parsed { fields: T::decode(bytes.clone()).ok()?, bytes });
    messages.into_iter().map(parse).collect()
}

impl Graph {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let metadata = path.metadata().in_file(path)?;
        if !metadata.is_file() {
            return Err("this is not a file; give the one whose name ends in .onnx").in_file(path);
        } else if metadata.len() > MAX_FILE_BYTES {
            let problem = "an ONNX file has at most 2 GiB; save the weights as external data";
            return Err(problem).in_file(path);
        }
        let file = Bytes::from(fs::read(path).in_file(path)?);
        let problem = if file.starts_with(b"version https://git-lfs") {
            "this is a Git LFS pointer, and not the model; `git lfs pull` fetches that"
        } else {
            "this is not an ONNX model, or it is cut short; `torch.onnx.export` and tf2onnx write one"
        };
        let mut graph = Self::parse(path, file).ok_or(problem).in_file(path)?;
        graph.refuse_control_flow().and_then(|()| graph.sort()).in_file(path)?;
        graph.external_files()?;
        Ok(graph)
    }

    fn parse(path: &Path, file: Bytes) -> Option<Self> {
        let mut shell = ModelProto::decode(file.clone()).ok()?;
        let graph = shell.graph.take().filter(|graph| !graph.output.is_empty())?;
        let mut parsed = Self {
            path: path.to_owned(),
            nodes: parse_all(graph.node)?,
            inputs: Vec::new(),
            outputs: graph.output,
            weights: parse_all(graph.initializer)?,
            sparse_weights: parse_all(graph.sparse_initializer)?,
            shell,
            file,
        };
        let weights: HashSet<_> = parsed.weights().map(|weight| weight.name.clone()).collect();
        parsed.inputs = graph.input.into_iter().filter(|it| !weights.contains(&it.name)).collect();
        let mut listed = HashSet::new();
        parsed.outputs.retain(|output| listed.insert(output.name.clone()));
        Some(parsed)
    }

    fn weights(&self) -> impl Iterator<Item = &TensorProto> {
        let sparse = self.sparse_weights.iter().map(|weight| &weight.fields.values);
        self.weights.iter().map(|weight| &weight.fields).chain(sparse)
    }

    fn refuse_control_flow(&self) -> Result<(), String> {
        let has_graph = |node: &&NodeProto| {
            node.attribute.iter().any(|it| it.graph.is_some() || !it.graphs.is_empty())
        };
        match self.nodes.iter().map(|node| &node.fields).find(has_graph) {
            None => Ok(()),
            Some(node) => Err(format!(
                "{} is control flow, so the network has no fixed stages; export it by tracing with fixed \
                 sizes, or export each branch alone and join their tables with `exit_share`",
                describe(node)
            )),
        }
    }

    /// The format asks for sorted nodes, but ONNX Runtime does not, so some tools write others.
    fn sort(&mut self) -> Result<(), String> {
        let weights = self.weights().map(|weight| weight.name.as_str());
        let given: HashSet<_> =
            self.inputs.iter().map(|it| it.name.as_str()).chain(weights).chain([""]).collect();
        let mut makers = HashMap::new();
        for (number, node) in self.nodes.iter().enumerate() {
            for name in node.fields.output.iter().filter(|name| !name.is_empty()) {
                if makers.insert(name.as_str(), number).is_some() || given.contains(name.as_str()) {
                    return Err(format!("the graph is damaged: `{name}` is made twice"));
                }
            }
        }
        let maker = |name: &str| {
            makers.get(name).ok_or_else(|| format!("the graph is damaged: nothing makes `{name}`"))
        };
        for output in self.outputs.iter().filter(|it| !given.contains(it.name.as_str())) {
            maker(&output.name)?;
        }
        let count = self.nodes.len();
        let (mut readers, mut missing) = (vec![Vec::new(); count], vec![0; count]);
        for (number, node) in self.nodes.iter().enumerate() {
            for name in node.fields.input.iter().filter(|name| !given.contains(name.as_str())) {
                readers[*maker(name)?].push(number);
                missing[number] += 1;
            }
        }
        let mut ready: BTreeSet<_> = (0..count).filter(|&node| missing[node] == 0).collect();
        let mut order = Vec::new();
        while let Some(node) = ready.pop_first() {
            order.push(node);
            for &reader in &readers[node] {
                missing[reader] -= 1;
                ready.extend((missing[reader] == 0).then_some(reader));
            }
        }
        if let Some(node) = missing.iter().position(|&count| count > 0) {
            let node = describe(&self.nodes[node].fields);
            return Err(format!("the graph is damaged: {node} waits for a loop of nodes"));
        }
        let mut nodes: Vec<_> = self.nodes.drain(..).map(Some).collect();
        self.nodes = order.into_iter().filter_map(|node| nodes[node].take()).collect();
        Ok(())
    }

    /// Where the paths of external data start.
    pub(super) fn folder(&self) -> &Path {
        self.path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// The other files that hold its weights.
    pub(super) fn external_files(&self) -> Result<Vec<PathBuf>> {
        let attributes = self.nodes.iter().flat_map(|node| &node.fields.attribute);
        let tensors = self.weights().chain(attributes.flat_map(|it| &it.tensor));
        let locations: BTreeSet<_> = tensors.filter_map(TensorProto::location).collect();
        let find = |location: &str| {
            let is_below = |part| matches!(part, Component::Normal(_) | Component::CurDir);
            let file = self.folder().join(location);
            let problem = if !Path::new(location).components().all(is_below) {
                "which is outside its folder; save the model again with its data beside it"
            } else if !file.is_file() {
                "which is not beside it; copy that file too"
            } else {
                return Ok(file);
            };
            let problem = format!("its weights are in `{location}`, {problem}");
            Err(InferenceError::file(&self.path, problem))
        };
        locations.into_iter().map(find).collect()
    }

    /// A checksum of the file and of its external data.
    pub(super) fn checksum(&self) -> Result<u32> {
        let mut checksum = crc32fast::Hasher::new();
        checksum.update(&self.file);
        for path in self.external_files()? {
            let mut file = BufReader::with_capacity(1 << 20, File::open(&path).in_file(&path)?);
            while let chunk @ [_, ..] = file.fill_buf().in_file(&path)? {
                checksum.update(chunk);
                let length = chunk.len();
                file.consume(length);
            }
        }
        Ok(checksum.finalize())
    }

    /// The nodes that it takes to make `wanted` from what `is_given`, in order, and every tensor that
    /// they read or that is wanted.
    pub(super) fn needed<'a>(
        &'a self,
        wanted: impl IntoIterator<Item = &'a str>,
        is_given: impl Fn(&str) -> bool,
    ) -> (Vec<&'a Parsed<NodeProto>>, HashSet<&'a str>) {
        let (mut nodes, mut read) = (Vec::new(), HashSet::from_iter(wanted));
        for node in self.nodes.iter().rev() {
            let NodeProto { input, output, .. } = &node.fields;
            if output.iter().any(|name| read.contains(name.as_str()) && !is_given(name)) {
                read.extend(input.iter().map(String::as_str).filter(|name| !name.is_empty()));
                nodes.push(node);
            }
        }
        nodes.reverse();
        (nodes, read)
    }

    /// The model that makes `outputs` from `inputs`, with the tensors that are `known` as weights.
    pub(super) fn part(&self, inputs: &[Port], outputs: &[String], known: &[Tensor]) -> Part {
        let ports = inputs.iter().chain(known.iter().map(|tensor| &tensor.port));
        let given: HashSet<_> = ports.map(|port| port.name.as_str()).collect();
        let (nodes, read) =
            self.needed(outputs.iter().map(String::as_str), |name| given.contains(name));
        let is_read = |name: &str| read.contains(name);

        let weights = self.weights.iter().filter(|it| is_read(&it.fields.name));
        let known = known.iter().filter(|tensor| is_read(&tensor.port.name));
        let sparse = self.sparse_weights.iter().filter(|it| is_read(&it.fields.values.name));
        let graph = GraphProto {
            node: nodes.iter().map(|node| node.bytes.clone()).collect(),
            name: "stages".into(),
            initializer: (weights.map(|weight| weight.bytes.clone()))
                .chain(known.map(|tensor| tensor.as_weight().encode_to_vec().into()))
                .collect(),
            input: inputs.iter().map(Port::as_input).collect(),
            // ONNX Runtime works out their types.
            output: (outputs.iter())
                .map(|name| ValueInfo { name: name.clone(), value_type: None })
                .collect(),
            sparse_initializer: sparse.map(|weight| weight.bytes.clone()).collect(),
        };
        let model = ModelProto {
            ir_version: self.shell.ir_version.max(OLDEST_IR_VERSION),
            graph: Some(graph),
            opset_import: self.shell.opset_import.clone(),
            functions: self.shell.functions.clone(),
        };
        let attributes = nodes.iter().flat_map(|node| &node.fields.attribute);
        let tensors = self.weights().filter(|weight| is_read(&weight.name));
        let sizes = tensors.chain(attributes.flat_map(|it| &it.tensor)).map(TensorProto::elements);
        Part { model, weights: sizes.fold(0, u64::saturating_add) }
    }
}

fn describe(node: &NodeProto) -> String {
    let name = [&node.name].into_iter().chain(&node.output).find(|name| !name.is_empty());
    format!("the {} node `{}`", node.op_type, name.map_or("", String::as_str))
}
