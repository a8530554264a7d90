//! Models by name, from a stand-in for the hub on this machine.

mod mock;

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::time::Duration;

use self::mock::{COMMIT, FILES, Hub, WEIGHTS};
use crate::command_line::Shell;
use crate::fixtures::fixture;

/// The requests for the contents of the weights.
const FOR_WEIGHTS: &[&str] = &["GET /storage", WEIGHTS];

/// Classifies an image with `model` from `hub`.
fn infer(
    shell: &Shell,
    hub: &Hub,
    model: &str,
    variables: &[(&str, &str)],
) -> (i32, String, String) {
    let variables = [&[("HF_ENDPOINT", hub.endpoint.as_str())], variables].concat();
    shell.run_with(&format!("infer --model {model} --threads 1 images/wide.png"), &variables)
}

fn cached(shell: &Shell, name: &str) -> PathBuf {
    shell.0.path().join(format!(".cache/huggingface/hub/models--lab--{name}"))
}

fn blobs(shell: &Shell, name: &str) -> Vec<PathBuf> {
    let entries = cached(shell, name).join("blobs").read_dir().unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// Asserts that a run has succeeded, and left each file whole, under the hub's name for it, and no other.
#[track_caller]
fn assert_fetched(shell: &Shell, name: &str, (code, _, errors): (i32, String, String)) {
    assert_eq!(code, 0, "{name}: {errors}");
    for file in FILES.iter() {
        let link = cached(shell, name).join("snapshots").join(COMMIT).join(file.name);
        assert!(fs::read(&link).unwrap() == file.bytes, "{name}: {}", file.name);
        assert_eq!(link.read_link().unwrap(), PathBuf::from("../../blobs").join(&file.etag));
    }
    assert_eq!(blobs(shell, name).len(), FILES.len(), "{name}");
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
    let online = [("HF_ENDPOINT", hub.endpoint.as_str())];
    let infer = |model: &str, variables: &[(&str, &str)]| infer(&shell, &hub, model, variables);
    let offline = [online[0], ("HF_HUB_OFFLINE", "1")];
    let (code, _, errors) = infer("lab/vit", &offline);
    assert!(
        code == 2 && errors.contains("HF_HUB_OFFLINE is set") && hub.count(&[]) == 0,
        "{errors}"
    );

    let expected = infer("classifier", &[]).1;
    let (_, output, errors) = infer("lab/vit", &online);
    assert!(!output.is_empty() && output == expected, "{errors}");
    assert_eq!(hub.count(FOR_WEIGHTS), 2, "the second request goes on from the break");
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
        ("lab/damaged-weights", "model.safetensors arrived damaged", 2),
        ("lab/damaged-config", "config.json arrived damaged", 0),
    ] {
        let (code, _, errors) = shell.run_with(
            &format!("infer --model {model} images/wide.png"),
            &[("HF_ENDPOINT", &hub.endpoint)],
        );
        assert!(code == 2 && errors.contains(words), "{model}: {errors}");
        assert_eq!(hub.count(FOR_WEIGHTS), weight_requests, "{model}");
    }
    // Nothing damaged is left in the cache, which transformers shares.
    assert_eq!(["damaged-weights", "damaged-config"].map(|it| blobs(&shell, it).len()), [2, 0]);
}

#[test]
fn a_mirror_may_redirect_have_no_trees_or_fall_silent() {
    let (hub, shell) = (Hub::start(), shell());
    for name in ["vit", "treeless", "silent"] {
        let timeout = [("HF_HUB_DOWNLOAD_TIMEOUT", "2")];
        assert_fetched(&shell, name, infer(&shell, &hub, &format!("lab/{name}"), &timeout));
    }
}

#[test]
fn a_later_run_goes_on_from_where_a_download_stopped() {
    let (hub, shell) = (Hub::start(), shell());
    let (code, _, errors) = infer(&shell, &hub, "lab/broken", &[]);
    assert!(code == 2 && errors.contains("try again to go on"), "{errors}");
    // A server that ignores ranges starts again.
    for (name, requests) in [("vit", 1), ("rangeless", 2)] {
        let folder = cached(&shell, name).join("blobs");
        fs::create_dir_all(&folder).unwrap();
        for blob in blobs(&shell, "broken") {
            fs::copy(&blob, folder.join(blob.file_name().unwrap())).unwrap();
        }
        hub.count(&[]);
        assert_fetched(&shell, name, infer(&shell, &hub, &format!("lab/{name}"), &[]));
        assert_eq!(hub.count(FOR_WEIGHTS), requests, "{name}");
    }
}

#[test]
fn two_processes_that_both_get_the_lock_leave_a_whole_file() {
    let (hub, shells) = (Hub::start(), [shell(), shell()]);
    // They share the model's folder but not its locks, as on a cluster's file system.
    let [first, second] = shells.each_ref().map(|shell| cached(shell, "contested"));
    fs::create_dir_all(&first).unwrap();
    fs::create_dir_all(second.parent().unwrap()).unwrap();
    symlink(first, second).unwrap();
    let runs = std::thread::scope(|scope| {
        let hub = &hub;
        let start = |shell| scope.spawn(move || infer(shell, hub, "lab/contested", &[]));
        shells.each_ref().map(start).map(|run| run.join().unwrap())
    });
    runs.into_iter().for_each(|run| assert_fetched(&shells[0], "contested", run));
}

#[test]
fn the_cache_serves_a_commit_without_a_request_and_a_branch_after_a_refusal() {
    let (hub, shell) = (Hub::start(), shell());
    // The second has no preprocessor_config.json.
    for name in ["vit", "bare"] {
        assert_eq!(infer(&shell, &hub, &format!("lab/{name}"), &[]).0, 0);
        hub.count(&[]);
        assert_eq!(
            (infer(&shell, &hub, &format!("lab/{name}@{COMMIT}"), &[]).0, hub.count(&[])),
            (0, 0)
        );
    }
    for status in [401, 403] {
        *hub.refusals.lock().unwrap() = vec![status; 2];
        let (code, _, errors) = infer(&shell, &hub, "lab/vit", &[]);
        assert!(code == 0 && errors.contains("the cached copy"), "{errors}");
        let (code, _, errors) = infer(&shell, &hub, "lab/gated", &[]);
        assert!(code == 2 && errors.contains("needs HF_TOKEN"), "{errors}");
    }

    // A commit of which only a part is there is completed, from what other commits have.
    for file in FILES.iter() {
        fs::remove_file(cached(&shell, "vit").join("snapshots").join(COMMIT).join(file.name))
            .unwrap();
        assert_fetched(&shell, "vit", infer(&shell, &hub, &format!("lab/vit@{COMMIT}"), &[]));
        assert_eq!(hub.count(&["resolve"]), 0);
    }
}

#[test]
fn a_busy_hub_is_asked_again_when_it_says() {
    let (hub, shell) = (Hub::start(), shell());
    *hub.refusals.lock().unwrap() = vec![503, 429];
    let run = infer(&shell, &hub, "lab/vit", &[]);
    assert!(!run.2.contains("ERROR"), "{}", run.2);
    assert_fetched(&shell, "vit", run);
    let requests = hub.requests.lock().unwrap();
    assert!(requests[1].0 - requests[0].0 >= Duration::from_secs(1));
}

#[test]
fn the_token_is_the_one_that_huggingface_hub_would_send_and_stays_with_the_hub() {
    let (hub, shell) = (Hub::start(), shell());
    fs::create_dir_all(shell.0.path().join(".cache/huggingface")).unwrap();
    shell.write(".cache/huggingface/token", "saved\n");
    shell.write("elsewhere", "moved\n");
    assert_fetched(&shell, "vit", infer(&shell, &hub, "lab/vit", &[]));
    assert_eq!(hub.count(&["/storage", "authorization"]), 0);
    for (variables, token) in [
        (&[][..], Some("saved")),
        (&[("HF_TOKEN", "given\n")], Some("given")),
        (&[("HF_TOKEN_PATH", "~/elsewhere")], Some("moved")),
        (&[("HF_HUB_DISABLE_IMPLICIT_TOKEN", "0")], Some("saved")),
        (&[("HF_HUB_DISABLE_IMPLICIT_TOKEN", "1"), ("HF_TOKEN", "given")], None),
    ] {
        infer(&shell, &hub, "nobody/vit", variables);
        let (_, request) = hub.requests.lock().unwrap().pop().unwrap();
        let sent = request.lines().find_map(|line| line.strip_prefix("authorization: Bearer "));
        assert_eq!(sent, token, "{variables:?}");
    }
}
