//! `vhost-kms-vnc` 0.1.0.

use std::fmt::{Debug, Display};
use std::io;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use kms_engine::{Engine, Target};
use vhost_kms_vnc::{
    Address, Button, Chord, ClientEvent, ClientInfo, ClientListener, Config, Endpoint, Error,
    Input, InputError, InputSink, Keymap, Leds, ParseAddressError, Password, Server, SinkResult,
    Tls,
};

use crate::{Auto, is};

implements!(Address: Auto + Clone + Debug + Display + Eq + FromStr<Err = ParseAddressError>
    + PartialEq);
fn address(it: Address) {
    match it {
        Address::Tcp { host, port } => is::<(String, u16)>((host, port)),
        Address::Unix(a) => is::<PathBuf>(a),
        _ => {}
    }
}

implements!(Button: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn button(it: Button) {
    match it {
        Button::Left => {}
        Button::Middle => {}
        Button::Right => {}
        Button::WheelUp => {}
        Button::WheelDown => {}
        Button::WheelLeft => {}
        Button::WheelRight => {}
        Button::Back => {}
        _ => {}
    }
}

implements!(Chord: Auto + Clone + Debug + Eq + FromStr<Err = InputError> + PartialEq);

implements!(ClientEvent: Auto + Clone + Debug + Eq + PartialEq);
fn client_event(it: ClientEvent) {
    match it {
        ClientEvent::Connected(a) => is::<ClientInfo>(a),
        ClientEvent::Left(a) => is::<ClientInfo>(a),
        _ => {}
    }
}

implements!(ClientInfo: Auto + Clone + Debug + Eq + PartialEq);
fields! { ClientInfo {
    id: u64,
    peer: String,
    endpoint: Endpoint,
    encoding: &'static str,
    websocket: bool,
    encrypted: bool,
} }

const _: fn(ClientListener) -> Box<dyn Fn(ClientEvent) + Send> = |it| it;

implements!(Config: Default + Send + Unpin);
fields! { Config {
    endpoints: Vec<Endpoint>,
    input: Option<Arc<dyn InputSink>>,
    keymap: Keymap,
    password: Option<Password>,
    tls: Option<Tls>,
    allow_unauthenticated: bool,
    allowed_origins: Vec<String>,
    view_only: bool,
    fixed_size: bool,
    novnc: Option<PathBuf>,
    on_client: Option<ClientListener>,
} }

implements!(Endpoint: Auto + Clone + Debug + Eq + PartialEq);
literal! { Endpoint {
    address: Address,
    target: Target,
} }

implements!(Error: Debug + Display + Send + Sync + Unpin + std::error::Error);
fn error(it: Error) {
    match it {
        Error::Listen { address, cause } => is::<(Address, io::Error)>((address, cause)),
        Error::Unauthenticated(a) => is::<Address>(a),
        Error::Password(a) => is::<&'static str>(a),
        Error::Tls(a) => is::<String>(a),
        Error::Origin(a) => is::<String>(a),
        Error::Keymap { name, reason } => is::<(String, &'static str)>((name, reason)),
        Error::NoVnc { directory, cause } => is::<(PathBuf, io::Error)>((directory, cause)),
        Error::System(a) => is::<io::Error>(a),
        _ => {}
    }
}

implements!(Input: Clone + Send + Sync + Unpin);
function!(Input::type_text(this: &Input, text: &str) -> Result<(), InputError>);
function!(Input::press(this: &Input, chords: &[Chord]) -> Result<(), InputError>);
function!(
    Input::point(
        this: &Input,
        target: Target,
        x: u32,
        y: u32,
        buttons: &[Button]
    ) -> Result<(), InputError>
);
function!(Input::lights(this: &Input) -> impl Fn(Leds) + Send + Sync + use<>);

implements!(InputError: Debug + Display + From<Box<dyn std::error::Error + Sync + Send>> + Send
    + Sync + Unpin + std::error::Error);
fn input_error(it: InputError) {
    match it {
        InputError::UnknownKey(a) => is::<String>(a),
        InputError::NotOnKeymap { keymap, wanted } => is::<(String, String)>((keymap, wanted)),
        InputError::Outside {
            x,
            y,
            width,
            height,
        } => is::<(u32, u32, u32, u32)>((x, y, width, height)),
        InputError::Dark => {}
        InputError::Stalled => {}
        InputError::Refused(a) => is::<Box<dyn std::error::Error + Send + Sync>>(a),
        _ => {}
    }
}

struct LeastInputSink;

impl InputSink for LeastInputSink {
    fn key(&self, _: u16, _: bool) -> SinkResult {
        unimplemented!()
    }

    fn position(&self, _: u32, _: u32, _: u32, _: u32) -> SinkResult {
        unimplemented!()
    }

    fn button(&self, _: u16, _: bool) -> SinkResult {
        unimplemented!()
    }

    fn wheel(&self, _: i32, _: i32) -> SinkResult {
        unimplemented!()
    }

    fn backlog(&self) -> usize {
        unimplemented!()
    }
}

implements!(dyn InputSink: Send + Sync);
function!(InputSink::key(this: &(dyn InputSink + 'static), code: u16, down: bool) -> SinkResult);
function!(
    InputSink::position(
        this: &(dyn InputSink + 'static),
        x: u32,
        y: u32,
        width: u32,
        height: u32
    ) -> SinkResult
);
function!(InputSink::button(this: &(dyn InputSink + 'static), code: u16, down: bool) -> SinkResult);
function!(
    InputSink::wheel(
        this: &(dyn InputSink + 'static),
        horizontal: i32,
        vertical: i32
    ) -> SinkResult
);
function!(InputSink::backlog(this: &(dyn InputSink + 'static)) -> usize);

implements!(Keymap: Auto + Clone + Debug + Default);
function!(Keymap::load(name: &str) -> Result<Keymap, Error>);

implements!(Leds: Auto + Clone + Copy + Debug + Default + Eq + PartialEq);
literal! { Leds {
    caps: bool,
    num: bool,
    scroll: bool,
} }

implements!(ParseAddressError: Auto + Clone + Debug + Display + Eq + PartialEq
    + std::error::Error);

implements!(Password: Auto + Clone + Debug);
const _: usize = Password::SIGNIFICANT_BYTES;
function!(Password::new(text: &[u8]) -> Result<Password, Error>);

implements!(Server: Send + Sync + Unpin);
function!(Server::start(engine: &Engine, config: Config) -> Result<Server, Error>);
function!(Server::bind(engine: &Engine, config: Config) -> Result<Server, Error>);
function!(Server::serve(this: &Server) -> Result<(), Error>);
function!(Server::endpoints(this: &Server) -> &[Endpoint]);
function!(Server::clients(this: &Server) -> Vec<ClientInfo>);
function!(Server::input(this: &Server) -> &Input);
function!(Server::stop(this: &Server));

const _: fn(SinkResult) -> Result<(), Box<dyn std::error::Error + Send + Sync>> = |it| it;

implements!(Tls: Clone + Debug + Send + Sync + Unpin);
function!(Tls::from_pem(certificates: &[u8], key: &[u8]) -> Result<Tls, Error>);
