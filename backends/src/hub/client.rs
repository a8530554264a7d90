//! Asking the hub, through `hf-hub`.

use std::ops::Range;
use std::time::Duration;

use futures_util::{Stream, TryStreamExt};
use hf_hub::repository::RepoTreeEntry;
use hf_hub::{HFClient, HFError, HFRepository, HFResult, RepoTypeModel};

use super::cache::{is_switched_on, token_file, variable};
use super::status::Failure;

/// How often a busy hub is asked again. Unless it says how long to wait, the pauses double.
const RETRIES: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(500);
/// The hub counts requests over five minutes, so no wait that it asks for should be longer.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

/// One model on the hub.
pub(super) struct Hub {
    repository: HFRepository<RepoTypeModel>,
    endpoint: String,
}

/// What a file must be when it has arrived.
pub(super) struct RemoteFile {
    pub(super) name: String,
    pub(super) hash: String,
    pub(super) size: u64,
}

/// The server's words become paths, so they must be no more than digits.
fn checked_hash(hash: String) -> Result<String, Failure> {
    if !hash.is_empty() && hash.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Ok(hash);
    }
    Err(Failure::Unreachable(format!("the hub gave {hash:?} in place of a hash")))
}

fn status(error: &HFError) -> Option<u16> {
    match error {
        HFError::Http { context }
        | HFError::AuthRequired { context }
        | HFError::Forbidden { context }
        | HFError::RateLimited { context, .. } => Some(context.status.as_u16()),
        HFError::RepoNotFound { .. }
        | HFError::RevisionNotFound { .. }
        | HFError::EntryNotFound { .. } => Some(404),
        _ => None,
    }
}

/// `hf-hub` finds the token too, but not as huggingface_hub does if a variable has a `~` or a line
/// break, or if `HF_HUB_DISABLE_IMPLICIT_TOKEN` is 0.
fn token() -> Option<String> {
    let saved = || std::fs::read_to_string(token_file()?).ok();
    let token = variable(&["HF_TOKEN"]).or_else(saved)?.trim().to_owned();
    (!token.is_empty() && !is_switched_on(&["HF_HUB_DISABLE_IMPLICIT_TOKEN"])).then_some(token)
}

/// Makes a request until the hub is no longer busy. `hf-hub`'s own retries ignore `Retry-After`.
async fn patiently<T>(request: impl AsyncFn() -> HFResult<T>) -> HFResult<T> {
    for retry in 0..RETRIES {
        let error = match request().await {
            Err(error) => error,
            answer => return answer,
        };
        let pause = match error {
            HFError::RateLimited { retry_after: Some(pause), .. } => pause,
            _ => FIRST_PAUSE * (1 << retry),
        };
        let Some(status @ (408 | 429 | 500..)) = status(&error).filter(|_| pause <= LONGEST_PAUSE)
        else {
            return Err(error);
        };
        let seconds = pause.as_secs_f64();
        tracing::info!("the hub is busy (HTTP {status}), and is asked again in {seconds} s");
        tokio::time::sleep(pause).await;
    }
    request().await
}

impl Hub {
    pub(super) fn new(name: &str) -> Result<Self, Failure> {
        let endpoint = variable(&["HF_ENDPOINT"]).unwrap_or("https://huggingface.co".into());
        let failed = |cause: &dyn std::error::Error| unreachable(&endpoint, cause);
        let wait_s = variable(&["HF_HUB_DOWNLOAD_TIMEOUT"]).and_then(|it| it.parse::<u16>().ok());
        let wait = Duration::from_secs(wait_s.unwrap_or(10).into());
        // The client that `hf-hub` would make waits for ever.
        let http = reqwest::Client::builder()
            .user_agent(concat!("iapetus/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(wait)
            .read_timeout(wait);
        let mut client = HFClient::builder()
            .client(http.build().map_err(|cause| failed(&cause))?)
            .endpoint(&endpoint)
            .retry_max_attempts(0);
        if let Some(token) = token() {
            client = client.token(token);
        }
        let (owner, model) = hf_hub::split_id(name);
        let repository = client.build().map_err(|cause| failed(&cause))?.model(owner, model);
        Ok(Self { repository, endpoint })
    }

    fn explain(&self, error: &HFError) -> Failure {
        let endpoint = &self.endpoint;
        match status(error) {
            // The hub does not tell a stranger whether a private model exists.
            Some(status @ (401 | 403)) => Failure::Unreachable(format!(
                "{endpoint} has no such model, or keeps it from you (HTTP {status}); a gated or \
                 private model needs HF_TOKEN"
            )),
            Some(404) => Failure::Refused(format!(
                "there is no such folder, and {endpoint} has no such model or revision (HTTP 404); \
                 a gated or private model needs HF_TOKEN"
            )),
            Some(status) => Failure::Unreachable(format!("{endpoint} failed: HTTP {status}")),
            None => unreachable(endpoint, error),
        }
    }

    /// The commit that `revision` stands for, and the names of the files outside its folders.
    pub(super) async fn list(&self, revision: &str) -> Result<(String, Vec<String>), Failure> {
        let info = patiently(async || self.repository.info().revision(revision).send().await);
        let info = info.await.map_err(|error| self.explain(&error))?;
        let names = info.siblings.into_iter().flatten().map(|file| file.rfilename);
        let names = names.filter(|name| !name.contains(['/', '\\'])).collect();
        Ok((checked_hash(info.sha.unwrap_or_default())?, names))
    }

    /// The hash and size of each of `names`.
    ///
    /// They come from the commit's tree. A large file's own headers are on a redirect, and `hf-hub`
    /// shows only those of its target, so they serve only for a mirror that has no trees.
    pub(super) async fn describe(
        &self,
        commit: &str,
        names: &[&str],
    ) -> Result<Vec<RemoteFile>, Failure> {
        let tree =
            async || self.repository.list_tree().revision(commit).send()?.try_collect().await;
        let tree: Vec<RepoTreeEntry> = match patiently(tree).await {
            Err(error) if status(&error) == Some(404) => Vec::new(),
            tree => tree.map_err(|error| self.explain(&error))?,
        };
        let mut files = Vec::new();
        for &name in names {
            let listed = tree.iter().find_map(|entry| match entry {
                RepoTreeEntry::File { path, oid, size, .. } if path == name => {
                    Some((oid.clone(), *size))
                }
                _ => None,
            });
            let headers = async || {
                self.repository.get_file_metadata().filepath(name).revision(commit).send().await
            };
            let (hash, size) = match listed {
                Some(listed) => listed,
                None => (patiently(headers).await.map(|file| (file.etag, file.file_size)))
                    .map_err(|error| self.explain(&error))?,
            };
            files.push(RemoteFile { name: name.into(), hash: checked_hash(hash)?, size });
        }
        Ok(files)
    }

    /// The bytes of a file, or of a `part` of it, as they arrive. `None` if the connection failed,
    /// which is worth another try.
    pub(super) async fn read(
        &self,
        commit: &str,
        name: &str,
        part: Option<Range<u64>>,
    ) -> Result<Option<impl Stream<Item = HFResult<impl AsRef<[u8]>>> + Unpin>, Failure> {
        let request = async || {
            let request = self.repository.download_file_stream().filename(name).revision(commit);
            request.maybe_range(part.clone()).send().await
        };
        match patiently(request).await {
            Ok((_, stream)) => Ok(Some(stream)),
            Err(HFError::Request { source, .. }) if !source.is_connect() => Ok(None),
            Err(error) => Err(self.explain(&error)),
        }
    }
}

/// Only the innermost cause says what went wrong, and the others hold signed addresses.
fn unreachable(endpoint: &str, error: &dyn std::error::Error) -> Failure {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    Failure::Unreachable(format!("{endpoint} failed: {cause}"))
}
