//! Making links and folders.

use std::io;
use std::path::Path;

use crate::error::{InFile, Result};

/// Makes `link` a symbolic link to `target`, or a copy where there are none. A relative `target`
/// starts at the link's folder.
pub fn link_or_copy(target: &Path, link: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if std::os::unix::fs::symlink(target, link).is_ok() {
        return Ok(());
    }
    std::fs::copy(link.with_file_name("").join(target), link).map(drop)
}

pub(crate) fn create_parent(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), |folder| std::fs::create_dir_all(folder).in_file(folder))
}
