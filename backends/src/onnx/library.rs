//! Finding and loading ONNX Runtime, and choosing the device that it runs on.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::{env, fmt};

use ort::environment::{Environment, GlobalThreadPoolOptions};
use ort::ep::{ArenaExtendStrategy, CPU, CUDA, ExecutionProvider, TensorRT};
use ort::logging::LogLevel;
use ort::session::Session;
use ort::session::builder::SessionBuilder;

use crate::error::{InferenceError, Result, refuse};

const PATH_VARIABLE: &str = "ORT_DYLIB_PATH";
const TELEMETRY_VARIABLE: &str = "ORT_DISABLE_TELEMETRY";

/// Prints the package's folder without running any of it. The working directory is left off the import
/// path, since anybody's folder there could pass for the package.
const FIND_PACKAGE: &str = "import sys; sys.path[:] = [folder for folder in sys.path if folder]; \
    import importlib.util; print(importlib.util.find_spec('onnxruntime').submodule_search_locations[0])";

/// ONNX Runtime, of which a process can load one.
#[derive(Clone)]
struct Library {
    environment: Environment,
    path: PathBuf,
    threads: Option<u16>,
}

static LOADED: Mutex<Option<Library>> = Mutex::new(None);

impl Library {
    fn get(threads: Option<u16>) -> Result<Self> {
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        let library = match &*loaded {
            Some(library) => library,
            None => loaded.insert(Self::load(find()?, threads)?),
        };
        if library.threads != threads {
            tracing::warn!(
                "ONNX Runtime keeps the number of threads that this process first gave it"
            );
        }
        Ok(library.clone())
    }

    fn load(path: PathBuf, threads: Option<u16>) -> Result<Self> {
        switch_off_telemetry();
        let builder = ort::init_from(&path).map_err(|error| {
            let remedy = format!(
                "`pip install --upgrade onnxruntime` gives one, if {PATH_VARIABLE} is not set"
            );
            InferenceError::Request(format!("ONNX Runtime cannot be used: {error}; {remedy}"))
        })?;
        // With a pool for each session, the idle threads of one stage would spin while the next runs.
        let start = || {
            let pool = GlobalThreadPoolOptions::default().with_inter_threads(1)?;
            (builder.with_telemetry(false))
                .with_global_thread_pool(pool.with_intra_threads(threads.map_or(0, usize::from))?)
                // Whatever fails is also returned as an error, so its log is only for looking deeper.
                .with_logger(Arc::new(|_, _, _, _, text| tracing::debug!("ONNX Runtime: {text}")))
                .build()
        };
        let environment = start().map_err(device_error)?;
        environment.set_log_level(LogLevel::Warning);
        Ok(Self { environment, path, threads })
    }
}

/// The official builds report to their maker as soon as they start, and keep an identifier of the machine.
/// Only this variable prevents that: the library's own switch comes after its first report.
#[allow(unsafe_code, reason = "there is no safe way to set a variable")]
fn switch_off_telemetry() {
    if env::var_os(TELEMETRY_VARIABLE).is_none() {
        // SAFETY: Rust's own readers of the environment take the same lock as this call. It could only
        // race with C code that reads it on another thread. It happens once in a process, while a run is
        // being built, and so before that run's network or ONNX Runtime has any thread.
        unsafe { env::set_var(TELEMETRY_VARIABLE, "1") };
    }
}

fn find() -> Result<PathBuf> {
    if let Some(named) = env::var_os(PATH_VARIABLE).filter(|path| !path.is_empty()) {
        // A bare name that is no file here is left for the system's loader to look up.
        let path = Path::new(&named).canonicalize().unwrap_or(named.into());
        return Ok(library_in(&path).unwrap_or(path));
    }
    let package = ["python3", "python"].into_iter().find_map(|python| {
        let mut command = Command::new(python);
        command.args(["-c", FIND_PACKAGE]).envs([("PYTHONSAFEPATH", "1"), ("PYTHONUTF8", "1")]);
        let output = command.stdin(Stdio::null()).output().ok().filter(|it| it.status.success())?;
        String::from_utf8(output.stdout).ok()?.lines().last().map(PathBuf::from)
    });
    let remedy = format!("or set {PATH_VARIABLE} to the file of its shared library");
    let Some(package) = package else {
        return refuse(format!(
            "ONNX Runtime is not installed; run `pip install onnxruntime` (`onnxruntime-gpu` for CUDA) \
             for the Python on the path, {remedy}"
        ));
    };
    library_in(&package.join("capi")).ok_or_else(|| {
        let problem = "this package has no shared library; run `pip install --upgrade onnxruntime`";
        InferenceError::file(&package, format!("{problem}, {remedy}"))
    })
}

fn library_in(folder: &Path) -> Option<PathBuf> {
    let is_library = |name: &str| name.starts_with("libonnxruntime.") || name == "onnxruntime.dll";
    let files = folder.read_dir().ok()?.flatten();
    files.filter(|file| file.file_name().to_str().is_some_and(is_library)).map(|it| it.path()).max()
}

pub(super) fn device_error(error: ort::Error) -> InferenceError {
    InferenceError::Device(format!("ONNX Runtime failed: {error}"))
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Provider {
    Cpu,
    Cuda(u8),
    TensorRt(u8),
}

impl Provider {
    fn named(name: &str) -> Result<Self> {
        let lowered = name.to_lowercase();
        let (kind, number) = lowered.split_once(':').unwrap_or((&lowered, "0"));
        match (kind, number.parse()) {
            ("cpu", Ok(0)) => Ok(Self::Cpu),
            ("cuda", Ok(number)) => Ok(Self::Cuda(number)),
            ("tensorrt", Ok(number)) => Ok(Self::TensorRt(number)),
            _ => refuse(format!(
                "ONNX Runtime has no device `{name}`; choose cpu, cuda, cuda:N, tensorrt or tensorrt:N"
            )),
        }
    }

    fn is_in_library(self) -> bool {
        match self {
            Self::Cpu => true,
            Self::Cuda(_) => CUDA::is_available().unwrap_or(false),
            Self::TensorRt(_) => TensorRT::is_available().unwrap_or(false),
        }
    }
}

impl fmt::Display for Provider {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cpu => write!(formatter, "the CPU"),
            Self::Cuda(number) => write!(formatter, "cuda:{number}"),
            Self::TensorRt(number) => write!(formatter, "tensorrt:{number}"),
        }
    }
}

/// ONNX Runtime, loaded, with the device that it is to run on.
#[derive(Clone)]
pub struct OnnxDevice {
    library: Library,
    provider: Provider,
}

impl OnnxDevice {
    /// Loads the library if this process has not yet. `name` is `cpu`, `cuda[:N]` or `tensorrt[:N]`.
    /// Without one, it is CUDA if that works, and else the CPU.
    pub fn open(name: Option<&str>, threads: Option<u16>) -> Result<Self> {
        let provider = name.map(Provider::named).transpose()?.unwrap_or(Provider::Cuda(0));
        let mut device = Self { library: Library::get(threads)?, provider };
        let failure = provider.is_in_library().then(|| device.builder(false).err());
        match (name, failure) {
            (_, Some(None)) => {}
            (Some(name), None) => {
                return refuse(format!(
                    "{} was built without `{name}`; `pip install onnxruntime-gpu` gives one that has it",
                    device.library.path.display()
                ));
            }
            (Some(_), Some(Some(error))) => return Err(device_error(error)),
            (None, failure) => {
                if let Some(error) = failure.flatten() {
                    tracing::warn!("CUDA does not work, so networks run on the CPU: {error}");
                }
                device.provider = Provider::Cpu;
            }
        }
        tracing::info!("networks run with {device}");
        Ok(device)
    }

    /// Starts a session. One that `keeps_memory` between runs is a little quicker, and holds on to the most
    /// that it has ever needed.
    pub(super) fn builder(&self, keeps_memory: bool) -> ort::Result<SessionBuilder> {
        let cuda = |number: u8| {
            let cuda = CUDA::default().with_device_id(number.into());
            cuda.with_arena_extend_strategy(ArenaExtendStrategy::SameAsRequested).build()
        };
        let mut providers = match self.provider {
            Provider::Cpu => Vec::new(),
            Provider::Cuda(number) => vec![cuda(number)],
            // Each provider takes the nodes that those before it cannot run.
            Provider::TensorRt(number) => {
                vec![TensorRT::default().with_device_id(number.into()).build(), cuda(number)]
            }
        };
        providers.push(CPU::default().with_arena_allocator(keeps_memory).build());
        let providers: Vec<_> = providers.into_iter().map(|it| it.error_on_failure()).collect();
        let builder = Session::builder(&self.library.environment)?;
        Ok(builder.with_execution_providers(providers)?.with_memory_pattern(keeps_memory)?)
    }
}

impl fmt::Display for OnnxDevice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Library { path, threads, .. } = &self.library;
        let file = path.file_name().unwrap_or_default().display();
        write!(formatter, "ONNX Runtime ({file}) on {} with ", self.provider)?;
        match threads {
            Some(threads) => write!(formatter, "{}", iapetus_formats::counted(*threads, "thread")),
            None => write!(formatter, "a thread for each core"),
        }
    }
}
