//! The learned planner's process, its ablations, and the models that ship.

use iapetus::{Experiment, Registry, Statistics};
use iapetus_baselines::maratd3;
use iapetus_core::*;
use iapetus_nn::TrainedModel;
use iapetus_policies::actor::{BUILT_IN, LayerDecision, Variant};
use iapetus_policies::{Iapetus, IapetusSettings, Margin, Predictor, QualityModel};

use crate::command_line::Shell;
use crate::toy::{Toy, book, scenario};

fn planner(variant: Variant, costs: &CostModel) -> Iapetus {
    let quality = QualityModel::new(
        Predictor::shipped(costs.shape, costs.compression).unwrap(),
        Margin::default(),
        costs,
    );
    let mut settings = IapetusSettings::default();
    settings.variant = variant;
    Iapetus::new(
        &settings,
        quality.unwrap(),
        costs,
        TrainedModel::from_bytes(BUILT_IN.paper[0]).unwrap(),
    )
    .unwrap()
}

/// Walks every swarm of some random worlds while they fill up, and shows `check` each finished trajectory.
fn walks(
    variant: Variant,
    ingress: &str,
    explore: bool,
    mut check: impl FnMut(&[LayerDecision], &Offer),
) {
    let mut model =
        scenario(&[&format!("workload.ingress={ingress}"), "lyapunov.queue_target=0.5"])
            .system_model();
    let planner = planner(variant, &model.costs[0]);
    model.lyapunov.battery_ref_j = 20.0;
    let mut count = 0;
    for seed in 0..12 {
        let mut toy = Toy::random(seed, model.clone());
        toy.model.power = Power::default();
        let (mut situation, rng) = (toy.situation(), &mut random::stream(seed, "walks", 0));
        for task in toy.captures[..30].iter().map(|capture| &capture.task) {
            situation.advance(task.release);
            let view = situation.view(task);
            let swarm = SwarmId(task.id.0 as u32 % view.topology().swarms().len() as u32);
            let (candidate, mut decisions) =
                (Candidate::new(swarm, Mode::GroundAssisted), Vec::new());
            let walked = planner.roll_out(
                task,
                &candidate,
                &view,
                explore.then_some(rng),
                Some(&mut |decision| decisions.push(decision)),
            );
            let Some(plan) = walked else { continue };
            let offer = Offer::price(task, candidate, plan, &view)
                .expect("the mask lets only feasible plans through");
            check(&decisions, &offer);
            book(&mut situation, task, &offer.plan);
            count += 1;
        }
    }
    assert!(count > 150);
}

fn tokens(offer: &Offer) -> Vec<u16> {
    let of = |step: &Step| {
        if let Step::Compute { tokens, .. } = step { tokens.clone() } else { Vec::new() }
    };
    offer.plan.steps.iter().flat_map(of).collect()
}

#[test]
fn layer_rewards_sum_to_minus_psi() {
    let (mut worst, mut most_steps) = (0.0_f64, 0);
    for (ingress, explore) in [("raw", true), ("raw", false), ("resized", true)] {
        walks(Variant::Full, ingress, explore, |decisions, offer| {
            let rewards: f64 = decisions.iter().map(|decision| decision.reward).sum();
            worst = worst.max((rewards + offer.quote.score.total()).abs());
            most_steps = most_steps.max(offer.plan.steps.len());
            assert!(
                decisions.len() == 24
                    && decisions.iter().all(|decision| decision.mask[decision.slot])
            );
        });
    }
    println!("the largest difference is {worst:e}");
    assert!(worst < 1e-9 && most_steps > 4);
}

#[test]
fn each_pruning_ablation_keeps_its_rule() {
    let (shape, removals) = (ModelShape::VIT_L16, |offer: &Offer| {
        [vec![197], tokens(offer)].concat().windows(2).filter(|pair| pair[1] < pair[0]).count()
    });
    walks(Variant::NoPrune, "raw", true, |_, offer| assert_eq!(tokens(offer), shape.dense()));
    walks(Variant::FixedPrune, "raw", true, |_, offer| {
        assert_eq!(tokens(offer), shape.schedule(|_| 8))
    });
    let mut most = [0, 0];
    walks(Variant::SinglePrune, "raw", true, |_, offer| most[0] = removals(offer).max(most[0]));
    walks(Variant::Full, "raw", false, |_, offer| most[1] = removals(offer).max(most[1]));
    assert!(most[0] == 1 && most[1] > 5, "{most:?}");
}

#[test]
fn the_score_ablations_are_rewarded_without_their_terms() {
    let total = |decisions: &[LayerDecision]| {
        -decisions.iter().map(|decision| decision.reward).sum::<f64>()
    };
    walks(Variant::NoPressure, "raw", true, |decisions, offer| {
        assert!((total(decisions) - offer.quote.score.cost).abs() < 1e-9)
    });
    walks(Variant::NoEnergy, "raw", true, |decisions, offer| {
        let Quote { score, battery_j, .. } = offer.quote;
        assert!(
            (total(decisions) - (score.workload + score.cost - 50.0 * 0.3 * battery_j / 40.0))
                .abs()
                < 1e-9
        );
    });
}

#[test]
fn each_shipped_model_clearly_beats_its_untrained_network() {
    let (shell, registry) = (Shell::new(), Registry::new());
    let shipped = [
        (BUILT_IN.paper[0], "tome", Iapetus::untrained_actor as fn(u64) -> _),
        (BUILT_IN.paper[1], "topk", Iapetus::untrained_actor),
        (maratd3::BUILT_IN.paper[0], "tome", maratd3::Maratd3::untrained_actor),
    ];
    for (bytes, compression, untrained) in shipped {
        let mut model = TrainedModel::from_bytes(bytes).unwrap();
        model.network = untrained(model.seed);
        shell.write("untrained.model", model.to_bytes());
        let (policy, file) = (&model.fit.policy, shell.0.path().join("untrained.model"));
        let penalised_cost = |file: &str| {
            let overrides = format!(
                "policy={policy} model.compression={compression} policies.{policy}.model_file={file} \
                 time.horizon_s=200 sources.phase_s=20"
            );
            let scenario = scenario(&overrides.split(' ').collect::<Vec<_>>());
            let run =
                Experiment::new(scenario, &registry).unwrap().run(Statistics::default()).observer;
            run.tar() * run.cost().unwrap() + 1.0 - run.tar()
        };
        let (trained, untrained) = (penalised_cost(""), penalised_cost(file.to_str().unwrap()));
        assert!(trained < 0.8 * untrained, "{}: {trained} against {untrained}", model.fit);
    }
}

#[test]
fn a_model_that_does_not_fit_is_refused_with_the_command_for_one_that_does() {
    let shell = Shell::new();
    shell.write("tome.model", BUILT_IN.paper[0]);
    shell.write("cut.model", &BUILT_IN.paper[0][..1000]);
    let run = "run --policy iapetus --set time.horizon_s=1 --set policies.iapetus.model_file=";
    let command = "iapetus train actor --seed 1000 --set model.backbone=vit-h14 --set policies.iapetus.variant=no-prune";
    shell.refuse(
        &format!(
            "{run}tome.model --set model.backbone=vit-h14 --set policies.iapetus.variant=no-prune"
        ),
        &["tome.model", command],
    );
    shell.refuse(&format!("{run}cut.model"), &["cut.model", "not a model"]);
    shell.refuse(
        "run --policy maratd3 --set time.horizon_s=1 --set policies.maratd3.model_file=tome.model",
        &["iapetus train maratd3"],
    );
    shell.succeed(&format!(
        "{run}tome.model --set policies.iapetus.variant=coarse-top1 --set objective.profile=energy"
    ));
}

#[test]
fn the_diagnostic_finds_that_a_larger_budget_keeps_more() {
    let output = Shell::new().succeed("diagnose --set time.horizon_s=20 --samples 10");
    let recalls = output
        .lines()
        .filter(|line| line.ends_with('%') && line.trim_start().starts_with(char::is_numeric))
        .map(|line| line.split_whitespace().nth(2).unwrap());
    let recalls: Vec<f64> = recalls.map(|recall| recall.parse().unwrap()).collect();
    assert!(recalls.len() == 6 && recalls[1] <= recalls[2] && recalls[4] >= 90.0, "{output}");
    assert!(output.contains("on the same 10 states"), "{output}");
}

/// The exact recall, the P95 gap and the recall within 1 % in the row of a diagnosis that starts so.
fn diagnosed(output: &str, row: &str) -> Vec<f64> {
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let line = output.lines().map(words).find(|line| line.starts_with(row)).unwrap();
    line[row.len()..].split_whitespace().filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn screening_keeps_the_best_candidate_of_a_planner_whose_schedule_it_knows() {
    let run = "diagnose --set time.horizon_s=200 --set sources.phase_s=20 --samples 40";
    let output = Shell::new().succeed(&format!("{run} --set policies.iapetus.variant=no-prune"));
    assert!(diagnosed(&output, "8 4 ")[2] >= 90.0, "{output}");
    assert_eq!(diagnosed(&output, "as it ran"), diagnosed(&output, "8 4 "));
}

#[test]
fn the_search_is_diagnosed_under_its_own_screening() {
    let budget =
        "--set policies.iapetus-search.swarms=4 --set policies.iapetus-search.candidates=1";
    let run = "diagnose --policy iapetus-search --set time.horizon_s=40 --samples 12";
    let output = Shell::new().succeed(&format!("{run} {budget}"));
    assert_eq!(diagnosed(&output, "as it ran"), diagnosed(&output, "4 1 "));
}

#[test]
fn a_station_removes_no_token_whether_or_not_a_learner_watches() {
    let mut on_ground = 0;
    for seed in 0..12 {
        let mut toy = Toy::random(seed, scenario(&[]).system_model());
        toy.model.power = Power::default();
        let (view, planner) = (toy.view(), planner(Variant::Full, &toy.model.costs[0]));
        for (task, swarm) in toy.captures[..10]
            .iter()
            .map(|it| &it.task)
            .zip((0..).map(|it| it % toy.topology.swarms().len()))
        {
            let candidate = Candidate::new(SwarmId(swarm as u32), Mode::GroundAssisted);
            let plan = planner.roll_out(task, &candidate, &view, None, None);
            assert_eq!(plan, planner.roll_out(task, &candidate, &view, None, Some(&mut |_| {})));
            if let Some(Step::Compute { node, tokens, .. }) =
                plan.as_ref().and_then(|it| it.steps.last())
                && toy.topology.is_station(*node)
            {
                assert!(tokens.iter().all(|&count| count == tokens[0]), "{tokens:?}");
                on_ground += 1;
            }
        }
    }
    assert!(on_ground > 0);
}

#[test]
fn every_model_of_the_papers_experiments_is_built_in() {
    let find = |preset: &str, overrides: &[String]| {
        let scenario = iapetus::Scenario::preset(preset).unwrap().with(overrides).unwrap();
        let (system, settings) = (scenario.system_model(), scenario.policy_settings("iapetus"));
        let IapetusSettings { trained_on, .. } = settings.as_ref().unwrap();
        let actor = BUILT_IN.find(&settings.as_ref().unwrap().fit(&system.costs[0]), *trained_on);
        [actor, maratd3::BUILT_IN.find(&maratd3::Maratd3::fit(&system.costs[0]), *trained_on)].map(
            |model| {
                let model =
                    model.unwrap_or_else(|| panic!("{preset} lacks a model for {overrides:?}"));
                assert!(model.updates > 0);
                assert_eq!(model.scenario.contains("ready_times = true"), preset == "paper-fitted");
            },
        )
    };
    for variant in
        ["full", "fixed-prune", "single-prune", "no-prune", "decoupled", "no-energy", "no-pressure"]
    {
        for preset in ["paper", "paper-fitted"] {
            find(preset, &[format!("policies.iapetus.variant={variant}")]);
        }
    }
    for backbone in ["vit-l16", "vit-h14", "dinov2-l14"] {
        for dataset in ["aid", "resisc45"] {
            find(
                "paper",
                &[format!("model.backbone={backbone}"), format!("workload.dataset={dataset}")],
            );
        }
    }
}

#[test]
fn the_small_backbone_has_a_built_in_actor_on_recorded_and_on_modelled_content() {
    let recorded = iapetus::Scenario::preset("ucmerced").unwrap();
    for scenario in [recorded, scenario(&["model.backbone=dinov2-s14"])] {
        let settings = ["policy=iapetus", "time.horizon_s=20"].map(String::from);
        // A program never trains on demand, so this fails without a model.
        let experiment = Experiment::new(scenario.with(&settings).unwrap(), &Registry::new());
        assert!(experiment.unwrap().run(Statistics::default()).observer.tar() > 0.9);
    }
}
