//! What a QEMU line's `-vnc` asks of our VNC server.

mod password;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener};
use std::path::PathBuf;

use kms_engine::Target;
use vhost_kms_vnc::{Address, Endpoint};

pub(crate) use password::{MAX_LOGINS, PasswordRelay};

use super::setup::Setup;
use crate::control::failure::{Failure, Result};

#[derive(Debug, Default)]
pub(crate) struct QemuVnc {
    pub(crate) listeners: Vec<Listener>,
    /// QEMU holds the password, and a [`PasswordRelay`] must ask it.
    pub(crate) has_password: bool,
    pub(crate) allows_exclusive: bool,
    /// The files of the certificate and of its key.
    pub(crate) certificate: Option<(PathBuf, PathBuf)>,
}

#[derive(Debug)]
pub(crate) struct Listener {
    pub(crate) address: Address,
    /// How many further ports to try if that one is in use.
    pub(crate) spare_ports: u16,
    /// A connector, counted from 0. `None` for the whole desktop.
    pub(crate) head: Option<u16>,
}

impl QemuVnc {
    /// Adds to the settings that our own flags gave.
    pub(crate) fn apply(self, setup: &mut Setup, relay: Option<PasswordRelay>) -> Result<()> {
        let config = &mut setup.vnc;
        if relay.is_some() && config.password.is_some() {
            return Err(Failure::wrong_usage(
                "both `--vnc-password-file` and QEMU's `-vnc` give a password: keep one of them",
            ));
        }
        config.password_checker = relay.map(PasswordRelay::into_checker);
        config.allow_exclusive = self.allows_exclusive;
        let may_be_public =
            self.has_password || config.password.is_some() || config.allow_unauthenticated;
        let connectors = setup.engine.fixed_connectors();
        for mut listener in self.listeners {
            if !may_be_public {
                listener.keep_to_loopback();
            }
            let target = match listener.head {
                None => Target::Desktop,
                Some(head) => {
                    let connector = connectors.get(usize::from(head)).ok_or_else(|| {
                        Failure::wrong_usage(format!(
                            "`-vnc` has `head={head}`, but heads count from 0 and there are {} \
                             connectors: raise `--connectors`",
                            connectors.len()
                        ))
                    })?;
                    Target::Connector(connector.id)
                }
            };
            let address = listener.first_free_address();
            // A `--vnc` with the same address decides what is shown there.
            if config.endpoints.iter().all(|it| it.address != address) {
                config.endpoints.push(Endpoint { address, target });
            }
        }
        Ok(())
    }
}

impl Listener {
    /// QEMU's `:1` lets the whole network in, which few who write it intend.
    fn keep_to_loopback(&mut self) {
        let Address::Tcp { host, .. } = &mut self.address else {
            return;
        };
        *host = match host.parse() {
            Ok(IpAddr::V4(Ipv4Addr::UNSPECIFIED)) => Ipv4Addr::LOCALHOST.to_string(),
            Ok(IpAddr::V6(Ipv6Addr::UNSPECIFIED)) => Ipv6Addr::LOCALHOST.to_string(),
            _ => return,
        };
        tracing::warn!(
            "`-vnc` has no password, so it listens on {host} only: for other machines add \
             `password=on`, or `--vnc-allow-unauthenticated` before the `--`"
        );
    }

    /// If no port is free, the server reports the first one.
    fn first_free_address(mut self) -> Address {
        if let Address::Tcp { host, port } = &mut self.address
            && self.spare_ports > 0
        {
            let mut ports = *port..=port.saturating_add(self.spare_ports);
            let free = ports.find(|&port| TcpListener::bind((host.as_str(), port)).is_ok());
            *port = free.unwrap_or(*port);
        }
        self.address
    }
}
