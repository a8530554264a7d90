//! A network address as a user writes it.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::{fmt, io};

/// A host name or IP address, with a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    text: String,
    pub(crate) is_loopback: bool,
}

impl Address {
    /// Where the address leads now, IPv4 first. There is at least one.
    pub(crate) fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        let mut found: Vec<_> = self.text.to_socket_addrs()?.collect();
        found.sort_by_key(SocketAddr::is_ipv6);
        if found.is_empty() { Err(io::Error::other("the name has no address")) } else { Ok(found) }
    }

    /// Where to listen, for other machines to reach a host by this address, which leads to `found` here.
    ///
    /// Debian and Ubuntu give a machine's own name the address 127.0.1.1, where no other machine could
    /// reach it. Which interface the others' name server means cannot be known, so it is all of them.
    pub(crate) fn listening_socket(&self, found: &[SocketAddr]) -> SocketAddr {
        let text = self.text.to_ascii_lowercase();
        let is_meant = self.is_loopback || text.contains("localhost") || text.contains("loopback");
        if !is_meant && found.iter().any(|socket| socket.ip().is_loopback()) {
            return (Ipv4Addr::UNSPECIFIED, found[0].port()).into();
        }
        found[0]
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || "must be HOST:PORT, such as 127.0.0.1:7447 or orin-a.local:7447".to_owned();
        let (host, port) = text.rsplit_once(':').ok_or_else(wrong)?;
        let port = port.parse::<u16>().ok().filter(|&port| port > 0).ok_or_else(wrong)?;
        let local =
            host.eq_ignore_ascii_case("localhost").then(|| (Ipv4Addr::LOCALHOST, port).into());
        // Other punctuation would mean something to zenoh.
        let is_name = !host.is_empty()
            && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c));
        match local.or(text.parse::<SocketAddr>().ok()) {
            Some(socket) => {
                Ok(Self { text: socket.to_string(), is_loopback: socket.ip().is_loopback() })
            }
            // A name is never looked up to see where it leads: that may change before it is dialled.
            None if is_name => Ok(Self { text: format!("{host}:{port}"), is_loopback: false }),
            None => Err(wrong()),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nothing is looked up or opened.
    #[test]
    fn a_machines_own_name_does_not_hide_it_on_loopback() {
        for (address, found, listening) in [
            ("orin-a:7", "127.0.1.1:7", "0.0.0.0:7"),
            ("orin-a:7", "192.0.2.1:7", "192.0.2.1:7"),
            ("127.0.1.1:7", "127.0.1.1:7", "127.0.1.1:7"),
            ("orin-a.localhost:7", "127.0.0.1:7", "127.0.0.1:7"),
        ] {
            let address: Address = address.parse().unwrap();
            assert_eq!(address.listening_socket(&[found.parse().unwrap()]).to_string(), listening);
        }
    }

    #[test]
    fn an_address_is_a_host_and_a_port_and_nothing_more() {
        for text in
            ["", "7447", ":7447", "a:0", "a:70000", "tcp/a:1", "a#iface=x:1", "a:1?b", "::1:1"]
        {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
