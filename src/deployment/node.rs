//! `iapetus node`.

use std::time::Instant;

use clap::Args;
use iapetus_core::Span;
use iapetus_runtime::{Faults, Host};
use iapetus_scenarios::BuiltScenario;

use super::HostArgs;
use crate::cli::tell;
use crate::disturbances::Disturbances;
use crate::monitoring::Exporter;
use crate::recorder::Recorder;
use crate::results::{Folder, Tables, write_nodes};
use crate::watchdog::{Patience, Watchdog};
use crate::{Error, Registry};

/// Run one host of a deployment, on the wall clock and over zenoh
#[derive(Args)]
#[command(after_help = "Examples:\n  iapetus node lab.toml --host desktop --out results\n  \
    iapetus node lab.toml --host orin-a --certificates /etc/iapetus/orin-a")]
pub(crate) struct Node {
    #[command(flatten)]
    host: HostArgs,
    /// Also write every step that ran
    #[arg(long, requires = "out")]
    steps: bool,
    #[command(flatten)]
    patience: Patience,
}

impl Node {
    pub(super) fn execute(self, registry: &Registry) -> Result<(), Error> {
        let (started, scenario) = (Instant::now(), self.host.scenario.load()?);
        let mut applicant = self.host.apply(&scenario, "node")?;
        let (experiment, compute) = applicant.equip(scenario, registry)?;
        let (experiment, watchdog) = Watchdog::new(experiment, self.patience);
        let (scenario, topology) = (experiment.scenario().clone(), experiment.topology().clone());
        let placement = applicant.layout.placement(&scenario, &topology)?;
        let exporter = Exporter::start(&scenario)?;
        // Earlier results are replaced only once there is a run to replace them.
        if let Some(out) = &self.host.out {
            Folder::check(out, self.host.force, &scenario)?;
        }

        let mut recorder = Recorder::new(&experiment, started);
        recorder.export(exporter, |domain| placement.is_here(domain));
        let Disturbances { mut faults, hazards, mut protocol } = experiment.disturbances;
        faults.seed = Faults::default().seed;
        if faults != Faults::default() {
            tell("note", "partitions and faults of control messages only happen in a simulation");
        }
        protocol.timeout = Span::from_secs(scenario.deployment.patience_s);
        let (BuiltScenario { model, feed, records, .. }, policy) =
            (experiment.stage, experiment.policy);
        let lead = Span::from_secs(scenario.deployment.lead_s);
        let host =
            Host::new(topology.clone(), model, feed, policy, compute, placement.clone(), lead)?;
        let mesh = applicant.join(host.inbox_sender())?;

        if let Some(out) = &self.host.out {
            let folder = Folder::claim(out, self.host.force, &scenario)?;
            write_nodes(&folder, &scenario, &topology, &records)?;
            let tables = Tables::create(&folder, &scenario, topology, self.steps)?;
            recorder.write_to(folder, tables);
        }
        let host = host.with_protocol(protocol).with_hazards(hazards);
        let run = recorder.record(watchdog, |recorder| host.run(mesh.network(), recorder))?;
        drop(mesh);
        match placement.is_coordinator() {
            true => run.conclude(|summary| summary.deployed(&scenario)),
            false => run.leave(),
        }
    }
}
