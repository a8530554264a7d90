//! The package's `Host` object, as the library sees it.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use iapetus::Error;
use iapetus::embedding::{self, Guest, Host, Interpreter, printable};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::questions::Questions;

/// The first exception that Python code let through, such as that of Ctrl-C. It stops the work, and
/// is raised again afterwards.
#[derive(Clone, Default)]
pub(crate) struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    pub(crate) fn take(&self) -> Option<PyErr> {
        self.lock().take()
    }

    fn lock(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does `work` under the interpreter's lock, and keeps what it raises.
    fn watch<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, String> {
        Python::attach(work).map_err(|error| {
            let text = error.to_string();
            self.lock().get_or_insert(error);
            text
        })
    }
}

pub(crate) struct PythonHost {
    object: Py<PyAny>,
    pub(crate) raised: Raised,
}

impl PythonHost {
    pub(crate) fn new(object: Py<PyAny>) -> Self {
        Self { object, raised: Raised::default() }
    }
}

impl Interpreter for PythonHost {
    fn holds(&self, name: &str) -> bool {
        let holds = |py: Python<'_>| self.object.call_method1(py, "holds", (name,))?.extract(py);
        self.raised.watch(holds).unwrap_or(false)
    }

    fn open(&self, name: &str, file: Option<&str>) -> Box<dyn Guest> {
        let server = self.raised.watch(|py| self.object.call_method1(py, "open", (name, file)));
        Box::new(PythonGuest { server, raised: self.raised.clone() })
    }
}

impl Host for PythonHost {
    fn notice(&self, text: &str) {
        let arguments = (printable(text),);
        let _ = self.raised.watch(|py| self.object.call_method1(py, "notice", arguments).map(drop));
    }

    fn progress(&self, done: u64, total: Option<u64>, text: &str) {
        let arguments = (done, total, printable(text));
        let _ =
            self.raised.watch(|py| self.object.call_method1(py, "progress", arguments).map(drop));
    }

    fn wants_stop(&self) -> bool {
        let _ = self.raised.watch(|py| py.check_signals());
        self.raised.lock().is_some()
    }

    fn run_on_cluster(
        &self,
        order: &str,
        wants_stop: &dyn Fn() -> bool,
    ) -> Result<BTreeMap<String, Vec<u8>>, Error> {
        let files = self.raised.watch(|py| {
            let run = self.object.bind(py).call_method1("submit", (order,))?;
            while !wants_stop() {
                // This waits for a moment, and lets go of the interpreter's lock meanwhile.
                if let Some(files) = run.call_method0("files")?.extract()? {
                    return Ok(Some(files));
                }
            }
            run.call_method0("cancel").map(|_| None)
        });
        files.map_err(Error::Failed)?.ok_or(Error::Failed("interrupted".into()))
    }

    fn hung(&self, error: Error) {
        let _ = writeln!(std::io::stderr(), "error: {}", printable(&error.to_string()));
        std::process::exit(1);
    }
}

struct PythonGuest {
    server: Result<Py<PyAny>, String>,
    raised: Raised,
}

impl Guest for PythonGuest {
    fn tell(&self, message: Vec<u8>) -> Result<(), String> {
        self.call(message, None).map(drop)
    }

    fn call(
        &self,
        request: Vec<u8>,
        questions: Option<embedding::Questions>,
    ) -> Result<Vec<u8>, String> {
        let server = self.server.as_ref().map_err(Clone::clone)?;
        self.raised.watch(|py| {
            let questions = questions.map(|it| Bound::new(py, Questions::new(it))).transpose()?;
            let arguments = (PyBytes::new(py, &request), questions.as_ref());
            let answer = server.bind(py).call_method1(intern!(py, "receive"), arguments);
            // The policy may have kept its view, which must not outlive the call.
            questions.iter().for_each(|questions| questions.get().close());
            Ok(answer?.extract::<&[u8]>()?.to_vec())
        })
    }
}
