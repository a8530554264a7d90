//! The tiny checkpoints and images that `backends/reference/fixtures.py` generates.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// The path of a fixture. They are made on first use, and again when their generator changes.
pub(crate) fn fixture(name: &str) -> PathBuf {
    let mut parents = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    let root = parents.find(|folder| folder.join("backends/reference").is_dir()).unwrap();
    let sources = root.join("backends/reference");
    let mut version = DefaultHasher::new();
    for source in ["fixtures.py", "compression.py", "requirements.txt"] {
        fs::read(sources.join(source)).unwrap().hash(&mut version);
    }
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("fixtures-{:x}", version.finish()));

    // Tests may run in several processes at once.
    let lock = File::create(folder.with_extension("lock")).unwrap();
    lock.lock().unwrap();
    if !folder.join("expected.json").exists() {
        let _ = fs::remove_dir_all(&folder);
        let output = Command::new(root.join(".deps/python/bin/python"))
            .arg(sources.join("fixtures.py"))
            .arg(&folder)
            .env("HF_HUB_OFFLINE", "1")
            .output()
            .expect("these tests need the references; run scripts/setup-references.sh");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
    folder.join(name)
}

/// A copy of a fixture's files that a test may damage.
pub(crate) fn copy_of(name: &str) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(fixture(name)).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    copy
}
