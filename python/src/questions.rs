//! The view behind one call to a policy.

use std::sync::{Mutex, MutexGuard, PoisonError};

use iapetus::embedding;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// Answers `ask` messages until it is closed.
#[pyclass(frozen, module = "iapetus._engine")]
pub(crate) struct Questions(Mutex<Option<embedding::Questions>>);

impl Questions {
    pub(crate) fn new(questions: embedding::Questions) -> Self {
        Self(Some(questions).into())
    }

    fn lock(&self) -> MutexGuard<'_, Option<embedding::Questions>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Questions {
    fn ask<'py>(&self, py: Python<'py>, question: &[u8]) -> PyResult<Bound<'py, PyBytes>> {
        let reply = self.lock().as_ref().map(|questions| questions.ask(question));
        let over = || PyRuntimeError::new_err("the call that this view belongs to has ended");
        Ok(PyBytes::new(py, &reply.ok_or_else(over)?))
    }

    /// Lets the view go, which the run would otherwise have to copy.
    pub(crate) fn close(&self) {
        self.lock().take();
    }
}
