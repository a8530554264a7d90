//! Finding the points at which one tensor alone crosses a graph.

use std::collections::{HashMap, HashSet};

use super::graph::Graph;
use super::proto::NodeProto;

/// The longest name of a stage.
const MAX_NAME_CHARS: usize = 60;

/// Where a stage can end: at a cut, or at the network's outputs.
#[derive(Debug)]
pub(super) struct End {
    /// What a stage table calls the stage that ends here.
    pub(super) stage: String,
    pub(super) tensors: Vec<String>,
}

/// How a graph can be cut. It depends on the file alone, so all hosts agree on it.
pub(super) struct Cuts {
    /// In order. The last is not a cut, but the outputs.
    pub(super) ends: Vec<End>,
    /// The outputs of `Shape` and `Size` nodes that are the same for every input of the given size.
    /// Each stage gets them as constants, or they would cross every cut up to their last use.
    pub(super) fixed_shapes: Vec<String>,
    /// The tensors that cross where the fewest do, to explain a graph that has no cut.
    pub(super) narrowest: Vec<String>,
}

/// What in a graph depends on its input's values.
#[derive(Default)]
struct Dependence<'a> {
    values: HashSet<&'a str>,
    /// The tensors whose very size does, such as a detector's boxes. A table could give it no size.
    sizes: HashSet<&'a str>,
    fixed_shapes: HashSet<&'a str>,
}

impl<'a> Dependence<'a> {
    fn of(graph: &'a Graph) -> Self {
        let mut found = Self::default();
        found.values.extend(graph.inputs.iter().map(|input| input.name.as_str()));
        for node in graph.nodes.iter().map(|node| &node.fields) {
            let reads = |set: &HashSet<&str>, from: usize| {
                node.input.iter().skip(from).any(|name| set.contains(name.as_str()))
            };
            let outputs = node.output.iter().map(String::as_str).filter(|name| !name.is_empty());
            let size_varies = reads(&found.sizes, 0)
                || first_sizing_input(&node.op_type).is_some_and(|from| reads(&found.values, from));
            if size_varies {
                found.sizes.extend(outputs.clone());
                found.values.extend(outputs);
            } else if reads(&found.values, 0) && ["Shape", "Size"].contains(&&*node.op_type) {
                found.fixed_shapes.extend(outputs);
            } else if reads(&found.values, 0) {
                found.values.extend(outputs);
            }
        }
        found
    }
}

/// The first of an operator's inputs whose values decide the size of its output, if any do.
fn first_sizing_input(operator: &str) -> Option<usize> {
    match operator {
        "AffineGrid" | "CenterCropPad" | "Col2Im" | "Compress" | "DFT" | "Expand" | "OneHot"
        | "Pad" | "Reshape" | "Resize" | "STFT" | "Slice" | "Split" | "Squeeze" | "Tile"
        | "TopK" | "Unsqueeze" | "Upsample" => Some(1),
        "ConstantOfShape" | "ImageDecoder" | "NonMaxSuppression" | "NonZero" | "Range"
        | "Unique" => Some(0),
        "MaxUnpool" => Some(2),
        _ if operator.starts_with("Reduce") => Some(1),
        _ if operator.ends_with("Window") => Some(0),
        _ => None,
    }
}

/// Whether the data may leave after `maker`, for the `next` node to read.
fn can_part(maker: &NodeProto, next: &NodeProto) -> bool {
    // These make lists of tensors.
    let makes_list = ["SplitToSequence", "SequenceConstruct", "SequenceInsert", "SequenceErase"];
    // A quantised operator is written as a float one between these two. Parted from them, it would really
    // run in floats: slower, and with another answer.
    !(makes_list.contains(&maker.op_type.as_str())
        || maker.op_type == "Optional"
        || maker.op_type == "DequantizeLinear"
        || next.op_type == "QuantizeLinear")
}

impl Cuts {
    /// A tensor that alone crosses is on every path from the inputs to the outputs. Each node is then
    /// before it or after it, so any order of the nodes finds the same cuts.
    pub(super) fn of(graph: &Graph) -> Self {
        let Dependence { values, sizes, fixed_shapes } = Dependence::of(graph);
        let outputs = || graph.outputs.iter().map(|output| output.name.as_str());
        let (nodes, read) = graph.needed(outputs(), |name| fixed_shapes.contains(name));
        let nodes: Vec<_> = (nodes.into_iter().map(|node| &node.fields))
            .filter(|node| node.output.iter().any(|name| values.contains(name.as_str())))
            .collect();
        let mut last_use = HashMap::new();
        for (place, node) in nodes.iter().enumerate() {
            last_use.extend(node.input.iter().map(|name| (name.as_str(), place)));
        }
        last_use.extend(outputs().map(|name| (name, nodes.len())));

        let mut crossing: Vec<_> = graph.inputs.iter().map(|input| input.name.as_str()).collect();
        let (mut ends, mut narrowest) = (Vec::new(), Vec::new());
        for (place, &[node, next]) in nodes.array_windows().enumerate() {
            crossing.extend(node.output.iter().map(String::as_str).filter(|it| !it.is_empty()));
            crossing.retain(|name| last_use.get(name).is_some_and(|&last| last > place));
            if let [tensor] = crossing[..] {
                if !sizes.contains(tensor) && can_part(node, next) {
                    let stage = stage_name(tensor, &node.op_type, &ends);
                    ends.push(End { stage, tensors: vec![tensor.into()] });
                }
            } else if narrowest.is_empty() || crossing.len() < narrowest.len() {
                narrowest = crossing.iter().map(ToString::to_string).collect();
            }
        }
        let stage = stage_name(&graph.outputs[0].name, "outputs", &ends);
        ends.push(End { stage, tensors: outputs().map(String::from).collect() });
        let mut fixed_shapes: Vec<_> =
            fixed_shapes.intersection(&read).map(|&it| it.into()).collect();
        fixed_shapes.sort();
        Self { ends, fixed_shapes, narrowest }
    }
}

/// The name of `tensor`, in characters that are safe in any table. If that is only a number, or an
/// `earlier` stage has it, the stage is named for its last `operator` and its place.
fn stage_name(tensor: &str, operator: &str, earlier: &[End]) -> String {
    let plain = |text: &str| {
        let words = text.split(|it: char| !(it.is_ascii_alphanumeric() || it == '_'));
        let mut words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        while words.len() > 1 && words.join(".").len() > MAX_NAME_CHARS {
            words.remove(0);
        }
        words.join(".").chars().take(MAX_NAME_CHARS).collect::<String>()
    };
    let own = plain(tensor.trim_end_matches("_output_0"));
    let numbered = (earlier.len() + 1..).map(|number| plain(&format!("{operator}_{number}")));
    let is_free = |name: &String| {
        name.contains(|it: char| it.is_ascii_alphabetic() || it == '_')
            && !earlier.iter().any(|end| end.stage.eq_ignore_ascii_case(name))
    };
    [own].into_iter().chain(numbered).find(is_free).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_has_a_plain_name_of_its_own() {
        let earlier = [End { stage: "stem".into(), tensors: Vec::new() }];
        for (tensor, name) in [
            ("/encoder/layers.0/Add_output_0", "encoder.layers.0.Add"),
            ("=SUM(A1),\"x\"", "SUM.A1.x"),
            ("497", "Relu_2"),
            ("/Stem", "Relu_2"),
            ("层", "Relu_2"),
        ] {
            assert_eq!(stage_name(tensor, "Relu", &earlier), name);
        }
        assert_eq!(stage_name(&"block/".repeat(40), "Relu", &earlier).len(), 59);
    }
}
