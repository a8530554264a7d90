//! Telling what this user's own runs wrote from what anybody else did, by a secret in their home.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;

use ring::hmac;
use ring::rand::{SecureRandom, SystemRandom};

use super::code::hexadecimal;

/// The length of a seal, which is an HMAC-SHA-256 in hexadecimal.
pub(super) const SEAL_BYTES: usize = 64;
const SECRET_BYTES: usize = 32;

/// Signs `contents` with this user's secret. There is no seal without a home folder to keep the
/// secret in.
pub fn seal(contents: &[u8]) -> Option<String> {
    let secret = read_secret().or_else(|| make_secret().ok())?;
    Some(sign(&secret, contents))
}

/// Whether this user has put `seal` on `contents`.
pub(super) fn is_sealed(contents: &[u8], seal: &[u8]) -> bool {
    read_secret().is_some_and(|secret| sign(&secret, contents).as_bytes() == seal)
}

fn sign(secret: &[u8], contents: &[u8]) -> String {
    hexadecimal(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), contents).as_ref())
}

fn secret_file() -> Option<PathBuf> {
    let chosen =
        std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    Some(chosen.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("iapetus/key"))
}

fn read_secret() -> Option<Vec<u8>> {
    fs::read(secret_file()?).ok().filter(|secret| secret.len() >= SECRET_BYTES)
}

fn make_secret() -> io::Result<Vec<u8>> {
    let path = secret_file().ok_or(io::ErrorKind::NotFound)?;
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.read(true).append(true).create(true).open(path)?;
    // The runs of a user's first sweep all come here at once, and must leave with the same secret.
    let _ = file.lock();
    let mut secret = Vec::new();
    file.read_to_end(&mut secret)?;
    let mut missing = vec![0; SECRET_BYTES.saturating_sub(secret.len())];
    SystemRandom::new().fill(&mut missing).map_err(|_| io::ErrorKind::Unsupported)?;
    file.write_all(&missing)?;
    file.sync_all()?;
    Ok([secret, missing].concat())
}
