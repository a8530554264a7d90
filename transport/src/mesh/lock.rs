//! Locking what a mesh's threads share.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No update in a mesh can panic half-way, so what a lock guards is whole even if its holder died.
pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
