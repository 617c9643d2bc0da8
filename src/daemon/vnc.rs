//! Wires the VNC server to the console, and into `status`.

use std::io::{self, ErrorKind};

use kms_engine::{Engine, Target};
use vhost_kms_console::Console;
use vhost_kms_vnc::{Address, Config, Endpoint, Error, Server};

use crate::control::failure::{Failure, Result};
use crate::control::status::{Sink, SinkClient, SinkKind};

pub(crate) fn bind(console: &Console, config: Config) -> Result<Server> {
    let scheme = if config.tls.is_some() {
        "https"
    } else {
        "http"
    };
    let server = Server::bind_to_console(console, config).map_err(explain)?;
    let shown =
        |target| connector_name(console.engine(), target).unwrap_or_else(|| "the desktop".into());
    for Endpoint { address, target } in server.endpoints() {
        let shown = shown(*target);
        tracing::info!(event = "listening", sink = "vnc", %address, "VNC for {shown}: {address}");
    }
    for Endpoint { address, target } in server.web_endpoints() {
        let shown = shown(*target);
        let url = match address {
            Address::Tcp { .. } => format!("{scheme}://{address}/"),
            _ => address.to_string(),
        };
        tracing::info!(event = "listening", sink = "web", %address, "browser console for {shown}: {url}");
    }
    Ok(server)
}

fn explain(error: Error) -> Failure {
    let unbound = |cause: &io::Error, flag: &str| match cause.kind() {
        ErrorKind::AddrInUse => Failure::new(format_args!(
            "{error}; stop the program that has it, or give {flag} another address"
        )),
        _ => Failure::new(format_args!("{error}; give {flag} another address")),
    };
    match &error {
        Error::Unauthenticated(_) => Failure::wrong_usage(format_args!(
            "{error}: add --vnc-password-file, or --vnc-allow-unauthenticated to let anyone in"
        )),
        Error::Listen { cause, .. } => unbound(cause, "--vnc"),
        Error::ListenForBrowsers { cause, .. } => unbound(cause, "--web"),
        Error::Origin(_) => Failure::wrong_usage(error),
        _ => Failure::new(error),
    }
}

fn connector_name(engine: &Engine, target: Target) -> Option<String> {
    match target {
        Target::Desktop => None,
        Target::Connector(id) => engine.connector(id).map(|connector| connector.name),
    }
}

pub(crate) fn sinks(engine: &Engine, server: &Server) -> Vec<Sink> {
    let clients = server.clients();
    let sink = |kind, endpoint: &Endpoint| Sink {
        kind,
        address: endpoint.address.to_string(),
        connector: connector_name(engine, endpoint.target),
        clients: clients
            .iter()
            .filter(|client| client.endpoint == *endpoint)
            .map(|client| SinkClient {
                peer: client.peer.clone(),
                feeds: None,
            })
            .collect(),
        ..Sink::default()
    };
    let vnc = server.endpoints().iter().map(|it| sink(SinkKind::Vnc, it));
    let web = server.web_endpoints().iter();
    vnc.chain(web.map(|it| sink(SinkKind::Web, it))).collect()
}
