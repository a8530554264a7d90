//! Values that are worked out from their owner's other fields when they are first needed.

use std::fmt;
use std::sync::OnceLock;

/// It takes no part in comparing its owner, which must skip it when saved, and clear it on a change.
#[derive(Clone)]
pub(crate) struct Cached<T>(OnceLock<T>);

impl<T> Cached<T> {
    #[inline]
    pub(crate) fn get_or(&self, make: impl FnOnce() -> T) -> &T {
        self.0.get_or_init(make)
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.0.take();
    }
}

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> PartialEq for Cached<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Cached<T> {}

impl<T> fmt::Debug for Cached<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(cached)")
    }
}
