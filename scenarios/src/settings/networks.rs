//! The settings that name the ONNX network behind a stage table, and the backend that runs it.

use super::{Scenario, StageSource, TaskModel, Unused};
use crate::error::ScenarioError;

/// The backend that runs networks.
pub(super) const ONNX: &str = "onnx";

const NEEDS_TABLE: &str =
    "needs the network's stage table, which `iapetus profile onnx` writes, in";

impl Scenario {
    /// Whether the model of any class is an ONNX network.
    #[doc(hidden)]
    pub fn has_networks(&self) -> bool {
        self.task_models().iter().any(|model| model.onnx_file.is_some())
    }

    /// The class that names the network of `model`, or else `[measured]`, as the start of a key.
    #[doc(hidden)]
    pub fn table_with_network(&self, model: &TaskModel) -> String {
        let names_it = |&(_, class): &&(String, u16)| {
            let class = &self.workload.classes[usize::from(*class)];
            class.onnx_file.is_some() || class.onnx_dims.is_some()
        };
        let class = model.classes.iter().find(names_it);
        class.map_or("measured".into(), |(_, class)| format!("workload.classes.{class}"))
    }

    pub(super) fn check_networks(&self) -> Result<(), ScenarioError> {
        let (measured, top_level) = (&self.measured, self.top_level_model());
        let has_table = |model: &TaskModel| {
            matches!(model.stages, Some(StageSource::File(_) | StageSource::Rows(_)))
        };
        self.check_file("measured.onnx_file", measured.onnx_file.as_deref())?;
        if measured.onnx_file.is_some() && !has_table(&top_level) {
            return Err(
                self.invalid("measured.onnx_file", format!("{NEEDS_TABLE} model.stages_file"))
            );
        }
        for (index, class) in self.workload.classes.iter().enumerate() {
            let key = |name| format!("workload.classes.{index}.{name}");
            let own = top_level.for_class(class);
            self.check_file(&key("onnx_file"), class.onnx_file.as_deref())?;
            if class.onnx_file.is_some() && !has_table(&own) {
                return Err(self.invalid(&key("onnx_file"), format!("{NEEDS_TABLE} stages_file")));
            } else if class.onnx_dims.is_some() && own.onnx_file.is_none() {
                return Err(self.invalid(&key("onnx_dims"), "needs onnx_file as well"));
            }
        }

        // Beside checkpoints the key chooses their backend, and networks still run on theirs.
        let has_checkpoints = self.task_models().iter().any(|model| model.model_dir.is_some());
        let of_hosts = self.hosts.iter().filter(|(_, host)| host.is_real());
        let of_hosts = of_hosts.map(|(name, host)| (format!("hosts.{name}"), &host.backend));
        for (table, backend) in
            of_hosts.chain(measured.backend.iter().map(|it| ("measured".into(), it)))
        {
            let problem = if backend == ONNX && has_checkpoints {
                "`onnx` runs the network in measured.onnx_file, and a checkpoint needs torch or wgpu"
            } else if backend != ONNX && !has_checkpoints && self.has_networks() {
                "only `onnx` runs an ONNX network"
            } else {
                continue;
            };
            return Err(self.invalid(&format!("{table}.backend"), problem));
        }
        Ok(())
    }

    /// Adds the settings that need a network, and those that a network has no use for.
    pub(super) fn find_unused_by_networks(&self, unused: &mut Unused) {
        let (models, network) = (self.task_models(), "measured.onnx_file");
        unused.unless(self.measured.onnx_file.is_some(), &["measured.onnx_dims"], network);
        if self.measured.onnx_file.is_some()
            && models.iter().all(|model| model.onnx_file != self.measured.onnx_file)
        {
            let reason = "where every class has its own model; set `onnx_file` in workload.classes";
            unused.add(&[network], &["workload.classes"], reason);
        }
        if !self.has_networks() || models.iter().any(|model| model.model_dir.is_some()) {
            return;
        }
        let hosts = self.hosts.keys().map(|name| format!("hosts.{name}"));
        let tables = hosts.chain(["measured".into()]);
        let precisions =
            tables.flat_map(|table| ["f16", "bf16"].map(|key| format!("{table}.{key}")));
        let keys: Vec<_> = precisions.chain(["measured.image_size".into()]).collect();
        let reason = "with an ONNX network, whose file has its own types and sizes";
        unused.add(&keys, &[network, "workload.classes"], reason);
        let for_images = ["measured.bands", "measured.scale", "measured.black", "measured.quality"];
        unused.unless(self.has_real_images(), &for_images, "measured.data_dir");
    }
}
