//! The compositor's interfaces.

use std::collections::BTreeMap;
use std::os::fd::AsFd;

use wayland_client::globals::{BindError, GlobalList, GlobalListContents};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_output::{self, WlOutput};
use wayland_client::protocol::wl_region::WlRegion;
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_shm::{self, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_subsurface::WlSubsurface;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle, delegate_noop};
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_protocols::wp::viewporter::client::wp_viewport::WpViewport;
use wayland_protocols::wp::viewporter::client::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_toplevel_decoration_v1::ZxdgToplevelDecorationV1;
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

use super::seat::Seat;
use super::{Error, Viewer, compositor_error};
use crate::kernel;

/// The first version with wheel notches; later ones report them in another way.
const SEAT_VERSION: u32 = 5;
/// The first version with a scale.
const OUTPUT_VERSION: u32 = 2;

/// The name of a global in the registry.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name(u32);

pub(super) struct Globals {
    pub(super) queue: QueueHandle<Viewer>,
    pub(super) compositor: WlCompositor,
    pub(super) subcompositor: WlSubcompositor,
    pub(super) shell: XdgWmBase,
    pub(super) viewporter: WpViewporter,
    pub(super) shm: WlShm,
    pub(super) dmabuf: Option<ZwpLinuxDmabufV1>,
    pub(super) decorations: Option<ZxdgDecorationManagerV1>,
    pub(super) fractional_scale: Option<WpFractionalScaleManagerV1>,
    /// One black pixel, to stretch behind each picture.
    pub(super) black: WlBuffer,
    pub(super) output_scales: BTreeMap<Name, u32>,
    pub(super) seats: BTreeMap<Name, Seat>,
}

impl Globals {
    pub(super) fn bind(list: &GlobalList, queue: QueueHandle<Viewer>) -> Result<Self, Error> {
        let shm = required(list.bind(&queue, 1..=1, ()))?;
        let mut globals = Self {
            compositor: required(list.bind(&queue, 4..=4, ()))?,
            subcompositor: required(list.bind(&queue, 1..=1, ()))?,
            shell: required(list.bind(&queue, 1..=3, ()))?,
            viewporter: required(list.bind(&queue, 1..=1, ()))?,
            dmabuf: list.bind(&queue, 3..=3, ()).ok(),
            decorations: list.bind(&queue, 1..=1, ()).ok(),
            fractional_scale: list.bind(&queue, 1..=1, ()).ok(),
            black: black_pixel(&shm, &queue)?,
            output_scales: BTreeMap::new(),
            seats: BTreeMap::new(),
            shm,
            queue,
        };
        for global in list.contents().clone_list() {
            globals.add(
                list.registry(),
                Name(global.name),
                &global.interface,
                global.version,
            );
        }
        Ok(globals)
    }

    /// Binds the kinds of global that come and go.
    fn add(&mut self, registry: &WlRegistry, name: Name, interface: &str, version: u32) {
        if interface == WlOutput::interface().name {
            registry.bind::<WlOutput, _, _>(name.0, version.min(OUTPUT_VERSION), &self.queue, name);
        } else if interface == WlSeat::interface().name && version >= SEAT_VERSION {
            registry.bind::<WlSeat, _, _>(name.0, SEAT_VERSION, &self.queue, name);
            self.seats.insert(name, Seat::default());
        }
    }
}

fn required<I: Proxy>(bound: Result<I, BindError>) -> Result<I, Error> {
    bound.map_err(|error| compositor_error(format!("{} is needed: {error}", I::interface().name)))
}

fn black_pixel(shm: &WlShm, queue: &QueueHandle<Viewer>) -> Result<WlBuffer, Error> {
    const BYTES: i32 = 4;
    let memfd = kernel::sealed_memfd(BYTES as usize).map_err(compositor_error)?;
    let pool = shm.create_pool(memfd.as_fd(), BYTES, queue, ());
    let buffer = pool.create_buffer(0, 1, 1, BYTES, wl_shm::Format::Xrgb8888, queue, ());
    pool.destroy();
    Ok(buffer)
}

impl Dispatch<WlRegistry, GlobalListContents> for Viewer {
    fn event(
        viewer: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            wl_registry::Event::Global {
                name,
                interface,
                version,
            } => viewer
                .globals
                .add(registry, Name(name), &interface, version),
            wl_registry::Event::GlobalRemove { name } => {
                viewer.let_go(Name(name));
                viewer.globals.seats.remove(&Name(name));
                viewer.globals.output_scales.remove(&Name(name));
            }
            _ => {}
        }
    }
}

impl Dispatch<WlOutput, Name> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &WlOutput,
        event: wl_output::Event,
        name: &Name,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_output::Event::Scale { factor } = event {
            viewer
                .globals
                .output_scales
                .insert(*name, factor.max(1) as u32);
            viewer
                .windows
                .values_mut()
                .for_each(|window| window.take_scale_of_outputs(&viewer.globals));
        }
    }
}

impl Dispatch<XdgWmBase, ()> for Viewer {
    fn event(
        _: &mut Self,
        shell: &XdgWmBase,
        event: xdg_wm_base::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let xdg_wm_base::Event::Ping { serial } = event {
            shell.pong(serial);
        }
    }
}

delegate_noop!(Viewer: ignore WlBuffer);
delegate_noop!(Viewer: ignore WlShm);
delegate_noop!(Viewer: ignore WlSurface);
delegate_noop!(Viewer: ignore ZxdgToplevelDecorationV1);
delegate_noop!(Viewer: WlCompositor);
delegate_noop!(Viewer: WlRegion);
delegate_noop!(Viewer: WlShmPool);
delegate_noop!(Viewer: WlSubcompositor);
delegate_noop!(Viewer: WlSubsurface);
delegate_noop!(Viewer: WpFractionalScaleManagerV1);
delegate_noop!(Viewer: WpViewport);
delegate_noop!(Viewer: WpViewporter);
delegate_noop!(Viewer: ZxdgDecorationManagerV1);
