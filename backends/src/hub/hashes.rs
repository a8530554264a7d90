//! The hashes by which the hub and its cache know a file.
//!
//! A small file is known by Git's hash. A large one is cached under its SHA-256, and a commit's tree
//! has Git's hash of the LFS pointer that holds that SHA-256.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use ring::digest::{Context, SHA1_FOR_LEGACY_USE_ONLY, SHA256};

fn digest(mut context: Context, mut content: impl Read) -> io::Result<String> {
    let mut buffer = vec![0; 1 << 16];
    while let count @ 1.. = content.read(&mut buffer)? {
        context.update(&buffer[..count]);
    }
    Ok(context.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect())
}

fn git_hash(content: impl Read, size: u64) -> io::Result<String> {
    let mut context = Context::new(&SHA1_FOR_LEGACY_USE_ONLY);
    context.update(format!("blob {size}\0").as_bytes());
    digest(context, content)
}

/// Whether `hash` stands for the file of `size` bytes that the cache calls `blob`.
pub(super) fn stands_for(hash: &str, blob: &str, size: u64) -> bool {
    let pointer =
        format!("version https://git-lfs.github.com/spec/v1\noid sha256:{blob}\nsize {size}\n");
    hash == blob || git_hash(pointer.as_bytes(), pointer.len() as u64).is_ok_and(|it| it == hash)
}

/// The name in the cache of the file at `path`, if `hash` stands for its contents.
pub(super) fn checked_name(path: &Path, hash: &str) -> io::Result<Option<String>> {
    let size = path.metadata()?.len();
    let sha256 = digest(Context::new(&SHA256), File::open(path)?)?;
    if stands_for(hash, &sha256, size) {
        return Ok(Some(sha256));
    }
    Ok(Some(git_hash(File::open(path)?, size)?).filter(|found| found == hash))
}
