//! Making ONNX Runtime's session for a range of a network's stages.

use std::ops::Range;

use ort::session::Session;
use ort::value::DynValue;
use prost::Message;

use super::graph::Part;
use super::library::{OnnxDevice, device_error};
use super::network::Network;
use super::tensor::{Port, Tensor};
use crate::error::{InferenceError, Result};

/// A part of a network that is ready to run.
pub(super) struct PartSession(Session);

impl PartSession {
    /// The values of its outputs, from those of its inputs, both in their order.
    pub(super) fn run(&mut self, inputs: Vec<DynValue>) -> ort::Result<Vec<DynValue>> {
        let names: Vec<_> = self.0.inputs().iter().map(|it| it.name().to_owned()).collect();
        let outputs = self.0.run(names.into_iter().zip(inputs).collect::<Vec<_>>())?;
        Ok(outputs.into_iter().map(|(_, value)| value).collect())
    }
}

pub(super) fn to_values(tensors: &[Tensor]) -> ort::Result<Vec<DynValue>> {
    tensors.iter().map(Tensor::to_value).collect()
}

pub(super) fn to_tensors(names: &[String], values: &[DynValue]) -> ort::Result<Vec<Tensor>> {
    names.iter().zip(values).map(|(name, value)| Tensor::of_value(name, value)).collect()
}

/// A network in stages on a device, with all that it takes to make a session for any range of them.
pub(super) struct Stages {
    pub(super) network: Network,
    pub(super) device: OnnxDevice,
    /// For each stage, the number of its end among the network's.
    ends: Vec<usize>,
    /// What enters each stage, and last what leaves the network.
    ports: Vec<Vec<Port>>,
    fixed_shapes: Vec<Tensor>,
}

impl Stages {
    /// The stages that have these `ends`, and a session for each.
    ///
    /// A file need not state the type or the size of any tensor inside it. They are found by running
    /// `inputs` through the stages, which also shows that each of them works.
    pub(super) fn open(
        network: &Network,
        device: &OnnxDevice,
        ends: Vec<usize>,
        inputs: &[Tensor],
    ) -> Result<(Self, Vec<PartSession>)> {
        let (count, ports) = (ends.len(), vec![network.inputs.clone()]);
        let (network, device) = (network.clone(), device.clone());
        let mut stages = Self { network, device, ends, ports, fixed_shapes: Vec::new() };
        let shapes = &stages.network.cuts.fixed_shapes;
        if !shapes.is_empty() {
            let part = stages.network.graph.part(&stages.ports[0], shapes, &[]);
            stages.fixed_shapes = stages.try_out(&part, inputs, shapes)?.1;
        }
        let (mut sessions, mut tensors) = (Vec::new(), inputs.to_vec());
        for stage in 0..count {
            let part = stages.part(stage..stage + 1);
            let (session, outputs) = stages.try_out(&part, &tensors, stages.outputs(stage))?;
            stages.ports.push(outputs.iter().map(|tensor| tensor.port.clone()).collect());
            sessions.push(session);
            tensors = outputs;
        }
        Ok((stages, sessions))
    }

    pub(super) fn count(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn name(&self, stage: usize) -> &str {
        &self.network.cuts.ends[self.ends[stage]].stage
    }

    /// The names of the tensors that leave `stage`.
    pub(super) fn outputs(&self, stage: usize) -> &[String] {
        &self.network.cuts.ends[self.ends[stage]].tensors
    }

    /// What there is once so many stages are `done`. At a cut it is one tensor.
    pub(super) fn ports(&self, done: usize) -> &[Port] {
        &self.ports[done]
    }

    pub(super) fn part(&self, range: Range<usize>) -> Part {
        let (inputs, outputs) = (&self.ports[range.start], self.outputs(range.end - 1));
        self.network.graph.part(inputs, outputs, &self.fixed_shapes)
    }

    /// See [`OnnxDevice::builder`] for `keeps_memory`.
    pub(super) fn session(&self, part: &Part, keeps_memory: bool) -> Result<PartSession> {
        let folder = self.network.graph.folder().to_string_lossy();
        let builder = self.device.builder(keeps_memory).map_err(device_error)?;
        let mut builder = builder
            .with_config_entry("session.model_external_initializers_file_folder_path", folder)
            .map_err(|error| device_error(error.into()))?;
        let session = builder.commit_from_memory(&part.model.encode_to_vec());
        session.map(PartSession).map_err(|error| self.refusal("load", &error))
    }

    fn try_out(
        &self,
        part: &Part,
        inputs: &[Tensor],
        outputs: &[String],
    ) -> Result<(PartSession, Vec<Tensor>)> {
        let mut session = self.session(part, false)?;
        let made = to_values(inputs).and_then(|it| to_tensors(outputs, &session.run(it)?));
        Ok((session, made.map_err(|error| self.refusal("run", &error))?))
    }

    fn refusal(&self, verb: &str, error: &ort::Error) -> InferenceError {
        let inputs: Vec<_> = self.ports[0].iter().map(Port::to_string).collect();
        let problem = format!(
            "ONNX Runtime cannot {verb} it for the input {}: {}",
            inputs.join(" and "),
            error.message().trim()
        );
        InferenceError::file(self.network.path(), problem)
    }
}
