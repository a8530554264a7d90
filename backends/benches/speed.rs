//! Each engine beside its yardstick: libtorch beside PyTorch eager or OpenVINO, and wgpu beside its own best
//! matrix product. Exits with 1 if a target is missed.
//!
//! `cargo bench -p iapetus-backends --all-features -- torch|openvino|openvino-bf16|wgpu MODEL [IMAGES [THREADS [ROUNDS]]]`
//!
//! The sides take turns within one run, so that both meet the same noise.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use iapetus_backends::{Checkpoint, EngineKind, EngineOptions, Model, Picture, Precision};
use iapetus_core::Compression;
use iapetus_core::random::stream;

type Outcome<T> = Result<T, Box<dyn Error>>;

const SIDE: u16 = 224;
/// Rows, inputs and outputs: square, and shaped like the products of a ViT.
const PRODUCTS: [[usize; 3]; 5] =
    [[512, 512, 512], [1024, 1024, 1024], [256, 384, 1536], [256, 1536, 384], [512, 4096, 512]];

fn pass(model: &Model, pictures: &[Picture], remove: u16) -> Outcome<f64> {
    let start = Instant::now();
    model.classify(pictures, Compression::ToMe, &model.shape().schedule(|_| remove))?;
    Ok(start.elapsed().as_secs_f64())
}

/// The median of each of a round's times, after one round to warm up.
fn medians(rounds: usize, mut round: impl FnMut() -> Outcome<Vec<f64>>) -> Outcome<Vec<f64>> {
    let columns = round()?.len();
    let times = (0..rounds.max(1)).map(|_| round()).collect::<Outcome<Vec<_>>>()?;
    let median = |column| {
        let mut times: Vec<f64> = times.iter().map(|round| round[column]).collect();
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    };
    Ok((0..columns).map(median).collect())
}

fn report_target(what: &str, ratio: f64, target: &str, met: bool) -> bool {
    println!("{what}: {ratio:.2} (target {target}: {})", if met { "met" } else { "MISSED" });
    met
}

/// `most` is the target for our time over the yardstick's.
fn beside_python(
    model: &Model,
    pictures: &[Picture],
    yardstick: &mut Command,
    most: f64,
    rounds: usize,
) -> Outcome<bool> {
    let mut yardstick = yardstick.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut ask = yardstick.stdin.take().ok_or("no pipe")?;
    let mut answers = BufReader::new(yardstick.stdout.take().ok_or("no pipe")?).lines();
    let mut answer = || Outcome::Ok(answers.next().ok_or("the yardstick stopped")??);
    let name = answer()?;
    // OpenMP's threads spin for a while after a pass, which would slow the other process down.
    let settle = || std::thread::sleep(Duration::from_millis(100));
    let times = medians(rounds, || {
        settle();
        writeln!(ask)?;
        let theirs = answer()?.parse()?;
        settle();
        Ok(vec![theirs, pass(model, pictures, 0)?, pass(model, pictures, 24)?])
    })?;
    drop(ask);
    yardstick.wait()?;
    let (theirs, dense, merged) = (times[0], times[1], times[2]);
    println!("{name} {theirs:.3} s, dense {dense:.3} s, ToMe r = 24 {merged:.3} s");
    let (level, gain) = (dense / theirs, dense / merged);
    Ok(report_target(&format!("dense / {name}"), level, &format!("≤ {most}"), level <= most)
        & report_target("dense / ToMe", gain, "≥ 1.6", gain >= 1.6))
}

fn beside_matmul(model: &Model, pictures: &[Picture], rounds: usize) -> Outcome<bool> {
    let times = medians(rounds, || {
        let products = PRODUCTS.iter().map(|&size| Ok(model.time_product(size)?));
        products.chain([pass(model, pictures, 0)]).collect()
    })?;
    let mut best: f64 = 0.0;
    for (size, seconds) in PRODUCTS.iter().zip(&times) {
        let rate = 2e-9 * size.iter().product::<usize>() as f64 / seconds;
        println!("product {size:?}: {rate:.2} GFLOP/s");
        best = best.max(rate);
    }
    let seconds = times[PRODUCTS.len()];
    let whole = 2e-9 * model.shape().dense_macs() * pictures.len() as f64 / seconds;
    println!("whole model: {whole:.2} GFLOP/s ({seconds:.3} s)");
    Ok(report_target("whole model / best product", whole / best, "≥ 0.5", whole / best >= 0.5))
}

fn main() -> Outcome<ExitCode> {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let [engine, folder, numbers @ ..] = words.as_slice() else {
        return Err(
            "give: torch|openvino|openvino-bf16|wgpu MODEL [IMAGES [THREADS [ROUNDS]]]".into()
        );
    };
    let number = |index: usize, default: u16| numbers.get(index).map_or(Ok(default), |n| n.parse());
    let (images, threads, rounds) = (number(0, 4)?, number(1, 2)?, number(2, 15)?.into());
    // Cargo runs benchmarks from the package's folder, and people type paths from the workspace's.
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let folder = Some(root.join(folder)).filter(|path| path.exists()).unwrap_or(folder.into());

    let is_openvino = engine.starts_with("openvino");
    let mut options = EngineOptions::new(if is_openvino { "torch" } else { engine }.parse()?);
    let is_bf16 = engine.ends_with("bf16");
    options.precision = if is_bf16 { Precision::Bf16 } else { Precision::F32 };
    options.threads = Some(threads);
    options.device = (options.kind == EngineKind::Torch).then(|| "cpu".into());
    let model = Model::load(Checkpoint::open(&folder, Some(SIDE))?, &options)?;
    let noise = |image| model.checkpoint().preprocessing().noise(&mut stream(1, "bench", image));
    let pictures: Vec<Picture> = (0..images.into()).map(noise).collect();
    println!("{}; {images} images; medians of {rounds}", model.device());

    let met = if options.kind == EngineKind::Torch {
        let mut python = Command::new(root.join(".deps/python/bin/python"));
        let (library, most) = if is_openvino { ("openvino", 1.15) } else { ("pytorch", 1.05) };
        python.arg(root.join("backends/reference/yardstick.py")).env("HF_HUB_OFFLINE", "1");
        python
            .args([library, if is_bf16 { "bf16" } else { "f32" }])
            .arg(model.checkpoint().folder());
        python.args([images, SIDE, threads].map(|number| number.to_string()));
        beside_python(&model, &pictures, &mut python, most, rounds)?
    } else {
        beside_matmul(&model, &pictures, rounds)?
    };
    Ok(if met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
