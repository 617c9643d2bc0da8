//! QEMU's `-vnc` and `-display vnc=`, which become settings of our own VNC server.

use std::path::{Path, PathBuf};

use vhost_kms_vnc::Address;

use super::adapters::HIDDEN_ID;
use super::options::{Edit, Options, boolean, escape, is_on, items, property, subject};
use crate::control::failure::{Failure, Result};
use crate::daemon::qemu_vnc::{Listener, MAX_LOGINS, QemuVnc};

const FIRST_PORT: u16 = 5900;
const FIRST_WEBSOCKET_PORT: u16 = 5700;

const APPLIED: [&str; 12] = [
    "display",
    "head",
    "id",
    "ipv4",
    "ipv6",
    "password",
    "password-secret",
    "share",
    "tls-creds",
    "to",
    "vnc",
    "websocket",
];
/// These tune QEMU's server, and ours needs none of them.
const IGNORED: [&str; 7] = [
    "audiodev",
    "connections",
    "key-delay-ms",
    "lock-key-sync",
    "lossy",
    "non-adaptive",
    "power-control",
];
/// We have no such feature, so these may only be off.
const UNSUPPORTED: [&str; 4] = ["reverse", "sasl", "sasl-authz", "tls-authz"];

/// The lists of the servers that were taken off the line.
#[derive(Debug)]
pub(super) struct Servers(Vec<String>);

impl Servers {
    /// A server whose `display=` names an adapter of the user's stays QEMU's.
    pub(super) fn take(options: &mut Options) -> Result<Self> {
        let devices = options.all("device");
        let ids: Vec<_> = devices.filter_map(|it| property(it, "id")).collect();
        let mut lists = Vec::new();
        let mut take = |list: &str| {
            if property(list, "display").is_some_and(|id| ids.contains(&id)) {
                return Edit::Keep;
            }
            lists.push(list.to_owned());
            Edit::Remove
        };
        options.edit("vnc", &mut take)?;
        options.edit("display", |display| {
            display.strip_prefix("vnc=").map_or(Edit::Keep, &mut take)
        })?;
        Ok(Self(lists))
    }

    pub(super) fn settings(&self, options: &Options) -> Result<QemuVnc> {
        let mut settings = QemuVnc::default();
        for list in &self.0 {
            let read = read(list, options, &mut settings);
            read.map_err(|reason| Failure::wrong_usage(format!("`-vnc {list}`: {reason}")))?;
        }
        if self.0.len() > 1 && (settings.has_password || settings.certificate.is_some()) {
            return Err(Failure::wrong_usage(
                "all of our VNC addresses share one password and certificate: keep one `-vnc`, and \
                 give the other addresses as `--vnc` before the `--`",
            ));
        }
        Ok(settings)
    }

    /// The `-vnc` of a private server that only holds the password, so that `set_password` and its
    /// like work on every monitor. `socket` is already escaped.
    pub(super) fn password_server(&self, socket: &str) -> String {
        let copy = |key| {
            let value = property(self.0.first()?, key)?;
            Some(format!(",{key}={}", escape(&value)))
        };
        let id = copy("id").unwrap_or_default();
        let password = copy("password-secret").unwrap_or(",password=on".into());
        format!("unix:{socket},display={HIDDEN_ID},connections={MAX_LOGINS}{id}{password}")
    }
}

fn read(list: &str, options: &Options, settings: &mut QemuVnc) -> Result<(), String> {
    check_keys(list)?;
    settings.listeners.extend(listeners(list)?);
    settings.has_password |=
        is_on(list, "password") == Some(true) || property(list, "password-secret").is_some();
    settings.allows_exclusive |= match property(list, "share").as_deref() {
        None | Some("force-shared" | "ignore") => false,
        Some("allow-exclusive") => true,
        Some(_) => return Err("`share` is allow-exclusive, force-shared or ignore".into()),
    };
    if let Some(id) = property(list, "tls-creds") {
        settings.certificate = Some(certificate(options, &id)?);
    }
    Ok(())
}

fn check_keys(list: &str) -> Result<(), String> {
    let has_bare_address = property(list, "vnc").is_none();
    for item in items(list).iter().skip(has_bare_address.into()) {
        let known = || APPLIED.iter().chain(&IGNORED).chain(&UNSUPPORTED);
        let name = item.split('=').next().unwrap_or_default();
        let key = known().find(|key| matches!(name.strip_suffix(*key), Some("" | "no")));
        let key = key.ok_or_else(|| format!("`{name}` is no option of QEMU's VNC server"))?;
        if UNSUPPORTED.contains(key) && is_on(list, key) != Some(false) {
            return Err(format!("our VNC server has no `{key}`: remove it"));
        }
        // A mistyped value must not leave the server open.
        if *key == "password" && is_on(list, key).is_none() {
            return Err("`password` is on or off, and is set on QEMU's monitor".into());
        }
    }
    Ok(())
}

fn listeners(list: &str) -> Result<Vec<Listener>, String> {
    let text = subject(list, "vnc").unwrap_or_default();
    if text == "none" {
        return Ok(Vec::new());
    }
    let head = number(list, "head")?;
    let listener = |address, spare_ports| Listener {
        address,
        spare_ports,
        head,
    };
    let address = parse_address(&text, list, FIRST_PORT)?;
    let (host, display) = match &address {
        Address::Tcp { host, port } => (Some(host.clone()), port - FIRST_PORT),
        _ => (None, 0),
    };
    let spare_ports = number(list, "to")?.map_or(0, |last| last.saturating_sub(display));

    let mut listeners = vec![listener(address, spare_ports)];
    let beside = |port| {
        let host = host.clone().ok_or("give `websocket` a HOST:PORT")?;
        Ok::<_, String>(Address::Tcp { host, port })
    };
    let websocket = property(list, "websocket");
    let websocket = websocket.or_else(|| is_on(list, "websocket").map(|on| on.to_string()));
    listeners.extend(match websocket.as_deref() {
        None => None,
        Some(text) if boolean(text) == Some(false) => None,
        Some(text) if text.is_empty() || boolean(text) == Some(true) => Some(listener(
            beside(FIRST_WEBSOCKET_PORT + display)?,
            spare_ports,
        )),
        Some(text) => Some(match text.parse() {
            Ok(port) => listener(beside(port)?, 0),
            Err(_) => listener(parse_address(text, list, 0)?, 0),
        }),
    });
    Ok(listeners)
}

/// Reads `unix:PATH` or `[HOST]:NUMBER`. QEMU counts from `first_port` after a host too, and takes no
/// host to mean every interface.
fn parse_address(text: &str, list: &str, first_port: u16) -> Result<Address, String> {
    if let Some(path) = text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
        return Ok(Address::Unix(path.into()));
    }
    let malformed = || format!("`{text}` is neither [HOST]:NUMBER nor unix:PATH");
    let (host, number) = text.rsplit_once(':').ok_or_else(malformed)?;
    let port = number
        .parse()
        .ok()
        .and_then(|it| first_port.checked_add(it));
    let is_ipv6_only = is_on(list, "ipv4").map_or(is_on(list, "ipv6") == Some(true), |on| !on);
    let host = match host.trim_matches(['[', ']']) {
        "" if is_ipv6_only => "::",
        "" => "0.0.0.0",
        host => host,
    };
    Ok(Address::Tcp {
        host: host.into(),
        port: port.ok_or_else(malformed)?,
    })
}

fn number(list: &str, key: &str) -> Result<Option<u16>, String> {
    let number = property(list, key).map(|text| text.parse()).transpose();
    number.map_err(|_| format!("`{key}` is a number from 0 to {}", u16::MAX))
}

/// The certificate and key files of a `tls-creds-x509` object.
fn certificate(options: &Options, id: &str) -> Result<(PathBuf, PathBuf), String> {
    let object = options.with_id("object", id).unwrap_or_default();
    let is_x509 = subject(object, "qom-type").as_deref() == Some("tls-creds-x509");
    let directory = property(object, "dir").filter(|_| is_x509);
    let directory = directory
        .ok_or_else(|| format!("`{id}` must be a `tls-creds-x509` object with a `dir`"))?;
    if is_on(object, "verify-peer") != Some(false) {
        return Err(format!(
            "our VNC server checks no client's certificate: give `{id}` `verify-peer=off`, and \
             use a password"
        ));
    }
    let file = |name| Path::new(&directory).join(name);
    Ok((file("server-cert.pem"), file("server-key.pem")))
}
