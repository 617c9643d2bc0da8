//! The VNC flags, and the files that they name.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use kms_engine::Engine;
use vhost_kms_console::input::Keymap;
use vhost_kms_vnc::{Address, Config, Endpoint, Password, Tls};

use crate::control::connector;
use crate::control::failure::{Context, Failure, Result};

/// The most that is read of a password, certificate or key.
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = "VNC and the browser")]
pub(crate) struct VncFlags {
    /// Serve VNC, and a page for browsers, at HOST:PORT, :DISPLAY (loopback) or unix:PATH. Without a
    /// connector it shows the whole desktop. Repeatable
    #[arg(long = "vnc", value_name = "[CONNECTOR=]ADDR")]
    pub(crate) addresses: Vec<String>,
    /// Serve the browser console on a port of its own: PORT (loopback), HOST:PORT or unix:PATH.
    /// The --vnc-* flags apply to it too. Repeatable
    #[arg(long = "web", value_name = "[CONNECTOR=]ADDR")]
    pub(crate) web_addresses: Vec<String>,
    /// The guest's keyboard layout, as XKB names it: de, fr, de(nodeadkeys) [default: us]
    #[arg(long, value_name = "LAYOUT")]
    pub(crate) keymap: Option<String>,
    /// Ask clients for the password on this file's first line
    #[arg(long = "vnc-password-file", value_name = "FILE")]
    pub(crate) password_file: Option<PathBuf>,
    /// Require TLS (VeNCrypt, https and wss) with this PEM certificate chain
    #[arg(long = "vnc-cert", value_name = "FILE", requires = "key")]
    pub(crate) certificate: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long = "vnc-key", value_name = "FILE", requires = "certificate")]
    pub(crate) key: Option<PathBuf>,
    /// Allow an address beyond loopback without a password
    #[arg(long = "vnc-allow-unauthenticated")]
    pub(crate) allow_unauthenticated: bool,
    /// Let pages of this origin, such as https://console.example, use the desktop, and answer to
    /// its host name. Repeatable
    #[arg(long = "vnc-allow-origin", value_name = "ORIGIN")]
    pub(crate) allowed_origins: Vec<String>,
    /// Take no input and no monitor changes from clients
    #[arg(long = "vnc-view-only")]
    pub(crate) view_only: bool,
    /// Keep the monitors as they are when a viewer's window is resized
    #[arg(long = "vnc-no-resize")]
    pub(crate) no_resize: bool,
    /// Where noVNC is installed [default: /usr/share/novnc]
    #[arg(long, value_name = "DIR")]
    pub(crate) novnc: Option<PathBuf>,
}

impl VncFlags {
    pub(crate) fn load_keymap(&self) -> Result<Keymap> {
        let keymap = self.keymap.as_deref().map(Keymap::load).transpose();
        Ok(keymap.map_err(Failure::wrong_usage)?.unwrap_or_default())
    }

    pub(crate) fn read(&self, engine: &Engine) -> Result<Config> {
        let mut config = Config::default();
        let vnc_address = |text: &str| text.parse().map_err(Failure::wrong_usage);
        for text in &self.addresses {
            config.endpoints.push(endpoint(text, engine, vnc_address)?);
        }
        for text in &self.web_addresses {
            config
                .web_endpoints
                .push(endpoint(text, engine, web_address)?);
        }
        config.password = self.password_file.as_deref().map(password).transpose()?;
        if let Some((certificate, key)) = self.certificate.as_ref().zip(self.key.as_ref()) {
            let tls = Tls::from_pem(&read(certificate)?, &read(key)?);
            config.tls = Some(tls.context(format_args!(
                "{} and {}",
                certificate.display(),
                key.display()
            ))?);
        }
        config.allow_unauthenticated = self.allow_unauthenticated;
        config.allowed_origins = self.allowed_origins.clone();
        config.view_only = self.view_only;
        config.fixed_size = self.no_resize;
        config.novnc = self.novnc.clone();
        Ok(config)
    }
}

/// A browser has no display numbers, so `:8080` is that port.
fn web_address(text: &str) -> Result<Address> {
    let port = text.strip_prefix(':').unwrap_or(text);
    let parsed = match port.contains(':') {
        true => text.parse(),
        false => format!("127.0.0.1:{port}").parse(),
    };
    parsed.map_err(|_| {
        Failure::wrong_usage(format_args!(
            "`{text}` is not an address for --web: write PORT, HOST:PORT, [IPV6]:PORT or unix:PATH"
        ))
    })
}

fn endpoint(text: &str, engine: &Engine, parse: fn(&str) -> Result<Address>) -> Result<Endpoint> {
    // A socket's address has a colon and no connector does, so `=` may stand in its path.
    let named = text.split_once('=').filter(|(name, _)| !name.contains(':'));
    let (name, address) = named.map_or((None, text), |(name, address)| (Some(name), address));
    Ok(Endpoint {
        address: parse(address)?,
        target: connector::target(engine, name)?,
    })
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    if read.context(format_args!("cannot read {}", path.display()))? as u64 > MAX_FILE_BYTES {
        return Err(Failure::new(format_args!(
            "{} is larger than {MAX_FILE_BYTES} bytes",
            path.display()
        )));
    }
    Ok(bytes)
}

fn password(path: &Path) -> Result<Password> {
    let bytes = read(path)?;
    let text = kms_engine::decode_text(&bytes)
        .ok()
        .filter(|text| !text.contains('\0'));
    let text = text
        .ok_or("it must hold the password as plain text, not in vncpasswd's form")
        .context(path.display())?;
    let line = text.split(['\r', '\n']).next().unwrap_or_default();
    let line = line.trim();
    if line.len() > Password::SIGNIFICANT_BYTES {
        tracing::warn!(
            "VNC checks only the first {} bytes of a password",
            Password::SIGNIFICANT_BYTES
        );
    }
    Password::new(line.as_bytes()).context(path.display())
}
