//! Settings that describe one thing. Where a user gives one, the others must not stay the base's.

use toml::Table;

use super::dotted::{find, insert, remove};
use super::partners::{
    COSTS_FILE, ECLIPSE_COSTS_FILE, ECLIPSE_S, ECLIPSE_W, LINK_RATES, POWERS, SUNLIT_S, TIMES,
    hardware_prefixes,
};
use super::provenance::Provenance;
use super::{ConstellationSettings, Scenario};

/// A scenario's settings, while those that the user left out are made to follow.
struct Following<'a> {
    table: Table,
    provenance: &'a mut Provenance,
}

impl Following<'_> {
    /// Gives `follower` the value of `leader`, or takes it away if that has none.
    fn copy(&mut self, leader: &str, follower: &str) {
        match find(&self.table, leader).cloned() {
            Some(value) => insert(&mut self.table, follower, value),
            None => remove(&mut self.table, follower),
        }
        self.provenance.record_follower(follower, leader);
    }

    fn pair(&mut self, prefix: &str, pair: [&str; 2]) {
        let [a, b] = pair.map(|key| format!("{prefix}{key}"));
        for (leader, follower) in [(&a, &b), (&b, &a)] {
            if self.provenance.leads(leader, follower) {
                self.copy(leader, follower);
            }
        }
    }

    /// One board: the top-level one, or a platform's.
    fn board(&mut self, prefix: &str) {
        self.pair(prefix, POWERS);
        let [sunlit_s, eclipse_s, eclipse_w, costs_file, eclipse_file] =
            [SUNLIT_S, ECLIPSE_S, ECLIPSE_W, COSTS_FILE, ECLIPSE_COSTS_FILE]
                .map(|key| format!("{prefix}{key}"));
        let has_table = find(&self.table, &costs_file).is_some();
        // Beside a cost table, the two times only say how much slower it is in eclipse.
        if !has_table {
            self.pair(prefix, TIMES);
        }
        let is_said = |key: &String| self.provenance.is_users(key);
        if !has_table || !(is_said(&eclipse_s) || is_said(&eclipse_w)) {
            // A saved scenario may have its own eclipse time. That then scales the new table, and
            // would be hidden if the table were used in eclipse as it is.
            let has_ratio = has_table && self.provenance.is_untied_choice(&eclipse_s);
            if !has_ratio && self.provenance.leads(&costs_file, &eclipse_file) {
                self.copy(&costs_file, &eclipse_file);
            }
            return;
        }
        // The user has given the eclipse a time or a power. An eclipse table that only follows the
        // sunlit one would hide that, so it goes.
        let keeps_ratio = is_said(&eclipse_s) || !is_said(&costs_file);
        if self.provenance.is_follower(&eclipse_file) {
            remove(&mut self.table, &eclipse_file);
        }
        if !keeps_ratio && find(&self.table, &eclipse_file).is_none() {
            // Any two equal times say that the table holds in eclipse too.
            let time_s = find(&self.table, &sunlit_s).or(find(&self.table, SUNLIT_S)).cloned();
            for (key, time_s) in [&sunlit_s, &eclipse_s].into_iter().zip([time_s.clone(), time_s]) {
                time_s.into_iter().for_each(|time_s| insert(&mut self.table, key, time_s));
            }
            self.provenance.record_follower(&eclipse_s, &sunlit_s);
        }
    }
}

impl Scenario {
    /// Gives each key that the user left out the value of its partner that they gave.
    pub(super) fn follow_partners(mut self) -> Self {
        let mut provenance = std::mem::take(&mut self.provenance);
        let before = Table::try_from(&self).unwrap_or_default();
        let mut following = Following { table: before.clone(), provenance: &mut provenance };
        following.pair("", LINK_RATES);
        hardware_prefixes(&before).iter().for_each(|prefix| following.board(prefix));
        if following.table != before {
            self = following.table.try_into().expect("a key and its partner have one type");
        }
        Self { provenance, ..self }
    }

    /// A notice for each key of `table`, which is this scenario, that has its partner's value.
    pub(super) fn follower_notices(&self, table: &Table) -> Vec<String> {
        let followers = self.provenance.followers().filter(|(key, _)| find(table, key).is_some());
        followers
            .map(|(key, leader)| format!("{key} is not given, so it follows {leader}"))
            .collect()
    }

    /// Takes away what a weaker layer says of a thing that the user has described in another way.
    pub(super) fn drop_replaced(&mut self) {
        let replaces = |key, other| self.provenance.replaces(key, other);
        let workload = &mut self.workload;
        let has_table =
            |key, file: &Option<_>| file.is_some() && replaces(key, "workload.land_spacing_km");
        if has_table("workload.targets_file", &workload.targets_file)
            || has_table("workload.arrivals_file", &workload.arrivals_file)
        {
            workload.land_spacing_km = None;
        }
        // Records have images of their own, whatever the data set.
        if replaces("workload.dataset", "workload.images")
            && !self.provenance.is_choice("workload.images")
            && !self.measured.has_records()
        {
            workload.images = None;
        }
        if self.model.stages_file.is_some() && replaces("model.stages_file", "model.stages") {
            self.model.stages = None;
        }
        if self.model.stages.is_some() && replaces("model.stages", "model.stages_file") {
            self.model.stages_file = None;
        }
        if ["model.stages", "model.stages_file"].iter().any(|key| replaces("model.backbone", key)) {
            (self.model.stages, self.model.stages_file) = (None, None);
        }
        if replaces("ground.rate_bps", "ground.budget") {
            self.ground.budget = None;
        }
        if replaces("predictor.margin_percentile", "predictor.margin") {
            self.predictor.margin = None;
        }
        if self.constellation.elements.is_some()
            && replaces("constellation.elements", "constellation.ascending_node_h")
        {
            self.constellation.ascending_node_h = None;
        }
        if !self.shells.is_empty() && replaces("shells", "constellation") {
            self.constellation = ConstellationSettings::default();
        }
    }
}
