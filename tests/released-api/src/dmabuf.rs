//! `vhost-kms-dmabuf` 0.1.0.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use kms_engine::{Engine, Fence};
use vhost_kms_dmabuf::{
    BufferKind, ConnectorId, ConsumerStatus, FeedStatus, Input, InputResult, Options, QemuWindow,
    Rect, Server, client, viewer,
};

use crate::{Auto, is};

const _: fn(ConnectorId) -> kms_engine::ConnectorId = |it| it;

const _: fn(Rect) -> kms_engine::Rect = |it| it;
function!(
    viewer::run(
        client: client::Client,
        settings: viewer::Settings
    ) -> Result<(), viewer::Error>
);

implements!(BufferKind: Auto + Clone + Copy + Debug + Display + Eq + PartialEq);
fn buffer_kind(it: BufferKind) {
    match it {
        BufferKind::Memfd => {}
        BufferKind::Udmabuf => {}
        BufferKind::Heap => {}
        BufferKind::GuestPages => {}
        _ => {}
    }
}
function!(BufferKind::is_dmabuf(this: BufferKind) -> bool);

implements!(ConsumerStatus: Auto + Clone + Debug + Default);
fields! { ConsumerStatus {
    process: Option<u32>,
    feeds: Vec<FeedStatus>,
} }

implements!(FeedStatus: Auto + Clone + Debug);
fields! { FeedStatus {
    connector: String,
    frames: u64,
    kind: BufferKind,
    composed_because: Option<String>,
} }

struct LeastInput;

impl Input for LeastInput {
    fn key(&self, _: u16, _: bool) -> InputResult {
        unimplemented!()
    }

    fn position(&self, _: u32, _: u32, _: u32, _: u32) -> InputResult {
        unimplemented!()
    }

    fn button(&self, _: u16, _: bool) -> InputResult {
        unimplemented!()
    }

    fn wheel(&self, _: i32, _: i32) -> InputResult {
        unimplemented!()
    }
}

implements!(dyn Input: Send + Sync);
function!(Input::key(this: &(dyn Input + 'static), code: u16, down: bool) -> InputResult);
function!(
    Input::position(
        this: &(dyn Input + 'static),
        x: u32,
        y: u32,
        width: u32,
        height: u32
    ) -> InputResult
);
function!(Input::button(this: &(dyn Input + 'static), code: u16, down: bool) -> InputResult);
function!(
    Input::wheel(
        this: &(dyn Input + 'static),
        horizontal: i32,
        vertical: i32
    ) -> InputResult
);

const _: fn(InputResult) -> Result<(), Box<dyn std::error::Error + Send + Sync>> = |it| it;

implements!(Options: Auto + Clone + Copy + Debug + Default + Eq + PartialEq);
fields! { Options {
    cursor_apart: bool,
    guest_pages: bool,
    memfd_only: bool,
} }

implements!(QemuWindow: Send + Sync + Unpin);
function!(QemuWindow::start(engine: &Engine, follows_size: bool) -> io::Result<QemuWindow>);
function!(QemuWindow::attach(this: &QemuWindow, socket: UnixStream));
function!(QemuWindow::is_attached(this: &QemuWindow) -> bool);
function!(QemuWindow::refresh_sizes(this: &QemuWindow) -> Option<Fence>);

implements!(Server: Send + Sync + Unpin);
function!(
    Server::start(
        engine: &Engine,
        listener: UnixListener,
        input: Option<Arc<dyn Input>>
    ) -> io::Result<Server>
);
function!(Server::buffer_kind(this: &Server) -> (BufferKind, Option<String>));
function!(Server::consumers(this: &Server) -> Vec<ConsumerStatus>);

implements!(client::Buffer: AsFd + Auto + Debug);
function!(client::Buffer::id(this: &client::Buffer) -> client::BufferId);
function!(client::Buffer::kind(this: &client::Buffer) -> BufferKind);
function!(client::Buffer::fourcc(this: &client::Buffer) -> u32);
function!(client::Buffer::modifier(this: &client::Buffer) -> u64);
function!(client::Buffer::rect(this: &client::Buffer) -> Rect);
function!(client::Buffer::offset(this: &client::Buffer) -> u32);
function!(client::Buffer::stride(this: &client::Buffer) -> u32);
function!(client::Buffer::size(this: &client::Buffer) -> u64);
function!(client::Buffer::read(this: &client::Buffer, rect: Rect) -> io::Result<Vec<u32>>);

implements!(client::BufferId: Auto + Clone + Copy + Debug + Eq + Hash + PartialEq);

implements!(client::Client: AsFd + Auto + Debug);
function!(
    client::Client::connect(
        path: impl AsRef<Path>,
        options: Options
    ) -> io::Result<client::Client>
);
function!(client::Client::monitor_count(this: &client::Client) -> usize);
function!(client::Client::next_event(this: &mut client::Client) -> io::Result<client::Event>);
function!(
    client::Client::next_event_within(
        this: &mut client::Client,
        timeout: Duration
    ) -> io::Result<Option<client::Event>>
);
function!(
    client::Client::request_frame(
        this: &client::Client,
        monitor: ConnectorId
    ) -> io::Result<()>
);
function!(client::Client::set_options(this: &client::Client, options: Options) -> io::Result<()>);
function!(client::Client::key(this: &client::Client, code: u32, down: bool) -> io::Result<()>);
function!(
    client::Client::point(
        this: &client::Client,
        monitor: ConnectorId,
        x: u32,
        y: u32
    ) -> io::Result<()>
);
function!(client::Client::button(this: &client::Client, code: u32, down: bool) -> io::Result<()>);
function!(
    client::Client::wheel(
        this: &client::Client,
        horizontal: i32,
        vertical: i32
    ) -> io::Result<()>
);
function!(
    client::Client::resize(
        this: &client::Client,
        monitor: ConnectorId,
        width: u32,
        height: u32,
        dpi: Option<u32>
    ) -> io::Result<()>
);

implements!(client::CursorImage: Auto + Clone + Debug + Eq + PartialEq);
fields! { client::CursorImage {
    monitor: ConnectorId,
    width: u32,
    height: u32,
    hotspot: (i32, i32),
    pixels: Vec<u32>,
} }

implements!(client::Event: Auto + Debug);
fn client_event(it: client::Event) {
    match it {
        client::Event::Monitor(a) => is::<client::Monitor>(a),
        client::Event::Frame(a) => is::<client::Frame>(a),
        client::Event::Retired(a) => is::<client::BufferId>(a),
        client::Event::Revoked(a) => is::<client::BufferId>(a),
        client::Event::CursorImage(a) => is::<client::CursorImage>(a),
        client::Event::CursorPosition {
            monitor, position, ..
        } => is::<(ConnectorId, Option<(i32, i32)>)>((monitor, position)),
        client::Event::Refused(a) => is::<String>(a),
        _ => {}
    }
}

implements!(client::Frame: Auto + Debug);
fields! { client::Frame {
    monitor: ConnectorId,
    buffer: Arc<client::Buffer>,
    damage: Vec<Rect>,
    sequence: u64,
    time: Duration,
} }

implements!(client::Monitor: Auto + Clone + Debug + PartialEq);
fields! { client::Monitor {
    id: ConnectorId,
    number: u32,
    name: String,
    state: client::MonitorState,
    rect: Rect,
    refresh_hz: f64,
} }

implements!(client::MonitorState: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn client_monitor_state(it: client::MonitorState) {
    match it {
        client::MonitorState::Unplugged => {}
        client::MonitorState::Off => {}
        client::MonitorState::Lit => {}
    }
}

implements!(viewer::Error: Debug + Display + From<io::Error> + Send + Sync + Unpin
    + std::error::Error);
fn viewer_error(it: viewer::Error) {
    match it {
        viewer::Error::NoSuchConnector { wanted, known } => is::<(String, String)>((wanted, known)),
        viewer::Error::NoCompositor(a) => is::<String>(a),
        viewer::Error::Compositor(a) => is::<String>(a),
        viewer::Error::Sink(a) => is::<io::Error>(a),
        _ => {}
    }
}

implements!(viewer::Settings: Auto + Clone + Debug + Default);
fields! { viewer::Settings {
    connector: Option<String>,
    fullscreen: bool,
    fixed_size: bool,
} }
