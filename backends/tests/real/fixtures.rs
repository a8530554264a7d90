//! The tiny checkpoints and images that `backends/reference/fixtures.py` generates.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

fn workspace() -> &'static Path {
    let mut parents = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    parents.find(|folder| folder.join("backends/reference").is_dir()).unwrap()
}

/// What a script in `backends/reference` prints. It may read the hub's cache, but fetches nothing.
fn run_reference(script: &str, arguments: &[&Path]) -> String {
    let output = Command::new(workspace().join(".deps/python/bin/python"))
        .arg(workspace().join("backends/reference").join(script))
        .args(arguments)
        .env("HF_HUB_OFFLINE", "1")
        .output()
        .expect("these tests need the references; run scripts/setup-references.sh");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// What transformers makes of `image` with each of the `models`.
pub(crate) fn transformers_outputs(image: &Path, models: &[&Path]) -> Vec<Vec<f32>> {
    let lines = run_reference("classify.py", &[&[image], models].concat());
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The path of a fixture. They are made on first use, and again when their generator changes.
pub(crate) fn fixture(name: &str) -> PathBuf {
    let sources = workspace().join("backends/reference");
    let mut version = DefaultHasher::new();
    for source in
        ["fixtures.py", "compression.py", "geotiffs.py", "geotiff_tags.py", "requirements.txt"]
    {
        fs::read(sources.join(source)).unwrap().hash(&mut version);
    }
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("fixtures-{:x}", version.finish()));

    // Tests may run in several processes at once.
    let lock = File::create(folder.with_extension("lock")).unwrap();
    lock.lock().unwrap();
    if !folder.join("expected.json").exists() {
        let _ = fs::remove_dir_all(&folder);
        run_reference("fixtures.py", &[&folder]);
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
