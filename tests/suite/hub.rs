//! Models by name, from a stand-in for the hub on this machine.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::symlink;
use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::command_line::Shell;
use crate::fixtures::fixture;

const COMMIT: &str = "0123456789abcdef0123456789abcdef01234567";
const FILES: [&str; 3] = ["config.json", "preprocessor_config.json", "model.safetensors"];

/// Serves the tests' classifier under any name of the owner `lab`, and notes each request.
struct Hub {
    address: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Hub {
    fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let hub = Self {
            address: format!("http://{}", listener.local_addr().unwrap()),
            requests: Arc::default(),
        };
        let requests = hub.requests.clone();
        std::thread::spawn(move || {
            listener.incoming().for_each(|stream| answer(&stream.unwrap(), &requests))
        });
        hub
    }

    /// How many requests since the last call have all of `words`.
    fn count(&self, words: &[&str]) -> usize {
        let requests = std::mem::take(&mut *self.requests.lock().unwrap());
        requests.iter().filter(|request| words.iter().all(|word| request.contains(word))).count()
    }
}

/// As the real hub does, it describes a file in a redirect. It breaks off the weights halfway, unless
/// they are asked for from there on.
fn answer(mut stream: &TcpStream, requests: &Mutex<Vec<String>>) {
    let lines: Vec<_> = BufReader::new(stream)
        .lines()
        .map(Result::unwrap)
        .take_while(|it| !it.is_empty())
        .collect();
    let path = lines[0].split(' ').nth(1).unwrap();
    let range = lines.iter().find_map(|line| line.strip_prefix("range: bytes="));
    let from: usize = range.map_or(0, |range| range.trim_end_matches('-').parse().unwrap());
    requests.lock().unwrap().push(format!("{} from {from}", lines[0]));
    let name = path.rsplit('/').next().unwrap();
    let mut send = |status: &str, headers: String, length: usize, body: &[u8]| {
        let head = format!(
            "HTTP/1.1 {status}\r\nconnection: close\r\ncontent-length: {length}\r\n{headers}\r\n"
        );
        let _ = stream.write_all(&[head.as_bytes(), body].concat());
    };
    if path.starts_with("/api/models/lab/") && ["main", "v2"].contains(&name) {
        let body =
            json!({ "sha": COMMIT, "siblings": FILES.map(|file| json!({ "rfilename": file })) })
                .to_string();
        return send("200 OK", String::new(), body.len(), body.as_bytes());
    } else if !FILES.contains(&name) {
        return send("404 Not Found", String::new(), 0, b"");
    }
    let file = fixture("classifier").join(name);
    let mut bytes = fs::read(&file).unwrap();
    if path.contains("rotary") {
        bytes = br#"{"model_type": "dinov3_vit"}"#.into();
    } else if path.contains("damaged") && name == "model.safetensors" {
        bytes[5000] ^= 1;
    }
    if lines[0].starts_with("HEAD") {
        let hash = String::from_utf8(Command::new("sha256sum").arg(file).output().unwrap().stdout)
            .unwrap();
        let hash = &hash[..if name == "model.safetensors" { 64 } else { 40 }];
        let headers = format!(
            "location: http://127.0.0.1:1/\r\nx-linked-etag: \"{hash}\"\r\nx-linked-size: {}\r\n",
            bytes.len()
        );
        return send("302 Found", headers, 0, b"");
    }
    let end = if from == 0 && name == "model.safetensors" { bytes.len() / 2 } else { bytes.len() };
    send("206 Partial Content", String::new(), bytes.len() - from, &bytes[from..end]);
}

fn shell() -> Shell {
    let shell = Shell::new();
    for name in ["classifier", "scenes", "images", "dinov2"] {
        symlink(fixture(name), shell.0.path().join(name)).unwrap();
    }
    shell
}

#[test]
fn a_model_is_fetched_once_and_then_serves_offline() {
    let (hub, shell) = (Hub::start(), shell());
    let online = [("HF_ENDPOINT", hub.address.as_str())];
    let infer = |model: &str, variables: &[(&str, &str)]| {
        shell.run_with(&format!("infer --model {model} --threads 1 images/wide.png"), variables)
    };
    let offline = [online[0], ("HF_HUB_OFFLINE", "1")];
    let (code, _, errors) = infer("lab/vit", &offline);
    assert!(
        code == 2 && errors.contains("HF_HUB_OFFLINE is set") && hub.count(&[]) == 0,
        "{errors}"
    );

    let expected = infer("classifier", &[]).1;
    let (_, output, errors) = infer("lab/vit", &online);
    assert!(!output.is_empty() && output == expected, "{errors}");
    assert_eq!(
        hub.count(&["GET", "model.safetensors"]),
        2,
        "the second request goes on from the break"
    );
    assert_eq!(shell.read(".cache/huggingface/hub/models--lab--vit/refs/main"), COMMIT);
    assert_eq!((infer("lab/vit@v2", &online).1, hub.count(&["resolve"])), (expected.clone(), 0));
    for revision in ["", "@v2", &format!("@{COMMIT}")] {
        assert_eq!(
            (infer(&format!("lab/vit{revision}"), &offline).1, hub.count(&[])),
            (expected.clone(), 0)
        );
    }
    let closed =
        format!("http://{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let (_, output, errors) = infer("lab/vit", &[("HF_ENDPOINT", &closed)]);
    assert!(output == expected && errors.contains("the cached copy"), "{errors}");

    let run = "run --policy local-dense --set time.horizon_s=1 --set workload.images=2 \
               --set measured.model_dir=lab/vit --set measured.data_dir=scenes/test --out a";
    assert!(shell.run_with(run, &offline).1.contains("Quality is measured"));
    assert!(shell.read("a/scenario.toml").contains("model_dir = \"lab/vit\""));

    // A folder of that name wins.
    fs::create_dir(shell.0.path().join("lab")).unwrap();
    symlink(fixture("dinov2"), shell.0.path().join("lab/vit")).unwrap();
    assert_eq!((infer("lab/vit", &online).1, hub.count(&[])), (infer("dinov2", &[]).1, 0));
}

#[test]
fn what_cannot_be_fetched_or_run_is_named() {
    let (hub, shell) = (Hub::start(), shell());
    for (model, words, weight_requests) in [
        ("nobody/vit", "no such folder", 0),
        ("lab/vit@v3", "no such model or revision", 0),
        ("lab/rotary", "this is DINOv3", 0),
        ("nobody/Prithvi-EO-2.0-300M", "this is Prithvi", 0),
        ("lab/damaged", "arrived damaged", 2),
    ] {
        let (code, _, errors) = shell.run_with(
            &format!("infer --model {model} images/wide.png"),
            &[("HF_ENDPOINT", &hub.address)],
        );
        assert!(code == 2 && errors.contains(words), "{model}: {errors}");
        assert_eq!(hub.count(&["GET", "model.safetensors"]), weight_requests, "{model}");
    }
}
