//! Keeps other web sites away from a console that their visitor's browser can reach.
//!
//! `Origin` stops a page that names our address. `Host` stops one that has pointed its own name at
//! our address, and so is its own origin.

use std::net::IpAddr;

/// An allowed origin is malformed.
#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a web origin: write it as https://HOST or http://HOST:PORT")]
pub struct BadOrigin(pub String);

/// The names by which browsers may reach the server, and the pages that may use it.
pub struct Origins {
    names: Vec<String>,
    foreign: Vec<String>,
}

impl Origins {
    /// `hosts` are those that the server listens on, and `allowed` are other origins.
    pub fn new<'a>(
        hosts: impl IntoIterator<Item = &'a str>,
        allowed: &[String],
    ) -> Result<Self, BadOrigin> {
        let hosts = hosts.into_iter().chain(["localhost"]);
        let mut names: Vec<_> = hosts.map(str::to_ascii_lowercase).collect();
        let mut foreign = Vec::new();
        for text in allowed {
            let origin = text.trim_end_matches('/').to_ascii_lowercase();
            let authority = authority(&origin).ok_or_else(|| BadOrigin(text.clone()))?;
            names.push(without_port(authority).to_owned());
            foreign.push(origin);
        }
        Ok(Self { names, foreign })
    }

    /// Says which header is to blame, if a request with them must be refused.
    pub(crate) fn check(
        &self,
        host: Option<&str>,
        origin: Option<&str>,
    ) -> Result<(), &'static str> {
        let host = host.ok_or("Host")?.to_ascii_lowercase();
        let name = without_port(&host);
        if name.parse::<IpAddr>().is_err() && !self.names.iter().any(|known| known == name) {
            return Err("Host");
        }
        // Browsers always name an origin for a WebSocket; other programs need not.
        match origin.map(str::to_ascii_lowercase) {
            Some(origin)
                if authority(&origin) != Some(&host) && !self.foreign.contains(&origin) =>
            {
                Err("Origin")
            }
            _ => Ok(()),
        }
    }

    /// The other origins, for a `frame-ancestors` policy.
    pub(crate) fn foreign(&self) -> &[String] {
        &self.foreign
    }
}

fn authority(origin: &str) -> Option<&str> {
    let rest = origin
        .strip_prefix("http://")
        .or(origin.strip_prefix("https://"))?;
    let plain = |c: char| c.is_ascii_alphanumeric() || "-._:[]".contains(c);
    (!rest.is_empty() && rest.chars().all(plain)).then_some(rest)
}

fn without_port(authority: &str) -> &str {
    let is_port = |(_, port): &(&str, &str)| port.parse::<u16>().is_ok();
    let host = authority
        .rsplit_once(':')
        .filter(is_port)
        .map_or(authority, |(host, _)| host);
    host.strip_prefix('[')
        .and_then(|h| h.strip_suffix(']'))
        .unwrap_or(host)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_own_page_and_listed_origins_pass() {
        let origins = Origins::new([], &["https://Console.example/".to_owned()]).unwrap();
        for (host, origin, verdict) in [
            ("127.0.0.1:5900", None, Ok(())),
            ("[::1]:5900", Some("http://[::1]:5900"), Ok(())),
            ("LOCALHOST:5900", Some("http://localhost:5900"), Ok(())),
            ("127.0.0.1:5900", Some("https://console.example"), Ok(())),
            ("console.example", Some("https://console.example"), Ok(())),
            (
                "127.0.0.1:5900",
                Some("http://127.0.0.1:8000"),
                Err("Origin"),
            ),
            (
                "127.0.0.1:5900",
                Some("http://console.example"),
                Err("Origin"),
            ),
            ("127.0.0.1:5900", Some("null"), Err("Origin")),
            (
                "other.example:5900",
                Some("http://other.example:5900"),
                Err("Host"),
            ),
            ("127.0.0.1.other.example", None, Err("Host")),
        ] {
            assert_eq!(
                origins.check(Some(host), origin),
                verdict,
                "{host} {origin:?}"
            );
        }
        assert_eq!(origins.check(None, None), Err("Host"));
    }
}
