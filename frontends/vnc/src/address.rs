//! Where a server listens.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

/// The port of display `:0`.
const FIRST_DISPLAY_PORT: u16 = 5900;

/// A listening address, written `HOST:PORT`, `:DISPLAY` (on loopback) or `unix:PATH`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// A TCP port.
    Tcp {
        /// A name or an IP address, without brackets.
        host: String,
        /// Zero lets the system choose.
        port: u16,
    },
    /// A Unix stream socket.
    Unix(PathBuf),
}

/// Text that is not an [`Address`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not a VNC address: {reason}")]
pub struct ParseAddressError {
    text: String,
    reason: &'static str,
}

impl FromStr for Address {
    type Err = ParseAddressError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        parse(text).map_err(|reason| ParseAddressError {
            text: text.to_owned(),
            reason,
        })
    }
}

fn parse(text: &str) -> Result<Address, &'static str> {
    if let Some(path) = text.strip_prefix("unix:") {
        return match path {
            "" => Err("a path must follow `unix:`"),
            path => Ok(Address::Unix(path.into())),
        };
    }
    let (host, number) = text
        .rsplit_once(':')
        .ok_or("write HOST:PORT, :DISPLAY or unix:PATH")?;
    let number = number.parse::<u16>().ok();
    if host.is_empty() {
        let port = number.and_then(|display| display.checked_add(FIRST_DISPLAY_PORT));
        return Ok(Address::Tcp {
            host: "127.0.0.1".to_owned(),
            port: port.ok_or("a display is a number from 0 to 59635")?,
        });
    }
    let host = match host.strip_prefix('[').and_then(|h| h.strip_suffix(']')) {
        Some(bracketed) => bracketed,
        None if host.contains(':') => return Err("put an IPv6 address in brackets: [::1]:5900"),
        None => host,
    };
    Ok(Address::Tcp {
        host: host.to_owned(),
        port: number.ok_or("a port is a number from 0 to 65535")?,
    })
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Address::Tcp { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Address::Tcp { host, port } => write!(f, "{host}:{port}"),
            Address::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_understood() {
        for (text, meant) in [
            (":1", "127.0.0.1:5901"),
            ("localhost:80", "localhost:80"),
            ("[::1]:5900", "[::1]:5900"),
            ("unix:/run/a:b", "unix:/run/a:b"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), meant);
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, hint) in [
            ("5900", "HOST:PORT"),
            (":60000", "display"),
            (":-1", "display"),
            ("host:", "port"),
            ("::1:5900", "brackets"),
            ("unix:", "path"),
        ] {
            let message = text.parse::<Address>().unwrap_err().to_string();
            assert!(message.contains(hint), "{message}");
        }
    }
}
