//! A certificate is good for one host's name only.

use super::*;

const HOSTS: [&str; 3] = ["a", "b", "c"];

fn secure(route: Route, folder: &Path, holder: &str) -> SessionConfig {
    SessionConfig::new(route, Security::MutualTls(folder.join(holder))).unwrap()
}

/// `b` calls in every host's name, and `c` in its own. Both listen to everything, and check nothing.
fn assert_bound(folder: &Path, own: Route, others: Route) {
    let hosts = HOSTS.map(String::from);
    let [a, b, c] = [("a", own), ("b", others.clone()), ("c", others)].map(|(holder, route)| {
        let mut settings = settings_among(&hosts, &secure(route, folder, holder));
        if holder != "a" {
            settings["access_control"] = json!({ "enabled": false });
        }
        let session = open(&settings).unwrap();
        let (heard, keys) = channel();
        for host in HOSTS {
            let heard = heard.clone();
            (session.declare_subscriber(access::keys_to("run", host)))
                .allowed_origin(zenoh::sample::Locality::Remote)
                .callback(move |sample| {
                    drop(heard.send((sample.key_expr().to_string(), sample.payload().len())));
                })
                .background()
                .wait()
                .unwrap();
        }
        (session, keys)
    });
    let key = |to, from| access::key("run", to, from, "records");
    // The length of a payload is the number of the host that really sent it.
    let expected = [vec![(key("a", "b"), 1), (key("a", "c"), 2)], vec![(key("b", "a"), 0)]];
    let mut counts = BTreeMap::<_, usize>::new();
    eventually("the honest conversation", || {
        for from in ["a", "b", "c", "*"] {
            b.0.put(key("a", from), [0]).wait().unwrap();
        }
        c.0.put(key("a", "c"), [0, 0]).wait().unwrap();
        for to in ["b", "c"] {
            a.0.put(key(to, "a"), []).wait().unwrap();
        }
        for (expected, (_, keys)) in expected.iter().zip([&a, &b]) {
            for heard in keys.try_iter() {
                assert!(expected.contains(&heard), "{heard:?} got through");
                *counts.entry(heard).or_default() += 1;
            }
        }
        counts.len() == 3 && counts.values().all(|&count| count >= 10)
    });
}

#[test]
fn a_peer_can_neither_send_nor_listen_in_anothers_name() {
    let (folder, address) = (TempDir::new().unwrap(), free_address());
    make_certificates(folder.path(), &HOSTS).unwrap();
    assert_bound(folder.path(), listening(&address), dialling(&address));
}

#[test]
fn nor_can_a_client_of_the_router() {
    let (folder, address) = (TempDir::new().unwrap(), free_address());
    make_certificates(folder.path(), &["a", "b", "c", "router"]).unwrap();
    let _router = start_router(folder.path(), &address);
    assert_bound(folder.path(), Route::Router(address.clone()), Route::Router(address));
}

#[test]
fn a_frame_is_dropped_unless_its_key_names_its_sender() {
    let address = free_address();
    let [a, b] = pair("keyed", direct(&address), |_| {}).map(Result::unwrap);
    let sender = open(&settings(&direct(&address)[1])).unwrap();
    let frame = |mark| {
        let body = Body::Message(vec![mark].into());
        Frame { from: "b".into(), process: b.mesh.process(), body }.encode()
    };
    let mut arrived = Vec::new();
    eventually("the frames with the right key", || {
        for (from, mark) in [("c", 1), ("b", 2)] {
            sender.put(access::key("keyed", "a", from, "records"), frame(mark)).wait().unwrap();
        }
        arrived.extend(a.arrivals.try_iter());
        arrived.len() >= 5
    });
    assert!(arrived.iter().all(|bytes| *bytes == Ok(vec![2])), "{arrived:?}");
}

#[test]
fn a_set_with_one_common_name_still_works_but_not_under_a_wrong_name() {
    let folder = TempDir::new().unwrap();
    issue(folder.path(), &[("a", MEMBER), ("b", MEMBER)]).unwrap();
    let configs = |[first, second]: [&str; 2]| {
        // A QUIC port stays taken for a moment after it is closed, so each pair gets its own.
        let address = free_address();
        [(listening(&address), first), (dialling(&address), second)]
            .map(|(route, holder)| secure(route, folder.path(), holder))
    };
    let [swapped, _] = pair("swapped", configs(["b", "a"]), |_| {});
    let refusal = swapped.err().unwrap().to_string();
    assert!(refusal.contains("the certificate of `b`, not of `a`"), "{refusal}");

    let [a, b] = pair("earlier", configs(["a", "b"]), |_| {}).map(Result::unwrap);
    b.mesh.network().ship(HostId(0), Shipment::new(vec![7], LONG_WAIT));
    assert_eq!(a.next(), Ok(vec![7]));
}
