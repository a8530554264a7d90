//! What the holder of each certificate may send and hear, as zenoh's access control.
//!
//! zenoh tells certificates apart only by their common name, and filters only by key expression. So a
//! frame's key names its sender as well as its receiver, and each common name is allowed only its own keys.
//!
//! When it dials, zenoh trusts the public web's authorities as well as ours. None of them signs a common
//! name with spaces, so nothing passes to or from a server that they vouch for.

use serde_json::{Value, json};

/// The name under which a router holds its certificate.
pub(crate) const ROUTER: &str = "router";
/// The common name of every certificate in a set from release 0.1.0.
pub(crate) const MEMBER: &str = "iapetus deployment member";

pub(crate) fn common_name(holder: &str) -> String {
    format!("iapetus host {holder}")
}

/// The key of a frame for `reader`, which lives on host `to`.
pub(crate) fn key(run: &str, to: &str, from: &str, reader: &str) -> String {
    format!("iapetus/{run}/{to}/{from}/{reader}")
}

/// The keys of all frames for host `to`.
pub(crate) fn keys_to(run: &str, to: &str) -> String {
    format!("iapetus/{run}/{to}/**")
}

/// The host that a [`key`] names as its sender.
pub(crate) fn sender(key: &str) -> Option<&str> {
    key.split('/').nth(3)
}

/// Lets each of the `hosts` send only in its own name, and hear only what is meant for it.
pub(crate) fn for_hosts(hosts: &[impl AsRef<str>]) -> Value {
    let grants = |host: &str| {
        let own = keys_to("*", host);
        let grants = vec![
            ("ingress", "put", key("*", "*", host, "**")),
            ("ingress", "declare_subscriber", own.clone()),
            ("egress", "put", own),
            ("egress", "declare_subscriber", "**".into()),
        ];
        (common_name(host), grants)
    };
    allow(hosts.iter().map(|host| grants(host.as_ref())))
}

/// Lets everything pass to and from one `common_name`, which speaks for several hosts.
pub(crate) fn for_all_hosts_in(common_name: String) -> Value {
    let grants = ["ingress", "egress"]
        .into_iter()
        .flat_map(|flow| ["put", "declare_subscriber"].map(|message| (flow, message, "**".into())));
    allow([(common_name, grants.collect())])
}

/// A direction, a kind of message, and the keys on which that may pass.
type Grant = (&'static str, &'static str, String);

/// Denies all but what each common name is granted.
fn allow(holders: impl IntoIterator<Item = (String, Vec<Grant>)>) -> Value {
    let (mut rules, mut subjects, mut policies) = (Vec::new(), Vec::new(), Vec::new());
    for (name, grants) in holders {
        let mut ids = Vec::new();
        for (flow, message, keys) in grants {
            let id = format!("{name}: {flow} {message}");
            rules.push(json!({
                "id": id, "permission": "allow", "flows": [flow], "messages": [message], "key_exprs": [keys],
            }));
            ids.push(id);
        }
        subjects.push(json!({ "id": name, "cert_common_names": [name] }));
        policies.push(json!({ "rules": ids, "subjects": [name] }));
    }
    json!({
        "enabled": true,
        "default_permission": "deny",
        "rules": rules,
        "subjects": subjects,
        "policies": policies,
    })
}
