//! One host of a deployment, on the wall clock.

use std::time::{Duration, Instant};

use iapetus_core::{Span, Time};
use iapetus_runtime::{Compute, Faults, Host, Placement};
use iapetus_scenarios::BuiltScenario;

use super::compute;
use super::joining::JoinRequest;
use crate::experiment::{Disturbances, RecordedRun, Recorder};
use crate::results::{ExtraTables, Folder, OptionalColumns, SavedJournal, Tables, write_nodes};
use crate::{Error, Experiment, Registry, Scenario};

/// A host that has built its part of the run, and has yet to join the others.
pub(crate) struct Node {
    request: JoinRequest,
    pub(crate) experiment: Experiment,
    compute: Compute,
    placement: Placement,
    /// Whether to go on with the unfinished run in the results folder, if there is one.
    pub(crate) resumes: bool,
}

impl Node {
    pub(crate) fn new(
        mut request: JoinRequest,
        scenario: Scenario,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let (mut experiment, compute) = compute::build(scenario, registry, request.layout.name())?;
        request.require_same(&experiment);
        let placement = request.layout.placement(experiment.scenario(), experiment.topology())?;
        let mut faults = experiment.disturbances.faults.clone();
        faults.seed = Faults::default().seed;
        if faults != Faults::default() {
            let notice = "partitions and faults of control messages only happen in a simulation";
            experiment.built.notices.push(notice.into());
        }
        Ok(Self { request, experiment, compute, placement, resumes: false })
    }

    /// Waits for the other hosts. The policy will have `timeout` for each call.
    pub(crate) fn join(
        self,
        started: Instant,
        timeout: Duration,
        extra: ExtraTables,
    ) -> Result<RecordedRun, Error> {
        let Self { mut request, mut experiment, compute, placement, resumes } = self;
        let (scenario, output) = (experiment.scenario().clone(), request.output.clone());
        let watchdog = experiment.add_watchdog(timeout);
        let mut recorder = Recorder::new(&experiment, started, |domain| placement.is_here(domain))?;
        recorder.mark_deployed(request.is_coordinator().then_some(&request.layout.hosts));
        let folder = match output {
            Some(output) if resumes && SavedJournal::is_in(&output.folder) => {
                let folder = Folder::reopen(&output.folder)?;
                let saved = SavedJournal::read(&folder, &experiment.identity)?;
                let folder = folder.continued(experiment.inputs())?;
                folder.update_provenance()?;
                request.resume(saved.start.run, recorder.take_over(folder, saved)?);
                None
            }
            Some(output)
                if resumes && !output.force && output.folder.join("summary.json").exists() =>
            {
                let problem = "the run here has ended, so there is nothing to resume; choose another \
                               --out, or pass --force to delete its results";
                return Err(Error::in_file(&output.folder, problem));
            }
            // Earlier results are only checked for now, and replaced once there is a run to replace them.
            output => {
                output.map(|output| Folder::reserve(&output, experiment.inputs())).transpose()?
            }
        };

        let Experiment { built, policy, disturbances, .. } = experiment;
        let columns = OptionalColumns::of(&built);
        let BuiltScenario { topology, model, feed, records, .. } = built;
        let Disturbances { hazards, mut protocol, .. } = disturbances;
        protocol.timeout =
            Span::from_secs(scenario.deployment.patience_s) + protocol.routed_lead * 3;
        let lead = Span::from_secs(scenario.deployment.lead_s) + protocol.routed_lead;
        let policy = move || policy();
        let host =
            Host::new(topology.clone(), model.clone(), feed, policy, compute, placement, lead)?
                .with_protocol(protocol)
                .with_hazards(hazards)
                .resuming(
                    recorder.recorded_so_far(),
                    recorder.hosts.steps.clone(),
                    recorder.hosts.roster.clone(),
                );
        let mesh = request.join(host.inbox_sender())?;

        if let Some(folder) = folder {
            let folder = folder.cleared()?;
            write_nodes(&folder, &topology, &model, &records)?;
            let tables = Tables::create(&folder, &scenario, topology, columns, extra)?;
            recorder.write_to(folder, tables.prompt());
            recorder.begin_journal(mesh.run_number(), Time::ZERO)?;
        }
        Ok(RecordedRun::new(recorder, watchdog, move |recorder| host.run(mesh.network(), recorder)))
    }
}
