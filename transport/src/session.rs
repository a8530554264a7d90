//! Which sockets a host opens, and whom it trusts. Nothing is opened that is not named here.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use zenoh::{Config, Session, Wait};

use crate::TransportError;
use crate::address::Address;
use crate::certificates::{self, MEMBER};

/// The value that the environment variable `ZENOH_RUNTIME` must have in a host that uses TLS.
///
/// zenoh 1.10 reads and writes one TLS stream from two threads without a lock, which breaks links and
/// corrupts memory. This value puts both on one thread. A router must not have it, or it deadlocks.
pub const ZENOH_RUNTIME_FOR_TLS: &str = "(rx: (handover: app), tx: (handover: app))";

/// zenoh silently drops a longer message. This is well above our own limit on a frame, so that most
/// oversized frames reach us and are counted.
const MAX_ZENOH_BYTES: usize = 4 * crate::frame::MAX_BYTES;

/// How a host reaches the others.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Over a connection to each. Peers do not relay, so one of every pair must dial the other.
    Direct {
        /// Where it waits to be dialled.
        listen: Option<Address>,
        /// The hosts that it dials.
        dial: Vec<Address>,
    },
    /// As a client of a zenoh router.
    Router(Address),
}

/// Who may join.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Security {
    /// Any process on this machine. Every address must be a loopback address.
    #[default]
    Loopback,
    /// Only holders of the deployment's certificates. This host's are in the folder.
    MutualTls(PathBuf),
    /// Anyone who can reach an address.
    Insecure,
}

/// The settings of a host's zenoh session: how it reaches the others, and whom it trusts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionConfig {
    route: Route,
    security: Security,
}

impl SessionConfig {
    /// Refuses an address that `security` does not allow, and certificates that cannot be read.
    pub fn new(route: Route, security: Security) -> Result<Self, TransportError> {
        let (listen, dial) = route.addresses();
        match &security {
            Security::Loopback => {
                if let Some(exposed) =
                    listen.iter().chain(dial).find(|address| !address.is_loopback)
                {
                    return Err(TransportError::Exposed(exposed.clone()));
                }
            }
            Security::MutualTls(folder) => certificates::check(folder)?,
            Security::Insecure => {}
        }
        Ok(Self { route, security })
    }

    /// Opens the session. A router is tried again for as long as `timeout`.
    pub(crate) fn open(&self, timeout: Duration) -> Result<Session, TransportError> {
        let started = Instant::now();
        loop {
            let error = match open(&self.settings()) {
                Ok(session) => return Ok(session),
                Err(error) => error.to_string(),
            };
            // zenoh ends each message with the place in its own source.
            let cause = error.split(" at /").next().unwrap_or_default();
            let problem = match &self.route {
                Route::Router(_) if started.elapsed() < timeout => {
                    std::thread::sleep(Duration::from_millis(250));
                    continue;
                }
                Route::Router(router) => {
                    format!("no router accepted this host at {router}: {cause}")
                }
                Route::Direct { .. } => format!("cannot open this host's address: {cause}"),
            };
            return Err(TransportError::Unreachable(problem));
        }
    }

    /// zenoh's defaults scout by multicast and listen on every interface, so each is overridden.
    pub(crate) fn settings(&self) -> Value {
        let scheme = if matches!(self.security, Security::MutualTls(_)) { "tls" } else { "tcp" };
        let endpoints = |addresses: &[Address]| -> Vec<_> {
            addresses.iter().map(|address| format!("{scheme}/{address}")).collect()
        };
        let (listen, dial) = self.route.addresses();
        let mut settings = json!({
            "mode": if matches!(self.route, Route::Router(_)) { "client" } else { "peer" },
            "listen": { "endpoints": endpoints(listen) },
            "connect": {
                "endpoints": endpoints(dial),
                "retry": { "period_init_ms": 100, "period_max_ms": 1000, "period_increase_factor": 2 },
            },
            "scouting": { "delay": 0, "multicast": { "enabled": false }, "gossip": { "enabled": false } },
            "transport": { "link": {
                "protocols": [scheme],
                // The default takes a third of a deadline to notice a dead link.
                "tx": { "lease": 4000 },
                "rx": { "max_message_size": MAX_ZENOH_BYTES },
            } },
        });
        if let Security::MutualTls(folder) = &self.security {
            let files = certificates::files(folder);
            let authority = files.authority.display().to_string();
            let certificate = files.certificate.display().to_string();
            let key = files.key.display().to_string();
            settings["transport"]["link"]["tls"] = json!({
                "root_ca_certificate": authority,
                "listen_certificate": certificate,
                "listen_private_key": key,
                "connect_certificate": certificate,
                "connect_private_key": key,
                "enable_mtls": true,
                // A certificate says that its holder is a member, wherever it is plugged in.
                "verify_name_on_connect": false,
            });
            // When it dials, zenoh trusts the public web's authorities as well as ours. None of them
            // signs this common name, so nothing passes to or from a server that they vouch for.
            settings["access_control"] = json!({
                "enabled": true,
                "default_permission": "deny",
                "rules": [{
                    "id": "runs",
                    "messages": ["put", "declare_subscriber"],
                    "flows": ["egress", "ingress"],
                    "permission": "allow",
                    "key_exprs": ["**"],
                }],
                "subjects": [{ "id": "members", "cert_common_names": [MEMBER] }],
                "policies": [{ "rules": ["runs"], "subjects": ["members"] }],
            });
        }
        settings
    }
}

impl Route {
    /// Those to listen on, and those to dial.
    fn addresses(&self) -> (&[Address], &[Address]) {
        match self {
            Self::Direct { listen, dial } => (listen.as_slice(), dial),
            Self::Router(router) => (&[], std::slice::from_ref(router)),
        }
    }
}

pub(crate) fn open(settings: &Value) -> zenoh::Result<Session> {
    zenoh::open(Config::from_json5(&settings.to_string())?).wait()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nothing is opened: the guard comes before any socket.
    #[test]
    fn only_loopback_is_allowed_unasked() {
        let routes = |text: &str| {
            let address: Address = text.parse().unwrap();
            let listening = Route::Direct { listen: Some(address.clone()), dial: Vec::new() };
            [
                listening,
                Route::Direct { listen: None, dial: vec![address.clone()] },
                Route::Router(address),
            ]
        };
        for route in
            ["127.0.0.1:1", "127.8.0.1:1", "[::1]:1", "LocalHost:1"].into_iter().flat_map(routes)
        {
            assert!(SessionConfig::new(route, Security::Loopback).is_ok());
        }
        for route in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.invalid:1"]
            .into_iter()
            .flat_map(routes)
        {
            assert!(matches!(
                SessionConfig::new(route.clone(), Security::Loopback),
                Err(TransportError::Exposed(_))
            ));
            assert!(SessionConfig::new(route, Security::Insecure).is_ok());
        }
    }

    #[test]
    fn cargo_gives_tests_the_zenoh_runtime_that_hosts_use_for_tls() {
        let config = include_str!("../../.cargo/config.toml");
        let wanted = format!("ZENOH_RUNTIME = \"{ZENOH_RUNTIME_FOR_TLS}\"");
        assert!(config.lines().any(|line| line == wanted), "{wanted} is not in {config}");
    }
}
