//! `vhost-kms-device` 0.1.0.

use std::fmt::{Debug, Display};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::time::Duration;

use kms_engine::{ConnectorId, Engine, Fence};
use vhost_kms_device::{
    Driver, Gpu, GpuOptions, GuestEvent, GuestStatus, HotplugRoute, InputError, Keyboard, Leds,
    MAX_INPUT_BACKLOG, Socket, Tablet, VmmDisplay,
};

use crate::{Auto, is};

const _: usize = MAX_INPUT_BACKLOG;

implements!(Driver: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn driver(it: Driver) {
    match it {
        Driver::VirtioGpu => {}
        Driver::VirtioKms => {}
        _ => {}
    }
}
function!(Driver::name(this: Driver) -> &'static str);

implements!(Gpu: Send + Sync + Unpin);
function!(Gpu::start(engine: &Engine, socket: Socket, options: GpuOptions) -> io::Result<Gpu>);
function!(Gpu::new(engine: &Engine, socket: Socket, options: GpuOptions) -> io::Result<Gpu>);
function!(Gpu::serve(this: &mut Gpu) -> io::Result<()>);
function!(Gpu::scanouts(this: &Gpu) -> u32);
function!(Gpu::status(this: &Gpu) -> GuestStatus);
function!(Gpu::subscribe(this: &Gpu, on_event: impl Fn(&GuestEvent) + Send + Sync + 'static));
function!(Gpu::has_read(this: &Gpu, connector: ConnectorId) -> bool);
function!(Gpu::set_vmm_display(this: &Gpu, display: Arc<dyn VmmDisplay>));
function!(Gpu::set_doorbell(this: &Gpu, ring: impl FnMut() + Send + 'static) -> io::Result<()>);

implements!(GpuOptions: Auto + Clone + Debug + Default);
fields! { GpuOptions {
    memory_budget: u64,
} }

implements!(GuestEvent: Auto + Clone + Debug + Eq + PartialEq);
fn guest_event(it: GuestEvent) {
    match it {
        GuestEvent::Connected => {}
        GuestEvent::Disconnected { error } => is::<Option<String>>(error),
        GuestEvent::Driver(a) => is::<Driver>(a),
        GuestEvent::Paused => {}
        GuestEvent::Resumed => {}
        GuestEvent::Restored => {}
        GuestEvent::Reset => {}
        GuestEvent::ConnectorsRead => {}
        _ => {}
    }
}

implements!(GuestStatus: Auto + Clone + Debug + Default + Eq + PartialEq);
fields! { GuestStatus {
    connected: bool,
    running: bool,
    driver: Option<Driver>,
    hotplug: Option<HotplugRoute>,
    visible_scanouts: Option<u32>,
    commands: u64,
    refused_commands: u64,
    last_error: Option<String>,
    memory_used: u64,
    memory_budget: u64,
} }

implements!(HotplugRoute: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn hotplug_route(it: HotplugRoute) {
    match it {
        HotplugRoute::Events => {}
        HotplugRoute::ConfigChange => {}
        HotplugRoute::Doorbell => {}
        _ => {}
    }
}
function!(HotplugRoute::name(this: HotplugRoute) -> &'static str);

implements!(InputError: Auto + Clone + Copy + Debug + Display + Eq + PartialEq
    + std::error::Error);
fn input_error(it: InputError) {
    match it {
        InputError::NoDriver(a) => is::<&'static str>(a),
        InputError::Full(a) => is::<&'static str>(a),
        InputError::UnknownKey(a, b) => is::<(&'static str, u16)>((a, b)),
        _ => {}
    }
}

implements!(Keyboard: Send + Sync + Unpin);
function!(Keyboard::start(socket: Socket) -> io::Result<Keyboard>);
function!(Keyboard::key(this: &Keyboard, code: u16, down: bool) -> Result<(), InputError>);
function!(Keyboard::has_driver(this: &Keyboard) -> bool);
function!(Keyboard::backlog(this: &Keyboard) -> usize);
function!(Keyboard::wait_for_backlog(this: &Keyboard, events: usize, timeout: Duration) -> bool);
function!(Keyboard::leds(this: &Keyboard) -> Leds);
function!(Keyboard::subscribe(this: &Keyboard, on_change: impl Fn(&Leds) + Send + Sync + 'static));

implements!(Leds: Auto + Clone + Copy + Debug + Default + Eq + PartialEq);
fields! { Leds {
    caps: bool,
    num: bool,
    scroll: bool,
} }

implements!(Socket: Auto + Debug + From<UnixListener> + From<UnixStream>);
fn socket(it: Socket) {
    match it {
        Socket::Listener(a) => is::<UnixListener>(a),
        Socket::Connected(a) => is::<UnixStream>(a),
        _ => {}
    }
}
function!(Socket::from_fd(fd: OwnedFd) -> io::Result<Socket>);

implements!(Tablet: Send + Sync + Unpin);
function!(Tablet::start(socket: Socket) -> io::Result<Tablet>);
function!(
    Tablet::position(
        this: &Tablet,
        x: u32,
        y: u32,
        width: u32,
        height: u32
    ) -> Result<(), InputError>
);
function!(Tablet::button(this: &Tablet, code: u16, down: bool) -> Result<(), InputError>);
function!(Tablet::wheel(this: &Tablet, horizontal: i32, vertical: i32) -> Result<(), InputError>);
function!(Tablet::has_driver(this: &Tablet) -> bool);
function!(Tablet::backlog(this: &Tablet) -> usize);
function!(Tablet::wait_for_backlog(this: &Tablet, events: usize, timeout: Duration) -> bool);

struct LeastVmmDisplay;

impl VmmDisplay for LeastVmmDisplay {
    fn attach(&self, _: UnixStream) {
        unimplemented!()
    }

    fn refresh_monitors(&self) -> Option<Fence> {
        unimplemented!()
    }
}

implements!(dyn VmmDisplay: Send + Sync);
function!(VmmDisplay::attach(this: &(dyn VmmDisplay + 'static), socket: UnixStream));
function!(VmmDisplay::refresh_monitors(this: &(dyn VmmDisplay + 'static)) -> Option<Fence>);
