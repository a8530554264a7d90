//! `iapetus._engine`, which only carries requests and the protocol's messages between the Python
//! package and the library. `iapetus/_engine.pyi` has its Python signatures.

mod host;
mod questions;

use std::ffi::OsString;
use std::sync::{Arc, Mutex, PoisonError};

use iapetus::{Error, Registry, embedding};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use self::host::PythonHost;
use self::questions::Questions;

/// Does what the JSON `request` says, without the interpreter's lock, and answers in JSON.
#[pyfunction]
fn execute(py: Python<'_>, request: &str, host: Py<PyAny>) -> PyResult<String> {
    let host = Arc::new(PythonHost::new(host));
    let done = py.detach(|| embedding::execute(request, host.clone()));
    match host.raised.take() {
        Some(raised) => Err(raised),
        None => done.map_err(|error| exception(py, error)),
    }
}

/// Runs the command line on `arguments`, and gives its exit status. `launcher` starts it again.
#[pyfunction]
fn main(py: Python<'_>, launcher: Vec<OsString>, arguments: Vec<OsString>, host: Py<PyAny>) -> u8 {
    let registry = embedding::registry(Arc::new(PythonHost::new(host)));
    py.detach(|| iapetus::main_within(&registry, launcher, arguments))
}

/// The names of the built-in policies.
#[pyfunction]
fn policies() -> Vec<&'static str> {
    Registry::new().policies().map(|(name, _)| name).collect()
}

/// The release.
#[pyfunction]
fn version() -> &'static str {
    env!("CARGO_PKG_VERSION")
}

/// The mark that only this user can put on `contents`, unless they have no home for a secret.
#[pyfunction]
fn seal(contents: &[u8]) -> Option<String> {
    embedding::seal(contents)
}

/// A run that a learner steps through.
#[pyclass(frozen, module = "iapetus._engine")]
struct Episode(Mutex<embedding::Episode>);

type Turn<'py> = (Vec<Bound<'py, PyBytes>>, Option<Bound<'py, PyBytes>>, Option<Questions>);

#[pymethods]
impl Episode {
    #[new]
    fn new(py: Python<'_>, request: &str) -> PyResult<Self> {
        let episode = py.detach(|| embedding::Episode::start(request));
        Ok(Self(episode.map_err(|error| exception(py, error))?.into()))
    }

    /// Answers the last call, and gives what the run says up to the next.
    fn advance<'py>(&self, py: Python<'py>, answer: Option<&[u8]>) -> PyResult<Turn<'py>> {
        let answer = answer.map(Vec::from);
        let advance = || self.0.lock().unwrap_or_else(PoisonError::into_inner).advance(answer);
        let turn = py.detach(advance).map_err(|error| exception(py, error))?;
        let bytes = |message: Vec<u8>| PyBytes::new(py, &message);
        let told = turn.told.into_iter().map(bytes).collect();
        Ok((told, turn.call.map(bytes), turn.questions.map(Questions::new)))
    }
}

/// The package's exception for `error`.
fn exception(py: Python<'_>, error: Error) -> PyErr {
    let is_input = matches!(error, Error::Input(_));
    let text = embedding::printable(&error.to_string());
    let made = (py.import("iapetus._errors"))
        .and_then(|errors| errors.call_method1("from_runtime", (text, is_input)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

#[pymodule]
mod _engine {
    #[pymodule_export]
    use super::{Episode, Questions, execute, main, policies, seal, version};
}
