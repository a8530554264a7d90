//! The stage tables of a run, read once, and each model's pipeline on each kind of hardware.

use iapetus_core::{CostModel, Ingress, Power};
use iapetus_formats::StageTable;

use crate::error::ScenarioError;
use crate::settings::{Hardware, Scenario, StageSource, TaskModel};

/// What a scenario's models list: their stages, and the filters in front of Vision Transformers.
pub(crate) struct Pipelines {
    stages: Vec<(StageSource, Option<StageTable>)>,
    filters: Vec<(toml::Table, StageTable)>,
}

impl Pipelines {
    /// Reads those of the top-level model and of every class.
    pub(crate) fn read(
        scenario: &Scenario,
        hardware: &[Hardware],
        notices: &mut Vec<String>,
    ) -> Result<Self, ScenarioError> {
        let platforms: Vec<_> = hardware.iter().filter_map(|it| it.name.as_deref()).collect();
        let mut read = Self { stages: Vec::new(), filters: Vec::new() };
        for model in [scenario.top_level_model()].into_iter().chain(scenario.task_models()) {
            if let Some(source) =
                model.stages.as_ref().filter(|&it| read.stages.iter().all(|known| known.0 != *it))
            {
                let table = scenario.read_stages(
                    source,
                    &scenario.table_with_stages(&model),
                    &platforms,
                    notices,
                )?;
                notices.extend(table.iter().flat_map(|table| unused_speeds(table, hardware)));
                read.stages.push((source.clone(), table));
            }
            if let Some(filter) = &model.filter {
                let table = scenario.read_filter(
                    filter,
                    &scenario.table_with_filter(&model),
                    &platforms,
                )?;
                read.filters.push((filter.clone(), table));
            }
        }
        Ok(read)
    }

    /// The pipeline of `model` on `hardware`, if it is not a Vision Transformer.
    pub(crate) fn listed(&self, model: &TaskModel, hardware: &Hardware) -> Option<CostModel> {
        let (_, table) =
            self.stages.iter().find(|(source, _)| Some(source) == model.stages.as_ref())?;
        let stages = table
            .as_ref()
            .map(|it| it.on_platform(hardware.name.as_deref(), steady_w(&hardware.power)));
        Some(CostModel::listed(model.captured_bytes(), stages.unwrap_or_default()))
    }

    /// Gives the `costs` of a Vision Transformer the filter and the size that `model` states.
    pub(crate) fn complete(&self, costs: &mut CostModel, model: &TaskModel, hardware: &Hardware) {
        let own = self.filters.iter().find(|(filter, _)| Some(filter) == model.filter.as_ref());
        costs.filter = own.and_then(|(_, table)| {
            table.on_platform(hardware.name.as_deref(), steady_w(&hardware.power)).pop()
        });
        if let Some(bytes) = model.input_bytes.filter(|_| costs.ingress == Ingress::Raw) {
            costs.input_bytes = bytes;
        }
    }
}

/// The power of a stage that is as quick in eclipse as in sunlight, if the platform's would be wrong.
/// The default for eclipse is that of the paper's board in its slow mode, which such a stage does not use.
fn steady_w(power: &Power) -> Option<f64> {
    (power.compute_eclipse_w == Power::default().compute_eclipse_w)
        .then_some(power.compute_sunlit_w)
}

/// A notice for each platform that has a speed of its own for Vision Transformers, but none in `table`.
fn unused_speeds(table: &StageTable, hardware: &[Hardware]) -> Vec<String> {
    let differs = |it: &&Hardware| it.own.has_processor() && it.compute != hardware[0].compute;
    let names = hardware.iter().filter(differs).filter_map(|it| it.name.as_ref());
    names
        .filter(|name| !table.has_times_for(name))
        .map(|name| format!("stages: there is no column `{name}_s`, so platform `{name}` takes the table's usual times"))
        .collect()
}
