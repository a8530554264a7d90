//! What must hold of any run, checked from its records alone, without the code that priced it.

use std::collections::BTreeMap;

use iapetus::{Outcome, StepRecord, TaskRecord};
use iapetus_core::{
    Action, Codec, Coding, Interval, ListedStage, Next, NodeId, Portion, Power, Situation, Span,
    SystemModel, Time, Variant, World,
};

use crate::toy::Records;

pub(crate) struct Audit<'a> {
    pub(crate) world: &'a World,
    pub(crate) model: &'a SystemModel,
    pub(crate) records: &'a Records,
    /// The situation after the run.
    pub(crate) last: &'a Situation,
}

impl Audit<'_> {
    /// What holds even if the fabric loses, repeats and delays messages.
    pub(crate) fn safety(&self, released: u64) {
        let mut ended: Vec<u64> = self.records.0.iter().map(|record| record.task.0).collect();
        ended.sort_unstable();
        assert_eq!(ended, (0..released).collect::<Vec<_>>(), "each task ends exactly once");

        let mut by_task = BTreeMap::<_, Vec<_>>::new();
        self.records.1.iter().for_each(|step| by_task.entry(step.task).or_default().push(step));
        for record in &self.records.0 {
            let mut steps: Vec<&StepRecord> = by_task.remove(&record.task).unwrap_or_default();
            steps.sort_by_key(|step| step.attempt);
            self.follow(record, &steps);
        }
        self.one_thing_at_a_time();
        self.enough_radios();
        for (node, steps) in self.by_satellite() {
            let level_j = self.battery(node, &steps, |_| {});
            assert!(
                (level_j - self.last.battery_j(node)).abs() < 1e-4,
                "energy balances on {node}"
            );
            self.keeps_cool(node, &steps);
        }
        for node in (0..self.world.topology().node_count() as u32).map(NodeId) {
            assert!(
                self.last.node(node).bookings().all(|booking| booking.actual.is_some()),
                "a booking leaked"
            );
            assert_eq!(self.last.stored_bytes(node), 0, "data is left on {node}");
        }
    }

    /// What also holds when every step can run as it was planned, under the `policy` of that name.
    pub(crate) fn promises(&self, policy: &str) {
        // Its idea is to take the time of whatever is due later, even if that then has no other plan.
        let may_displace = policy.ends_with("deadline-first");
        for record in &self.records.0 {
            let is_broken = matches!(record.outcome, Outcome::Late | Outcome::Failed);
            let is_displaced = record.reason.as_ref().is_some_and(|it| it.code == "displaced");
            assert!(!is_broken || (may_displace && is_displaced), "{record:?}");
            assert_eq!(record.decision.invalid, None);
        }
        for step in &self.records.1 {
            if let Action::Transfer { to, bytes, portion, .. } = step.action {
                assert!(
                    portion.completes() || step.interval.length() >= self.model.min_part,
                    "{step:?}"
                );
                let spare = self.room(step, to).0 - bytes as f64;
                assert!(spare.abs() < 1.0, "{step:?}");
            }
        }
        for (node, steps) in self.by_satellite() {
            let reserve_j = self.last.power_of(node).reserve_j() - 1e-6;
            self.battery(node, &steps, |working_j| {
                assert!(working_j >= reserve_j, "{node} works under its reserve")
            });
        }
    }

    /// Follows one task's data from its source through every step.
    fn follow(&self, record: &TaskRecord, steps: &[&StepRecord]) {
        let (topology, model) = (self.world.topology(), self.model.model_of_class(record.class));
        let costs = self.model.costs_of_model(model);
        let (mut holder, mut ready, mut done, mut held) =
            (record.source, record.release, 0, costs.shape.tokens);
        let (mut battery_j, mut codec) = (0.0, None);
        // The last listed stage that has run, with its number, and whether the filter in front of a ViT has.
        let (mut last, mut is_filtered): (Option<(usize, &ListedStage, &Variant)>, _) =
            (None, false);
        // The satellite to which the parts of a transfer go, unless they go down, and their bytes so far.
        let mut sent = (None, 0);
        let has_exit =
            |last: Option<(_, _, &Variant)>| last.is_some_and(|it| it.2.exit_share > 0.0);
        assert!(record.outcome != Outcome::Rejected || steps.is_empty(), "a rejected task ran");
        let mut attempt = steps.first().map_or(0, |step| step.attempt);
        for step in steps {
            let takes_input = match step.action {
                Action::Compute { first_layer, .. } => first_layer == 0,
                Action::Transfer { portion: Portion::First, .. } => {
                    holder != record.source || Self::sends_input(step, steps, costs.input_bytes)
                }
                Action::Transfer { bytes, .. } => bytes == costs.input_bytes,
                Action::Resize | Action::Filter => true,
                _ => false,
            };
            if std::mem::replace(&mut attempt, step.attempt) != step.attempt
                && record.decision.recoveries > 0
                && (step.node, takes_input) == (record.source, true)
            {
                (holder, ready, done, held, codec) =
                    (record.source, record.release, 0, costs.shape.tokens, None);
                last = None;
            }
            assert!(
                step.node == holder && step.interval.start >= ready,
                "a step runs where and after the data is: {step:?} among {steps:#?}"
            );
            ready = step.interval.end;
            match &step.action {
                _ if !step.completed => {}
                Action::Resize => assert_eq!((done, holder), (0, record.source)),
                &Action::Code(Coding::Encode(new)) => {
                    assert!(done > 0 && codec.replace(new).is_none())
                }
                Action::Code(Coding::Decode) => assert!(codec.take().is_some()),
                Action::Filter => {
                    assert!(done == 0 && costs.filter.is_some());
                    is_filtered = true;
                }
                Action::Compute { first_layer, tokens, .. } if !costs.is_vit() => {
                    assert!(self.model.holds(holder, model));
                    let own = self.model.costs_for(self.model.assignment(holder, model));
                    for (number, &choice) in (*first_layer..).zip(tokens).filter(|it| *it.1 > 0) {
                        let follows = match last.map(|(number, stage, _)| (number, &stage.next)) {
                            None => number == 0,
                            Some((before, Next::Following)) => number == before + 1,
                            Some((_, Next::Stage(next))) => number == *next,
                            Some((_, Next::OneOf(choices))) => {
                                choices.iter().any(|it| it.0 == number)
                            }
                        };
                        assert!(follows, "stages run once and along the table's ways: {steps:#?}");
                        let (stage, variant) = own.choice(number, choice).unwrap();
                        assert!(variant.is_held_in_orbit || topology.is_station(holder));
                        last = Some((number, stage, variant));
                    }
                    done = first_layer + tokens.len();
                }
                Action::Compute { first_layer, tokens, .. } => {
                    assert_eq!(is_filtered, costs.filter.is_some(), "the filter comes first");
                    assert!(
                        self.model.holds(holder, model),
                        "a node runs only a model that it holds"
                    );
                    assert_eq!(codec, None, "a layer needs a decoded activation");
                    assert_eq!(*first_layer, done, "layers run once and in order");
                    for &after in tokens {
                        assert!(after <= held && held - after <= (held - 1) / 2);
                        (held, done) = (after, done + 1);
                    }
                }
                &Action::Transfer { to, bytes, portion, .. } => {
                    assert!(!topology.is_station(holder), "ground is absorbing");
                    let activation =
                        u64::from(costs.images * u32::from(held) * costs.shape.width * 2);
                    let coded = |codec: Codec| costs.coded_bytes(codec, done, held);
                    let activation = codec.map_or(activation, coded);
                    let layers = usize::from(costs.shape.layers);
                    let has_exited = step.carries_result && has_exit(last);
                    let is_result = done == layers || has_exited;
                    let data = match done {
                        0 => Some(costs.input_bytes),
                        _ if has_exited => {
                            Some(costs.choice(layers - 1, 1).unwrap().1.output_bytes)
                        }
                        _ if !costs.is_vit() => last.map(|it| it.2.output_bytes),
                        _ if is_result => self.model.result_bytes,
                        _ => Some(activation),
                    };
                    let (room, delay) = self.room(step, to);
                    assert!(room > bytes as f64 - 1.0, "no link is faster than its rate");
                    let receiver = Some(to).filter(|&to| !topology.is_station(to));
                    if matches!(portion, Portion::Whole | Portion::First) {
                        sent = (receiver, 0);
                    }
                    assert_eq!(sent.0, receiver, "parts go to one satellite, or all to the ground");
                    sent.1 += bytes;
                    if portion.completes() {
                        assert_eq!(step.carries_result, is_result);
                        assert_eq!(Some(sent.1), data, "parts add up: {steps:#?}");
                        (holder, ready) = (to, ready + delay);
                    }
                }
                &Action::Backhaul { bytes, .. } => {
                    let rate_bps = self.last.backhaul_bps(holder).unwrap();
                    let length_s = step.interval.length().secs();
                    assert!(
                        bytes == sent.1 && (length_s - 8.0 * bytes as f64 / rate_bps).abs() < 1e-6
                    );
                }
                other => panic!("no invariant is stated for {other:?}"),
            }
            let Power { base_w, solar_w, sunlight_credit, .. } = *self.last.power_of(step.node);
            let on_board = !topology.is_station(step.node);
            let lit = on_board && self.world.sunlight(step.node).is_lit(step.interval.start);
            let spare_w = if lit && sunlight_credit { solar_w } else { 0.0 } - base_w;
            let draw_w = if on_board {
                (self.extra_w(step) - spare_w).max(0.0) - (-spare_w).max(0.0)
            } else {
                0.0
            };
            assert!((step.battery_j - draw_w * step.interval.length().secs()).abs() < 1e-9);
            battery_j += step.battery_j;
        }
        if let Some(finish) = record.finish {
            let used = &record.breakdown;
            let is_dropped = record.latency().is_none();
            let is_at_filter = last.map_or(is_filtered && done == 0, |it| it.1.filter.is_some());
            let has_result = done == usize::from(costs.shape.layers) || has_exit(last);
            assert!(
                finish == ready && if is_dropped { is_at_filter } else { has_result },
                "{record:?} after {steps:#?}"
            );
            let must_land =
                !is_dropped && (self.model.result_bytes.is_some() || costs.stages().is_empty());
            assert!(!must_land || topology.is_station(holder), "the result is on the ground");
            assert_eq!(used.link + used.wait + used.compute, finish - record.release);
            // A source never hears what an attempt used that it has given up for lost.
            let unheard_j = if record.decision.recoveries > 0 { battery_j } else { 0.0 };
            let short_j = battery_j - used.battery_j();
            assert!((-1e-9..unheard_j + 1e-9).contains(&short_j), "a task's draw is its steps'");
        }
    }

    /// Whether the transfer that begins with the part `first` is of a task's input, as far as later `steps` tell.
    fn sends_input(first: &StepRecord, steps: &[&StepRecord], input_bytes: u64) -> bool {
        let mut bytes_so_far = 0;
        for step in steps.iter().skip_while(|&&step| step != first).filter(|step| step.completed) {
            let Action::Transfer { bytes, portion, .. } = step.action else { break };
            if bytes_so_far > 0 && matches!(portion, Portion::Whole | Portion::First) {
                break;
            }
            bytes_so_far += bytes;
            if portion.completes() {
                return bytes_so_far == input_bytes;
            }
        }
        false
    }

    /// The bytes that the contacts with `to` could carry during `step`, and the delay at its end.
    fn room(&self, step: &StepRecord, to: NodeId) -> (f64, Span) {
        let (mut bytes, mut covered, mut delay) = (0.0, Span::ZERO, Span::ZERO);
        for contact in self.world.contacts_between(step.node, to, step.interval) {
            let Some(used) = contact.interval.overlap(step.interval) else { continue };
            bytes += used.length().secs() * contact.rate_bps / 8.0;
            (covered, delay) = (covered + used.length(), contact.delay);
        }
        assert_eq!(covered, step.interval.length(), "bytes move only inside contacts");
        (bytes, delay)
    }

    /// No satellite sends on more links than it has terminals, and no station hears too many.
    fn enough_radios(&self) {
        let limits = &self.model.limits.radios;
        let mut using = BTreeMap::<_, Vec<Interval>>::new();
        for step in &self.records.1 {
            let Action::Transfer { to, .. } = step.action else { continue };
            let ends = [(step.node, limits.terminals), (to, self.last.antennas(to))];
            for (node, limit) in ends.into_iter().filter_map(|(node, it)| Some((node, it?))) {
                using.entry((node, limit)).or_default().push(step.interval);
            }
        }
        for ((node, limit), intervals) in using {
            for start in intervals.iter().map(|interval| interval.start) {
                let count = intervals.iter().filter(|other| other.contains(start)).count();
                assert!(count <= limit as usize, "{node} uses {count} radios at {start}");
            }
        }
    }

    /// Integrates a processor's temperature over its steps.
    fn keeps_cool(&self, node: NodeId, steps: &[&StepRecord]) {
        let Some(thermal) = self.model.thermal_of(node, self.world.topology()) else { return };
        let steady_c =
            |power_w| thermal.ambient_c + thermal.resistance_k_per_w * (thermal.idle_w + power_w);
        let after = |from_c: f64, power_w, time: Span| {
            let left = (-time.secs() / thermal.time_constant_s).exp();
            steady_c(power_w) + (from_c - steady_c(power_w)) * left
        };
        let mut work: Vec<_> =
            steps.iter().filter(|it| !matches!(it.action, Action::Transfer { .. })).collect();
        work.sort_by_key(|step| step.interval);
        let (mut time, mut now_c, mut highest_c) = (Time::ZERO, steady_c(0.0), steady_c(0.0));
        for step in work {
            let at_start_c = after(now_c, 0.0, step.interval.start - time);
            (time, now_c) =
                (step.interval.end, after(at_start_c, self.extra_w(step), step.interval.length()));
            assert!(now_c <= thermal.limit_c, "{step:?} takes {node} to {now_c} °C");
            highest_c = highest_c.max(now_c);
        }
        let reported_c = self.last.node(node).highest_temperature_c(thermal);
        assert!(
            (reported_c - highest_c).abs() < 1e-6,
            "{node}: {reported_c} against {highest_c} °C"
        );
    }

    fn one_thing_at_a_time(&self) {
        let mut busy = BTreeMap::<_, Vec<Interval>>::new();
        for step in &self.records.1 {
            let resource = match step.action {
                Action::Transfer { to, .. } if self.world.topology().is_station(to) => {
                    ("downlink", None)
                }
                Action::Transfer { to, .. } => ("link", Some(to)),
                Action::Backhaul { .. } => ("backhaul", None),
                _ => ("processor", None),
            };
            busy.entry((step.node, resource)).or_default().push(step.interval);
        }
        for (resource, mut intervals) in busy {
            intervals.sort();
            assert!(
                intervals.windows(2).all(|pair| pair[0].end <= pair[1].start),
                "{resource:?} is used twice"
            );
        }
    }

    fn by_satellite(&self) -> BTreeMap<NodeId, Vec<&StepRecord>> {
        let satellites = 0..self.world.topology().satellites().len() as u32;
        let mut steps: BTreeMap<_, _> = satellites.map(|node| (NodeId(node), Vec::new())).collect();
        for step in &self.records.1 {
            steps.entry(step.node).and_modify(|own| own.push(step));
        }
        steps
    }

    fn extra_w(&self, step: &StepRecord) -> f64 {
        let power = self.last.power_of(step.node);
        let of_stage = || {
            let costs = &self.model.platform_of(step.node).costs;
            match &step.action {
                Action::Filter => {
                    costs.iter().find_map(|it| it.filter.as_ref())?.variants[0].power_w
                }
                Action::Compute { first_layer, tokens, .. }
                    if !costs.iter().all(|it| it.is_vit()) =>
                {
                    let class = self.records.0.iter().find(|it| it.task == step.task)?.class;
                    costs[usize::from(self.model.model_of_class(class))]
                        .choice(*first_layer, tokens[0])?
                        .1
                        .power_w
                }
                _ => None,
            }
        };
        match step.action {
            _ if let Some(own_w) = of_stage() => own_w,
            Action::Transfer { to, .. } if self.world.topology().is_station(to) => power.gsl_w,
            Action::Transfer { .. } => power.isl_w,
            _ if self.world.sunlight(step.node).is_lit(step.interval.start) => {
                power.compute_sunlit_w
            }
            _ => power.compute_eclipse_w,
        }
    }

    /// Integrates a battery to the end of the run, and shows `working` its level after any stretch of work.
    fn battery(&self, node: NodeId, steps: &[&StepRecord], working: impl Fn(f64)) -> f64 {
        let (power, sunlight, end) =
            (self.last.power_of(node), self.world.sunlight(node), self.last.now());
        let intervals = steps.iter().map(|step| &step.interval).chain(sunlight.intervals());
        let mut edges: Vec<Time> =
            intervals.flat_map(|interval| [interval.start, interval.end]).collect();
        edges.retain(|&edge| edge < end);
        edges.extend([Time::ZERO, end]);
        edges.sort();
        let mut level_j = power.initial_charge * power.battery_wh * 3600.0;
        for pair in edges.windows(2).filter(|pair| pair[1] - pair[0] > Span::ZERO) {
            let running = steps.iter().filter(|step| step.interval.contains(pair[0]));
            let starts_work = running.clone().any(|step| {
                step.interval.start == pair[0] && !matches!(step.action, Action::Transfer { .. })
            });
            let gate_j = power.work_above * power.battery_wh * 3600.0;
            assert!(
                !starts_work || level_j > gate_j - 1e-3,
                "{node} starts work at {} s with {level_j} J, under its gate of {gate_j} J",
                pair[0]
            );
            let extra_w: f64 = running.map(|step| self.extra_w(step)).sum();
            let net_w =
                if sunlight.is_lit(pair[0]) { power.solar_w } else { 0.0 } - power.base_w - extra_w;
            level_j = (level_j + net_w * (pair[1] - pair[0]).secs())
                .clamp(0.0, power.battery_wh * 3600.0);
            if extra_w > 0.0 {
                working(level_j);
            }
        }
        level_j
    }
}
