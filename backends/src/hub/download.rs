//! Fetching a model's files into the hub's cache.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use ureq::http::Response;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body, RequestBuilder};

use super::cache::{CachedModel, hub_home, variable};
use super::status::{Failure, PROGRESS};
use crate::checkpoint::{check_config, unsupported_family, with_family_named};
use crate::error::InferenceError;

/// How long one request may go on receiving. A download that is still moving then goes on in another.
const RECEIVE_TIME: Duration = Duration::from_secs(60);
/// The requests in a row that may bring nothing.
const ATTEMPTS: u32 = 3;

#[derive(Deserialize)]
struct Listing {
    sha: String,
    siblings: Vec<Sibling>,
}

#[derive(Deserialize)]
struct Sibling {
    rfilename: String,
}

struct Hub {
    agent: Agent,
    endpoint: String,
    token: Option<String>,
}

fn header(response: &Response<Body>, name: &str) -> Option<String> {
    Some(response.headers().get(name)?.to_str().ok()?.to_owned())
}

/// The server's words become paths, so they must be no more than digits.
fn checked_hash(hash: &str) -> Result<&str, Failure> {
    if !hash.is_empty() && hash.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Ok(hash);
    }
    Err(Failure::Unreachable(format!("the hub gave {hash:?} in place of a hash")))
}

fn writing<T>(path: &Path, act: impl FnOnce(&Path) -> io::Result<T>) -> Result<T, Failure> {
    (path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| act(path)))
        .map_err(|cause| Failure::Refused(format!("cannot write {}: {cause}", path.display())))
}

/// Brings a revision of a model into the cache, and gives its folder.
pub(super) fn fetch(name: &str, revision: &str, cached: &CachedModel) -> Result<PathBuf, Failure> {
    let hub = Hub::new();
    let Listing { sha, siblings } = hub.list(name, revision)?;
    let folder = cached.entry("snapshots", checked_hash(&sha)?);
    let names = siblings.iter().map(|file| file.rfilename.as_str());
    let files: Vec<&str> = names.filter(|file| !file.contains(['/', '\\'])).collect();
    let fetch_file = |file: &str| match folder.join(file) {
        link if link.exists() || !files.contains(&file) => Ok(()),
        link => {
            hub.fetch_file(&format!("{}/{name}/resolve/{sha}/{file}", hub.endpoint), &link, cached)
        }
    };

    // A model that cannot run is refused before its weights are fetched.
    let refuse = |problem: &str| {
        let family = unsupported_family([name].into_iter().chain(files.iter().copied()));
        Failure::Refused(family.unwrap_or_else(|| problem.into()))
    };
    let mut weights: Vec<&str> =
        files.iter().copied().filter(|it| it.contains(".safetensors")).collect();
    if weights.contains(&"model.safetensors") {
        weights = vec!["model.safetensors"];
    } else if weights.is_empty() {
        return Err(refuse("it has no safetensors weights, and pickled ones are not read"));
    }
    fetch_file("config.json")?;
    check_config(&folder).map_err(|error| match with_family_named(error, &folder) {
        InferenceError::File { problem, .. } => refuse(&problem),
        other => refuse(&other.to_string()),
    })?;
    fetch_file("preprocessor_config.json")?;
    weights.into_iter().try_for_each(fetch_file)?;

    let reference = cached.entry("refs", revision);
    if revision != sha && fs::read_to_string(&reference).ok().as_ref() != Some(&sha) {
        writing(&reference, |path| fs::write(path, &sha))?;
    }
    Ok(folder)
}

impl Hub {
    #[allow(
        deprecated,
        reason = "zenoh builds ring already, and the newer provider takes minutes more"
    )]
    fn new() -> Self {
        let wait_s = variable(&["HF_HUB_DOWNLOAD_TIMEOUT"]).and_then(|it| it.parse::<u16>().ok());
        let wait = Some(Duration::from_secs(wait_s.unwrap_or(10).into()));
        // The system's roots, so that a mirror or a proxy with an authority of its own is trusted.
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .user_agent(concat!("iapetus/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            .redirect_auth_headers(ureq::config::RedirectAuthHeaders::SameHost)
            .timeout_resolve(wait)
            .timeout_connect(wait)
            .timeout_recv_response(wait)
            .timeout_recv_body(Some(RECEIVE_TIME));
        let saved_token = || fs::read_to_string(hub_home()?.join("token")).ok();
        let endpoint = variable(&["HF_ENDPOINT"]).unwrap_or("https://huggingface.co".into());
        Self {
            agent: config.build().into(),
            endpoint: endpoint.trim_end_matches('/').into(),
            token: variable(&["HF_TOKEN"]).or_else(saved_token),
        }
    }

    fn call(
        &self,
        mut request: RequestBuilder<ureq::typestate::WithoutBody>,
    ) -> Result<Response<Body>, Failure> {
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {}", token.trim()));
        }
        let unreachable =
            |cause| Failure::Unreachable(format!("{} failed: {cause}", self.endpoint));
        let response = request.header("accept-encoding", "identity").call();
        let response = response.map_err(|cause| unreachable(cause.to_string()))?;
        match response.status().as_u16() {
            ..=399 => Ok(response),
            status @ (401 | 403 | 404) => Err(Failure::Refused(format!(
                "there is no such folder, and {} has no such model or revision, or keeps it from \
                 you (HTTP {status}); a gated or private model needs HF_TOKEN",
                self.endpoint
            ))),
            status => Err(unreachable(format!("HTTP {status}"))),
        }
    }

    fn list(&self, name: &str, revision: &str) -> Result<Listing, Failure> {
        let revision = revision.replace('/', "%2F");
        let url = format!("{}/api/models/{name}/revision/{revision}", self.endpoint);
        let text = self.call(self.agent.get(&url))?.body_mut().read_to_string();
        let listing = text.ok().and_then(|text| serde_json::from_str(&text).ok());
        listing.ok_or_else(|| Failure::Unreachable(format!("{url} gave no list of files")))
    }

    /// A file's hash and size. The hub gives them before it redirects to where large files are kept.
    fn describe(&self, url: &str) -> Result<(String, u64), Failure> {
        let head = |url: &str| self.call(self.agent.head(url).config().max_redirects(0).build());
        let mut response = head(url)?;
        for _ in 0..ATTEMPTS {
            match header(&response, "location") {
                Some(path) if path.starts_with('/') => {
                    response = head(&format!("{}{path}", self.endpoint))?
                }
                _ => break,
            }
        }
        let either = |linked, plain| header(&response, linked).or(header(&response, plain));
        let tag = either("x-linked-etag", "etag").unwrap_or_default();
        let hash = checked_hash(tag.trim_start_matches("W/").trim_matches('"'))?;
        let size = either("x-linked-size", "content-length").and_then(|size| size.parse().ok());
        Ok((hash.into(), size.ok_or_else(|| Failure::Unreachable(format!("{url} has no size")))?))
    }

    fn fetch_file(&self, url: &str, link: &Path, cached: &CachedModel) -> Result<(), Failure> {
        let (hash, size) = self.describe(url)?;
        let lock = writing(&cached.lock_of(&hash), |path| File::create(path))?;
        // A file system without locks is no reason to stop.
        let _ = lock.lock();
        let blob = cached.entry("blobs", &hash);
        if !blob.exists() {
            let partial = blob.with_added_extension("incomplete");
            self.receive(url, &partial, size)?;
            // Large files are named by their SHA-256, and the others by Git's shorter hash.
            if hash.len() == 64 && writing(&partial, sha256)? != hash {
                writing(&partial, |path| fs::remove_file(path))?;
                return Err(Failure::Unreachable(format!("{url} arrived damaged; try again")));
            }
            writing(&blob, |blob| fs::rename(&partial, blob))?;
        }
        if !link.exists() {
            let _ = fs::remove_file(link);
            writing(link, |link| {
                crate::files::link_or_copy(&Path::new("../../blobs").join(&hash), link)
            })?;
        }
        Ok(())
    }

    /// Adds to `partial` until it has `size` bytes.
    fn receive(&self, url: &str, partial: &Path, size: u64) -> Result<(), Failure> {
        let name = url.rsplit('/').next().unwrap_or_default();
        let mut file =
            writing(partial, |path| File::options().create(true).append(true).open(path))?;
        let mut done = writing(partial, |_| file.metadata())?.len();
        let (mut buffer, mut failures) = (vec![0; 1 << 16], 0);
        while done != size {
            let before = done;
            let from = if done < size { done } else { 0 };
            let response =
                self.call(self.agent.get(url).header("range", format!("bytes={from}-")))?;
            if from == 0 || response.status() != 206 {
                writing(partial, |_| file.set_len(0))?;
                done = 0;
            }
            let mut body = response.into_body().into_reader().take(size - done);
            while let Ok(count @ 1..) = body.read(&mut buffer) {
                writing(partial, |_| file.write_all(&buffer[..count]))?;
                done += count as u64;
                PROGRESS.get().into_iter().for_each(|report| report(name, done, size));
            }
            failures = if done > before { 0 } else { failures + 1 };
            if failures == ATTEMPTS {
                let problem =
                    format!("{url} stopped after {done} of {size} bytes; try again to go on");
                return Err(Failure::Unreachable(problem));
            }
        }
        writing(partial, |_| file.sync_data())
    }
}

fn sha256(path: &Path) -> io::Result<String> {
    let mut digest = ring::digest::Context::new(&ring::digest::SHA256);
    let (mut file, mut buffer) = (File::open(path)?, vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        digest.update(&buffer[..count]);
    }
    Ok(digest.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect())
}
