//! Which sockets a host opens, and whom it trusts. Nothing is opened that is not named here.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde_json::{Value, json};
use zenoh::{Config, Session, Wait};

use crate::TransportError;
use crate::access::{self, MEMBER, ROUTER};
use crate::address::Address;
use crate::certificates::{self, Holder};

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
        /// The addresses of the first hosts of the run, in their order, which it dials.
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

/// The settings of a host's zenoh sessions: how it reaches the others, and whom it trusts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SessionConfig {
    pub(crate) route: Route,
    security: Security,
    /// Whose certificate it has, under mutual TLS.
    holder: Option<Holder>,
}

impl SessionConfig {
    /// Refuses an address that `security` does not allow, and certificates that cannot be read.
    pub fn new(route: Route, security: Security) -> Result<Self, TransportError> {
        let (listen, dial) = route.addresses();
        let mut holder = None;
        match &security {
            Security::Loopback => {
                if let Some(exposed) =
                    listen.iter().chain(dial).find(|address| !address.is_loopback)
                {
                    return Err(TransportError::Exposed(exposed.clone()));
                }
            }
            Security::MutualTls(folder) => holder = Some(certificates::check(folder)?),
            Security::Insecure => {}
        }
        Ok(Self { route, security, holder })
    }

    /// Refuses a certificate that was made for another than `host`.
    pub fn require_holder(&self, host: &str) -> Result<(), TransportError> {
        match (&self.holder, &self.security) {
            (Some(holder), Security::MutualTls(folder)) => holder.require(host, folder),
            _ => Ok(()),
        }
    }

    /// Whether its certificate is of a set in which zenoh cannot tell one holder from another.
    pub(crate) fn has_shared_common_name(&self) -> bool {
        self.holder.as_ref().is_some_and(|holder| !holder.has_own_common_name)
    }

    /// Opens a session that waits to be dialled at `address`, by the `hosts` of a run.
    pub(crate) fn listen(
        &self,
        address: &Address,
        hosts: &[String],
    ) -> Result<Session, TransportError> {
        let failed = |cause: String| {
            TransportError::Unreachable(format!(
                "cannot open this host's address, {address}: {cause}"
            ))
        };
        let found = address.resolve().map_err(|error| failed(error.to_string()))?;
        let socket = address.listening_socket(&found);
        if socket != found[0] {
            tracing::info!(
                "{address} is a loopback address here, so this host listens on {socket}"
            );
        }
        open(&self.settings(hosts, &[socket], &[])).map_err(failed)
    }

    /// Makes one attempt at a session with the host or router at `address`. After `failures`, it tries
    /// the next of the places that a name leads to.
    pub(crate) fn dial(
        &self,
        address: &Address,
        hosts: &[String],
        failures: u32,
    ) -> Result<Session, String> {
        let protocol = if self.is_secure() { "QUIC, which is UDP" } else { "TCP" };
        let failed = |cause: String| match self.route {
            Route::Router(_) => {
                format!("no router accepted this host at {address} over {protocol}: {cause}")
            }
            Route::Direct { .. } => format!("dialling {address} over {protocol}: {cause}"),
        };
        let found = address.resolve().map_err(|error| failed(error.to_string()))?;
        let mut settings = self.settings(hosts, &[], &[found[failures as usize % found.len()]]);
        settings["connect"]["timeout_ms"] = json!(0);
        settings["connect"]["exit_on_failure"] = json!(true);
        open(&settings).map_err(failed)
    }

    pub(crate) fn is_secure(&self) -> bool {
        matches!(self.security, Security::MutualTls(_))
    }

    /// zenoh's defaults scout by multicast and listen on every interface, so each is overridden.
    ///
    /// Mutual TLS goes over QUIC. zenoh 1.10's TLS over TCP shares a stream between threads without a
    /// lock, and cannot finish closing a connection while the network is down.
    pub(crate) fn settings(
        &self,
        hosts: &[String],
        listen: &[SocketAddr],
        dial: &[SocketAddr],
    ) -> Value {
        let scheme = if self.is_secure() { "quic" } else { "tcp" };
        // zenoh takes all before the port for the server's name, which may have no brackets.
        let dialled = |socket: &SocketAddr| format!("{scheme}/{}:{}", socket.ip(), socket.port());
        let mut settings = json!({
            "mode": if matches!(self.route, Route::Router(_)) { "client" } else { "peer" },
            "listen": { "endpoints": Vec::from_iter(listen.iter().map(|socket| format!("{scheme}/{socket}"))) },
            "connect": {
                "endpoints": Vec::from_iter(dial.iter().map(dialled)),
                "retry": { "period_init_ms": 100, "period_max_ms": 1000, "period_increase_factor": 2 },
            },
            "scouting": { "delay": 0, "multicast": { "enabled": false }, "gossip": { "enabled": false } },
            "transport": {
                // QUIC repeats a first packet after 1, 3 and 7 s. A new attempt is quicker than the last.
                "unicast": { "open_timeout": 5000 },
                "link": {
                    "protocols": [scheme],
                    "tx": {
                        // The default takes a third of a deadline to notice a dead link.
                        "lease": 4000,
                        // In microseconds. The default drops whatever finds the queue full for a moment.
                        "queue": { "congestion_control": { "drop": {
                            "wait_before_drop": 1_000_000,
                            "max_wait_before_drop_fragments": 1_000_000,
                        } } },
                    },
                    "rx": { "max_message_size": MAX_ZENOH_BYTES },
                },
            },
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
                // A certificate says who its holder is, wherever it is plugged in.
                "verify_name_on_connect": false,
            });
            settings["access_control"] = match self.route {
                _ if self.has_shared_common_name() => access::for_all_hosts_in(MEMBER.into()),
                // Only the router sees the other hosts' certificates.
                Route::Router(_) => access::for_all_hosts_in(access::common_name(ROUTER)),
                Route::Direct { .. } => access::for_hosts(hosts),
            };
        }
        settings
    }
}

impl Route {
    /// Those to listen on, and those to dial.
    pub(crate) fn addresses(&self) -> (&[Address], &[Address]) {
        match self {
            Self::Direct { listen, dial } => (listen.as_slice(), dial),
            Self::Router(router) => (&[], std::slice::from_ref(router)),
        }
    }
}

pub(crate) fn open(settings: &Value) -> Result<Session, String> {
    let session =
        Config::from_json5(&settings.to_string()).and_then(|config| zenoh::open(config).wait());
    // zenoh ends each message with the place in its own source.
    session.map_err(|error| error.to_string().split(" at /").next().unwrap_or_default().into())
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
}
