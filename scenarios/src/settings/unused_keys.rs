//! Which settings another setting switches off or replaces.

use super::partners::LINK_RATES;
use super::{ArrivalProcess, Control, Delivery, Scenario, TaskClass, Unused};

const WALKER_KEYS: [&str; 6] =
    ["pattern", "planes", "per_plane", "phasing", "altitude_km", "inclination_deg"];
const CATALOGUE_KEYS: [&str; 2] = ["max_age_days", "ignore_checksums"];
const SHARES_DOWN: [&str; 4] =
    ["faults.satellites_down", "faults.leaders_down", "faults.stations_down", "faults.links_down"];

impl Scenario {
    /// Adds what the settings alone show to be unused.
    pub(crate) fn find_unused(&self, unused: &mut Unused) {
        self.find_switched_off(unused);
        self.find_unused_in_workload(unused);
        self.find_unused_in_models(unused);
        self.find_unused_by_networks(unused);
        self.find_unused_in_world(unused);
    }

    fn find_switched_off(&self, unused: &mut Unused) {
        let Self { workload, compute, links, faults, metrics, .. } = self;
        let is_delivered = workload.deliver == Delivery::Ground;
        unused.unless(is_delivered, &["workload.result_bytes"], "workload.deliver = \"ground\"");
        unused.unless(compute.fluctuation, &["compute.deviation"], "compute.fluctuation = true");
        let states = ["links.good_to_bad", "links.bad_to_good", "links.bad_rate_loss"];
        unused.unless(links.fluctuation, &states, "links.fluctuation = true");
        unused.unless(self.recovery.enabled, &["recovery.attempts"], "recovery.enabled = true");
        let is_routed = self.runtime.control == Control::Routed;
        unused.unless(is_routed, &["runtime.control_lead_s"], "runtime.control = \"routed\"");
        let has_crashes = faults.satellites_down > 0.0;
        unused.unless(has_crashes, &["faults.spare_sources"], "faults.satellites_down above 0");
        if !has_crashes && faults.leaders_down + faults.stations_down + faults.links_down == 0.0 {
            let reason = format!("unless one of {} is above 0", SHARES_DOWN.join(", "));
            unused.add(&["faults.outage_s"], &SHARES_DOWN, &reason);
        }
        // Each host of a deployment may be given an address of its own, or none.
        let may_listen = !self.hosts.is_empty() || self.provenance.is_given("metrics.listen");
        let listens = may_listen || metrics.listen.is_some();
        unused.unless(listens, &["metrics.insecure", "metrics.linger_s"], "metrics.listen");
        unused.unless(!self.hosts.is_empty(), &["deployment"], "hosts to deploy on");
        for (name, host) in &self.hosts {
            let keys =
                ["device", "f16", "bf16", "threads"].map(|key| format!("hosts.{name}.{key}"));
            let switch = format!("hosts.{name}.backend = \"torch\", \"wgpu\" or \"onnx\"");
            unused.unless(host.is_real(), &keys.each_ref().map(String::as_str), &switch);
        }
        let chosen = [&self.model.backend, &self.model.method];
        for name in self.plugins.keys().filter(|&name| !chosen.contains(&&Some(name.clone()))) {
            let reason = format!("unless model.backend or model.method is \"{name}\"");
            unused.add(&[format!("plugins.{name}")], &["model.backend", "model.method"], &reason);
        }
    }

    fn find_unused_in_workload(&self, unused: &mut Unused) {
        let workload = &self.workload;
        let spacing = ["workload.rate", "workload.burst_tasks"];
        let targets = ["workload.targets_file", "workload.land_spacing_km"];
        if self.has_overflights() {
            let cause = targets[usize::from(workload.targets_file.is_none())];
            let reason = format!(
                "where tasks come from targets; {cause} and workload.swath_km decide how many"
            );
            unused.add(&spacing, &[cause], &reason);
            let reason =
                format!("where tasks come from targets ({cause}); sources.names picks the imagers");
            let choosing = ["workload.sources", "sources.phase_s", "sources.regions"];
            unused.add(&choosing, &[cause], &reason);
        } else {
            let causes = [targets[0], targets[1], "workload.arrivals_file"];
            let reason = format!("without {} or {}", targets[0], targets[1]);
            unused.add(&["workload.swath_km", "workload.min_sun_elevation_deg"], &causes, &reason);
            if workload.arrivals_file.is_some() {
                let reason = "where workload.arrivals_file lists the tasks";
                unused.add(&spacing, &["workload.arrivals_file"], reason);
            } else {
                let is_bursty = workload.arrivals == ArrivalProcess::Bursty;
                unused.unless(is_bursty, &spacing[1..], "workload.arrivals = \"bursty\"");
            }
            if !self.sources.names.is_empty() {
                let reason = "where sources.names picks the sources";
                unused.add(&["sources.regions"], &["sources.names"], reason);
            }
        }
        let mut hidden_by_classes = |key: &str, has_own: fn(&TaskClass) -> bool| {
            if !workload.classes.is_empty() && workload.classes.iter().all(has_own) {
                let name = key.rsplit('.').next().unwrap_or(key);
                let reason =
                    format!("where every class has its own; set `{name}` in workload.classes");
                unused.add(&[key], &["workload.classes"], &reason);
            }
        };
        hidden_by_classes("workload.deadline_s", |class| class.deadline_s.is_some());
        hidden_by_classes("workload.quality_target", |class| class.quality_target.is_some());
        hidden_by_classes("model.compression", |class| class.compression.is_some());
        hidden_by_classes("model.method", |class| class.compression.is_some());
    }

    fn find_unused_in_models(&self, unused: &mut Unused) {
        let Self { measured, predictor, .. } = self;
        if predictor.margin.is_some() {
            let reason = "beside predictor.margin, which takes its place";
            unused.add(&["predictor.margin_percentile"], &["predictor.margin"], reason);
        }
        let models = self.task_models();
        if models.iter().all(|model| model.predictor_file != predictor.file) {
            let reason =
                "where every class has its own model; set `predictor_file` in workload.classes";
            unused.add(&["predictor.file"], &["workload.classes"], reason);
        }
        let real = ["measured.model_dir", "measured.records_file", "measured.records"];
        if measured.model_dir.is_some() || measured.records_file.is_some() {
            let reason = "beside measured.model_dir or measured.records_file, which take its place";
            unused.add(&real[2..], &real[..2], reason);
        }
        // The file that `iapetus measure` writes invites a checkpoint beside its records.
        if measured.model_dir.is_some() && !self.provenance.is_in_file(real[1]) {
            unused.add(&real[1..2], &real[..1], "beside measured.model_dir, which takes its place");
        }
        if (measured.model_dir.is_some() || measured.has_records())
            && self.workload.images.is_some()
        {
            let reason =
                "where the images are real or recorded; workload.images says how many a task has";
            unused.add(&["workload.dataset"], &real, reason);
        }
        if measured.model_dir.is_none() && !self.has_real_images() && !self.has_networks() {
            let keys = [
                "backend",
                "device",
                "f16",
                "bf16",
                "threads",
                "image_size",
                "bands",
                "scale",
                "black",
                "quality",
            ];
            let mut keys = keys.map(|key| format!("measured.{key}")).to_vec();
            // The file that `iapetus measure` writes says how its records were made.
            keys.retain(|key| measured.records_file.is_none() || !self.provenance.is_in_file(key));
            let causes = ["measured.model_dir", "workload.classes"];
            let reason =
                "without a checkpoint in measured.model_dir or a network in measured.onnx_file";
            unused.add(&keys, &causes, reason);
        }
    }

    fn find_unused_in_world(&self, unused: &mut Unused) {
        unused.unless(self.sunlight.file.is_some(), &["sunlight.ends_early"], "sunlight.file");
        let between_shells = ["links.terminal_range_km", "links.acquisition_s"];
        if self.contacts.file.is_some() {
            let of_shells = self.shells.iter().enumerate().flat_map(|(index, shell)| {
                shell.orbits.keys().map(move |key| format!("shells.{index}.{key}"))
            });
            let geometry =
                ["constellation", "links.enabled", "links.clearance_km", "sources.regions"];
            let ground = ["ground.stations", "ground.min_elevation_deg", "ground.budget"];
            let keys = geometry.into_iter().chain(ground).chain(between_shells).map(String::from);
            let reason = "beside contacts.file, which replaces the orbits and the stations";
            let keys: Vec<_> = keys.chain(of_shells).collect();
            return unused.add(&keys, &["contacts.file"], reason);
        }
        unused.unless(false, &["contacts.delay_s", "contacts.ends_early"], "contacts.file");
        if self.ground.budget.is_some() {
            let reason = "beside ground.budget, which gives the rates";
            unused.add(&["ground.rate_bps"], &["ground.budget"], reason);
        }
        self.find_unused_in_links(&between_shells, unused);
        let mut patterns =
            vec![("constellation".to_owned(), self.constellation.elements.is_some())];
        if !self.shells.is_empty() {
            unused.add(&["constellation"], &["shells"], "beside shells; give it in one of them");
            let shells = self.shells.iter().enumerate();
            patterns = shells
                .map(|(n, it)| (format!("shells.{n}"), it.orbits.contains_key("elements")))
                .collect();
        }
        for (table, is_catalogue) in patterns {
            let elements = format!("{table}.elements");
            let (keys, reason) = match is_catalogue {
                true => (
                    &WALKER_KEYS[..],
                    format!("beside {elements}; {table}.shell and {table}.subset pick from that"),
                ),
                false => (&CATALOGUE_KEYS[..], format!("without {elements}")),
            };
            let keys: Vec<_> = keys.iter().map(|key| format!("{table}.{key}")).collect();
            unused.add(&keys, &[elements], &reason);
        }
    }

    fn find_unused_in_links(&self, between_shells: &[&str], unused: &mut Unused) {
        if !self.links.enabled {
            // A whole list holds `relays = true` also where the user did not write it.
            let relays = (0..self.shells.len()).map(|index| format!("shells.{index}.relays"));
            let relays = relays.filter(|key| self.provenance.is_given_alone(key));
            let own = [&LINK_RATES, between_shells, &["links.clearance_km"]].concat();
            let keys: Vec<_> = own.into_iter().map(String::from).chain(relays).collect();
            return unused.add(&keys, &["links.enabled"], "without links.enabled = true");
        }
        let relays = self.shells.iter().any(|shell| shell.relays);
        let are_linked = relays && self.shells.len() > 1;
        unused.unless(are_linked, between_shells, "shells that link to each other");
        let has_grid = relays || self.shells.is_empty();
        unused.unless(has_grid, &LINK_RATES, "shells that have `relays = true`");
    }
}
