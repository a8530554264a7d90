//! A stand-in for the hub on this machine. It serves the tests' classifier under any name of the owner
//! `lab`, and a model's name says how it misbehaves.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Barrier, LazyLock, Mutex};
use std::time::Instant;

use serde_json::json;

use crate::fixtures::fixture;

pub(super) const COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";
pub(super) const WEIGHTS: &str = "model.safetensors";
/// A mirror's address may have a path.
const PREFIX: &str = "/mirror/hf";

pub(super) struct ServedFile {
    pub(super) name: &'static str,
    pub(super) bytes: Vec<u8>,
    /// Its name in the cache.
    pub(super) etag: String,
    /// Its hash in the commit's tree.
    oid: String,
}

/// The first word that another program prints of `bytes`.
fn hash(command: &[&str], bytes: &[u8]) -> String {
    let mut program = Command::new(command[0]);
    program.args(&command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = program.spawn().unwrap();
    child.stdin.take().unwrap().write_all(bytes).unwrap();
    let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    output.split_whitespace().next().unwrap().into()
}

impl ServedFile {
    fn new(name: &'static str, bytes: Vec<u8>) -> Self {
        let git = |bytes: &[u8]| hash(&["git", "hash-object", "--stdin"], bytes);
        if name != WEIGHTS {
            return Self { name, etag: git(&bytes), oid: git(&bytes), bytes };
        }
        let (etag, size) = (hash(&["sha256sum"], &bytes), bytes.len());
        let pointer =
            format!("version https://git-lfs.github.com/spec/v1\noid sha256:{etag}\nsize {size}\n");
        Self { name, oid: git(pointer.as_bytes()), etag, bytes }
    }
}

pub(super) static FILES: LazyLock<[ServedFile; 3]> = LazyLock::new(|| {
    ["config.json", "preprocessor_config.json", WEIGHTS]
        .map(|name| ServedFile::new(name, std::fs::read(fixture("classifier").join(name)).unwrap()))
});
static ROTARY: LazyLock<ServedFile> =
    LazyLock::new(|| ServedFile::new("config.json", br#"{"model_type": "dinov3_vit"}"#.into()));

pub(super) struct Hub {
    pub(super) endpoint: String,
    /// Where large files are kept, under another address.
    storage: String,
    /// The statuses that the next requests get, in place of their answers.
    pub(super) refusals: Mutex<Vec<u16>>,
    /// When each request came, and its first line and headers.
    pub(super) requests: Mutex<Vec<(Instant, String)>>,
    /// The weights of `lab/contested` wait halfway until two clients are there.
    halfway: Barrier,
}

struct Connection(TcpStream);

impl Connection {
    fn head(&mut self, status: u16, headers: &str, length: usize) {
        self.send(format!(
            "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {length}\r\n{headers}\r\n"
        ));
    }

    fn send(&mut self, bytes: impl AsRef<[u8]>) {
        let _ = self.0.write_all(bytes.as_ref());
    }

    fn whole(&mut self, status: u16, headers: &str, body: &str) {
        self.head(status, headers, body.len());
        self.send(body);
    }
}

impl Hub {
    pub(super) fn start() -> Arc<Self> {
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [own, storage] = listeners.each_ref().map(|it| it.local_addr().unwrap());
        let hub = Arc::new(Self {
            endpoint: format!("http://{own}{PREFIX}"),
            storage: format!("http://{storage}/storage"),
            refusals: Mutex::default(),
            requests: Mutex::default(),
            halfway: Barrier::new(2),
        });
        for listener in listeners {
            let hub = hub.clone();
            std::thread::spawn(move || {
                for stream in listener.incoming() {
                    let hub = hub.clone();
                    std::thread::spawn(move || hub.answer(Connection(stream.unwrap())));
                }
            });
        }
        hub
    }

    /// How many requests since the last call have all of `words`.
    pub(super) fn count(&self, words: &[&str]) -> usize {
        let requests = std::mem::take(&mut *self.requests.lock().unwrap());
        requests
            .iter()
            .filter(|(_, request)| words.iter().all(|word| request.contains(word)))
            .count()
    }

    fn answer(&self, mut client: Connection) {
        let lines = BufReader::new(&client.0).lines().map_while(Result::ok);
        let request = lines.take_while(|it| !it.is_empty()).collect::<Vec<_>>().join("\n");
        self.requests.lock().unwrap().push((Instant::now(), request.clone()));
        if let Some(status) = self.refusals.lock().unwrap().pop() {
            return client.whole(status, "retry-after: 1\r\n", "");
        }
        let path = request.split([' ', '?']).nth(1).unwrap();
        let is = |kind: &str| path.contains(kind);
        let mut files: Vec<&ServedFile> = FILES.iter().collect();
        if is("rotary") {
            files[0] = &ROTARY;
        } else if is("bare") {
            files.remove(1);
        }
        let parts: Vec<&str> = path.strip_prefix(PREFIX).unwrap_or(path).split('/').collect();
        let file = files.iter().find(|file| path.ends_with(&format!("/{}", file.name)));
        match (&parts[1..], file) {
            _ if !path.starts_with(PREFIX) && parts[1] != "storage" => client.whole(404, "", ""),
            (["api", "models", "lab", name, "revision", "main" | "v2" | COMMIT], _) => {
                let siblings: Vec<_> =
                    files.iter().map(|it| json!({ "rfilename": it.name })).collect();
                let info = json!({ "id": name, "sha": COMMIT, "siblings": siblings });
                client.whole(200, "", &info.to_string());
            }
            (["api", "models", "lab", _, "tree", COMMIT], _) if !is("treeless") => {
                let entry = |it: &&ServedFile| json!({ "type": "file", "path": it.name, "oid": it.oid, "size": it.bytes.len() });
                client.whole(200, "", &json!(Vec::from_iter(files.iter().map(entry))).to_string());
            }
            // A mirror's absolute redirect. Its length is that of its own body.
            (["lab", name, "resolve", COMMIT, _], Some(file)) => {
                let base = match file.name == WEIGHTS && !is("treeless") {
                    true => self.storage.clone(),
                    false => format!("{}/moved", self.endpoint),
                };
                client.whole(302, &format!("location: {base}/{name}/{}\r\n", file.name), "Found");
            }
            (["storage" | "moved", ..], Some(file)) => self.send_file(client, &request, path, file),
            _ => client.whole(404, "", ""),
        }
    }

    /// It breaks off the weights halfway, unless they are asked for from there on.
    fn send_file(&self, mut client: Connection, request: &str, path: &str, file: &ServedFile) {
        let is = |kind: &str| path.contains(kind);
        let mut bytes = file.bytes.clone();
        if is("damaged-weights/model") || is("damaged-config/config") {
            bytes[100] ^= 1;
        }
        let range = request.split_once("range: bytes=").filter(|_| !is("rangeless"));
        let from = range.map_or(0, |(_, range)| range.split('-').next().unwrap().parse().unwrap());
        // The storage has a hash of its own, which is not the file's SHA-256.
        let headers = match is("storage") {
            true => format!("etag: \"{}\"\r\n", "5".repeat(64)),
            false => format!("etag: \"{}\"\r\nx-repo-commit: {COMMIT}\r\n", file.etag),
        };
        client.head(if from > 0 { 206 } else { 200 }, &headers, bytes.len() - from);
        if request.starts_with("HEAD") {
            return;
        } else if file.name != WEIGHTS {
            return client.send(bytes);
        }
        let half = (bytes.len() / 2).max(from);
        client.send(&bytes[from..half]);
        if is("contested") && from == 0 {
            self.halfway.wait();
        } else if is("silent") && from == 0 {
            let _ = std::io::read_to_string(&client.0);
        }
        if is("rangeless") || (from > 0 && !is("broken")) {
            client.send(&bytes[half..]);
        }
    }
}
