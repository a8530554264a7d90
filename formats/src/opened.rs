//! Which files a piece of work has read, so that its results never replace one of them.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

thread_local! {
    /// `None` while nobody is asking.
    static OPENED: RefCell<Option<Vec<PathBuf>>> = const { RefCell::new(None) };
}

/// Does `work`, and gives every file that [`read`](crate::read) has opened for it on this thread.
pub fn files_opened_by<T>(work: impl FnOnce() -> T) -> (T, Vec<PathBuf>) {
    let outer = OPENED.replace(Some(Vec::new()));
    let result = work();
    let opened = OPENED.replace(outer).unwrap_or_default();
    opened.iter().for_each(|path| note(path));
    (result, opened)
}

pub(crate) fn note(path: &Path) {
    OPENED.with_borrow_mut(|opened| opened.iter_mut().for_each(|all| all.push(path.to_owned())));
}
