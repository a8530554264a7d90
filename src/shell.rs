//! The words of the commands that messages give the user to paste.

use std::path::Path;

/// `word`, as one word for a POSIX shell.
pub(crate) fn quoted(word: &str) -> String {
    shlex::Quoter::new().allow_nul(true).quote(word).unwrap_or_default().into()
}

/// The same for a path, which must not pass for an option either.
pub(crate) fn quoted_path(path: &Path) -> String {
    let path = path.to_string_lossy();
    if path.starts_with('-') { quoted(&format!("./{path}")) } else { quoted(&path) }
}
