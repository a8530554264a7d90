//! Real zenoh sessions, all on loopback. The waits are long, and end as soon as they are met.

mod names;

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::{Duration, Instant};

use iapetus_runtime::{Destination, HostId, Network, Shipment};
use metrics_exporter_prometheus::PrometheusBuilder;
use serde_json::{Value, json};
use tempfile::TempDir;
use zenoh::{Session, Wait};

use crate::access::MEMBER;
use crate::certificates::{ROUTER_ACCESS, files, issue};
use crate::frame::{self, Body, Frame};
use crate::session::open;
use crate::*;

const LONG_WAIT: Duration = Duration::from_secs(60);

struct Inbox(Sender<Result<Vec<u8>, String>>);

impl Destination for Inbox {
    fn deliver(&self, _: HostId, bytes: Vec<u8>) -> Result<(), Vec<u8>> {
        assert_ne!(bytes, b"panic");
        drop(self.0.send(Ok(bytes)));
        Ok(())
    }

    fn disconnect(&self, cause: String) {
        drop(self.0.send(Err(cause)));
    }
}

struct Joined {
    mesh: Mesh,
    arrivals: Receiver<Result<Vec<u8>, String>>,
}

impl Joined {
    fn next(&self) -> Result<Vec<u8>, String> {
        self.arrivals.recv_timeout(LONG_WAIT).expect("something arrives")
    }
}

fn free_address() -> Address {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string().parse().unwrap()
}

fn listening(address: &Address) -> Route {
    Route::Direct { listen: Some(address.clone()), dial: Vec::new() }
}

fn dialling(address: &Address) -> Route {
    Route::Direct { listen: None, dial: vec![address.clone()] }
}

fn direct(address: &Address) -> [SessionConfig; 2] {
    [listening(address), dialling(address)]
        .map(|route| SessionConfig::new(route, Security::Loopback).unwrap())
}

/// For one session that does all the listening and dialling of `config`.
fn settings(config: &SessionConfig) -> Value {
    settings_among(&["a".into(), "b".into()], config)
}

fn settings_among(hosts: &[String], config: &SessionConfig) -> Value {
    let sockets = |all: &[Address]| Vec::from_iter(all.iter().map(|it| it.resolve().unwrap()[0]));
    let (listen, dial) = config.route.addresses();
    config.settings(hosts, &sockets(listen), &sockets(dial))
}

/// A router as the manual starts it, with the certificates in `folder`.
fn start_router(folder: &Path, address: &Address) -> Session {
    let mut settings =
        include_str!("../../deploy/zenohd.json5").replace("127.0.0.1:7447", &address.to_string());
    let own = folder.join("router");
    let router = files(&own);
    for path in [router.authority, router.certificate, router.key] {
        let name = path.file_name().unwrap();
        settings = settings.replace(&format!("{name:?}"), &format!("{path:?}"));
    }
    let mut config = zenoh::Config::from_json5(&settings).unwrap();
    let access = std::fs::read_to_string(own.join(ROUTER_ACCESS)).unwrap();
    config.insert_json5("access_control", &access).unwrap();
    zenoh::open(config).wait().unwrap()
}

/// Joins the hosts `a` and `b` of `run`, after `adjust` has changed each one's membership.
fn pair(
    run: &str,
    configs: [SessionConfig; 2],
    adjust: impl Fn(&mut Membership),
) -> [Result<Joined, TransportError>; 2] {
    let joining = [0, 1].map(|here| {
        let mut membership = Membership::new(run, vec!["a".into(), "b".into()], HostId(here));
        let config = configs[here].clone();
        adjust(&mut membership);
        let (inbox, arrivals) = channel();
        thread::spawn(move || {
            Mesh::join(&config, membership, Inbox(inbox)).map(|mesh| Joined { mesh, arrivals })
        })
    });
    joining.map(|thread| thread.join().unwrap())
}

fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < LONG_WAIT, "{what} never happened");
        thread::sleep(Duration::from_millis(50));
    }
}

#[test]
fn a_control_message_overtakes_a_paced_shipment_that_arrives_whole_and_no_sooner_than_its_rate() {
    let [a, b] = pair("paced", direct(&free_address()), |_| {}).map(Result::unwrap);
    let payload: Vec<u8> = (0..3_000_000_u32).map(|index| (index % 251) as u8).collect();
    let started = Instant::now();
    let airtime = Duration::from_secs(3);
    a.mesh
        .network()
        .ship(HostId(1), Shipment::new(payload.clone(), LONG_WAIT).paced(5_000_000, airtime));
    thread::sleep(airtime / 10);
    a.mesh.network().send(HostId(1), "swarm/0/leader", vec![7]);
    assert_eq!(b.next(), Ok(vec![7]));
    assert!(b.next() == Ok(payload) && started.elapsed() >= airtime);

    let now = Instant::now();
    let [here, there] = [&a, &b].map(|host| host.mesh.network().clock().time_at(now).secs());
    assert!((here - there).abs() < 0.1, "the clocks read {here} and {there}");
}

#[test]
fn hosts_that_disagree_both_say_on_what() {
    let seeded = |membership: &mut Membership| {
        membership.terms = [("seed".into(), membership.here.0.to_string())].into()
    };
    let [a, b] = pair("disagreeing", direct(&free_address()), seeded)
        .map(|host| host.err().unwrap().to_string());
    assert!(a.starts_with("`seed` is 0 here, but 1 on host `b`"), "{a}");
    assert!(b.starts_with("`seed` is 1 here, but 0 on host `a`"), "{b}");
}

#[test]
fn a_host_gives_up_on_one_that_never_comes_and_on_a_coordinator_that_has_gone() {
    let timeout = |seconds| {
        move |membership: &mut Membership| membership.timeout = Duration::from_secs(seconds)
    };
    let apart = [(); 2]
        .map(|()| SessionConfig::new(listening(&free_address()), Security::Loopback).unwrap());
    let [alone, _] = pair("apart", apart, timeout(1));
    assert!(alone.err().unwrap().to_string().contains("nothing was heard from `b`"));

    let [a, b] = pair("orphaned", direct(&free_address()), timeout(10)).map(Result::unwrap);
    drop(a);
    assert!(b.next().unwrap_err().contains("the coordinator `a` has been silent"));
}

#[test]
fn a_host_gives_up_when_one_of_its_threads_panics() {
    let [a, b] = pair("panicking", direct(&free_address()), |_| {}).map(Result::unwrap);
    a.mesh.network().send(HostId(1), "records", b"panic".into());
    assert!(b.next().unwrap_err().contains("`receiving` thread has panicked"));
}

#[test]
fn two_runs_share_a_router_with_the_shipped_settings_and_hear_only_themselves() {
    let folder = TempDir::new().unwrap();
    let address = free_address();
    make_certificates(folder.path(), &["router", "a", "b"]).unwrap();
    let _router = start_router(folder.path(), &address);

    let config = |host| {
        SessionConfig::new(
            Route::Router(address.clone()),
            Security::MutualTls(folder.path().join(host)),
        )
    };
    let runs = ["one", "two"].map(|run| {
        pair(run, ["a", "b"].map(|host| config(host).unwrap()), |_| {}).map(Result::unwrap)
    });
    for (mark, [_, b]) in (0..).zip(&runs) {
        b.mesh.network().ship(HostId(0), Shipment::new(vec![mark; 100_000], LONG_WAIT));
    }
    for (mark, [a, _]) in (0..).zip(&runs) {
        assert!(a.next() == Ok(vec![mark; 100_000]));
    }
    assert!(runs.iter().flatten().all(|host| host.arrivals.try_recv().is_err()));
}

#[test]
fn bad_frames_are_counted_and_dropped_and_the_run_goes_on() {
    let metrics = PrometheusBuilder::new().install_recorder().unwrap();
    let address = free_address();
    let [a, b] = pair("pestered", direct(&address), |_| {}).map(Result::unwrap);
    let sender = open(&settings(&direct(&address)[1])).unwrap();
    let stranger =
        Frame { from: "b".into(), process: 0, body: Body::Message(vec![1].into()) }.encode();
    let mut next_version = stranger.clone();
    next_version[0] += 1;
    let frames = [
        ("malformed", stranger[..5].to_vec()),
        ("oversized", vec![1; frame::MAX_BYTES + 1]),
        ("wrong_version", next_version),
        ("stranger", stranger),
    ];
    for (reason, frame) in frames {
        let none = format!("iapetus_fabric_dropped_total{{reason=\"{reason}\"}} 0\n");
        assert!(metrics.render().contains(&none));
        eventually(reason, || {
            let put = sender.put("iapetus/pestered/a/b/records", frame.clone());
            put.congestion_control(zenoh::qos::CongestionControl::Block).wait().unwrap();
            !metrics.render().contains(&none)
        });
    }
    b.mesh.network().send(HostId(0), "records", vec![2]);
    assert_eq!(a.next(), Ok(vec![2]));
}

/// A session that says its name, and gathers the names that it hears.
struct Caller {
    session: Session,
    name: &'static str,
    names: Receiver<Vec<u8>>,
}

impl Caller {
    fn new(settings: &Value, name: &'static str) -> Self {
        let session = open(settings).unwrap();
        let (heard, names) = channel();
        let subscriber = session
            .declare_subscriber("iapetus/**")
            .allowed_origin(zenoh::sample::Locality::Remote);
        let gather = move |sample: zenoh::sample::Sample| {
            drop(heard.send(sample.payload().to_bytes().to_vec()))
        };
        subscriber.callback(gather).background().wait().unwrap();
        Self { session, name, names }
    }

    fn call(&self) -> Vec<String> {
        self.session.put("iapetus/names", self.name).wait().unwrap();
        self.names.try_iter().map(|name| String::from_utf8(name).unwrap()).collect()
    }
}

/// Each visitor trusts our authority and checks nothing else, so any refusal is the member's.
#[test]
fn only_holders_of_the_deployments_certificates_get_through_whoever_dials() {
    let folder = TempDir::new().unwrap();
    let ours = folder.path().join("ours");
    let theirs = folder.path().join("theirs");
    // A server that a public authority vouches for is, to zenoh, a trusted one with another name.
    issue(&ours, &[("member", MEMBER), ("friend", MEMBER), ("web", "example.invalid")]).unwrap();
    make_certificates(&theirs, &["foreigner"]).unwrap();
    let visitors = [
        ("friend", Some(ours.join("friend"))),
        ("web", Some(ours.join("web"))),
        ("foreigner", Some(theirs.join("foreigner"))),
        ("anonymous", Some(ours.join("friend"))),
        ("plain", None),
    ];
    for member_dials in [false, true] {
        let door = free_address();
        let mut dial = Vec::new();
        let mut callers = Vec::new();
        // No TLS server is without a certificate; to the member, that is the plain one.
        for (name, folder) in
            visitors.iter().filter(|(name, _)| !(member_dials && *name == "anonymous"))
        {
            let address = free_address();
            let route = if member_dials { listening(&address) } else { dialling(&door) };
            let security = folder.clone().map_or(Security::Loopback, Security::MutualTls);
            let mut settings = settings(&SessionConfig::new(route, security).unwrap());
            settings["access_control"] = json!({ "enabled": false });
            if let Some(tls) = settings.pointer_mut("/transport/link/tls") {
                tls["root_ca_certificate"] = json!(files(&ours.join("member")).authority);
                tls["enable_mtls"] = json!(*name != "anonymous");
            }
            dial.extend(member_dials.then_some(address));
            callers.push(Caller::new(&settings, name));
        }
        let route = Route::Direct { listen: Some(door), dial };
        let config = SessionConfig::new(route, Security::MutualTls(ours.join("member"))).unwrap();
        let member = Caller::new(&settings(&config), "member");

        // Thirty rounds are longer than anyone takes to dial again.
        let mut heard = 0;
        let mut hearing = 0;
        eventually("the friend's conversation", || {
            let names = member.call();
            assert!(names.iter().all(|name| name == "friend"), "the member heard {names:?}");
            heard += usize::from(!names.is_empty());
            for caller in &callers {
                let names = caller.call();
                assert!(
                    caller.name == "friend" || names.is_empty(),
                    "{} heard the member",
                    caller.name
                );
                hearing += usize::from(!names.is_empty());
            }
            heard.min(hearing) >= 30
        });
        let connected = member.session.info().peers_zid().wait().collect::<Vec<_>>();
        for caller in callers.iter().filter(|caller| !["friend", "web"].contains(&caller.name)) {
            assert!(
                !connected.contains(&caller.session.zid()),
                "{} got past the handshake",
                caller.name
            );
        }
    }
}

#[test]
fn keys_are_private_and_never_replaced_and_a_wrong_folder_is_named() {
    let folder = TempDir::new().unwrap();
    make_certificates(folder.path(), &["a"]).unwrap();
    let key = files(&folder.path().join("a")).key;
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&key.metadata().unwrap()) & 0o077, 0);
    assert!(
        make_certificates(folder.path(), &["b", "a"]).is_err() && !folder.path().join("b").exists()
    );

    let refusal = |folder: &Path| {
        SessionConfig::new(listening(&free_address()), Security::MutualTls(folder.into()))
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(folder.path()).contains("this host's own folder"));
    make_certificates(folder.path(), &["c"]).unwrap();
    std::fs::copy(files(&folder.path().join("c")).key, &key).unwrap();
    assert!(refusal(&folder.path().join("a")).contains("not the key of the certificate"));
    std::fs::write(&key, &std::fs::read(&key).unwrap()[..60]).unwrap();
    assert!(
        refusal(&folder.path().join("a")).ends_with("key.pem: this holds no whole PEM private key")
    );
}
