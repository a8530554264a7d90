//! A network address as a user writes it.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;

/// A host name or IP address, with a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    text: String,
    pub(crate) is_loopback: bool,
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

    #[test]
    fn an_address_is_a_host_and_a_port_and_nothing_more() {
        for text in
            ["", "7447", ":7447", "a:0", "a:70000", "tcp/a:1", "a#iface=x:1", "a:1?b", "::1:1"]
        {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
