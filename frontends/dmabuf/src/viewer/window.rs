//! One monitor's window: a black backdrop, with the picture in a subsurface.

use std::collections::BTreeSet;
use std::io;
use std::time::{Duration, Instant};

use kms_engine::{ConnectorId, Rect};
use wayland_client::protocol::wl_callback::{self, WlCallback};
use wayland_client::protocol::wl_subsurface::WlSubsurface;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle};
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_v1::{
    self, WpFractionalScaleV1,
};
use wayland_protocols::wp::viewporter::client::wp_viewport::WpViewport;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_toplevel_decoration_v1::{
    Mode, ZxdgToplevelDecorationV1,
};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, State, XdgToplevel};

use super::globals::{Globals, Name};
use super::imports::Imports;
use super::shape::{self, Scale};
use super::{Settings, Viewer};
use crate::client::{Client, Frame, Monitor, MonitorState};

const APP_ID: &str = "vhost-kms";
/// How long a window must keep its size before the guest is told, so that a drag is one hotplug.
const RESIZE_DELAY: Duration = Duration::from_millis(300);

/// What the compositor wants of a window.
#[derive(Default)]
struct Configuration {
    size: (u32, u32),
    is_fullscreen: bool,
    /// Whether the window may not choose its own size.
    is_bound: bool,
}

pub(super) struct Window {
    monitor: Monitor,
    backdrop: (WlSurface, WpViewport),
    picture: (WlSurface, WpViewport),
    subsurface: WlSubsurface,
    role: (XdgSurface, XdgToplevel),
    decoration: Option<ZxdgToplevelDecorationV1>,
    fractional_scale: Option<WpFractionalScaleV1>,
    outputs: BTreeSet<Name>,
    scale: Scale,
    configuration: Configuration,
    is_configured: bool,
    /// In logical units.
    size: (u32, u32),
    /// The size in pixels of the frame on screen.
    shown: Option<(u32, u32)>,
    needs_layout: bool,
    resizes_guest: bool,
    pub(super) resize_due: Option<Instant>,
    pub(super) next_frame: Option<Frame>,
}

impl Window {
    pub(super) fn open(monitor: Monitor, globals: &Globals, settings: &Settings) -> Self {
        let (id, queue) = (monitor.id, &globals.queue);
        let backdrop = globals.compositor.create_surface(queue, id);
        let picture = globals.compositor.create_surface(queue, ());
        // All input goes to the backdrop, so there is one origin for the pointer.
        let nowhere = globals.compositor.create_region(queue, ());
        picture.set_input_region(Some(&nowhere));
        nowhere.destroy();

        let xdg_surface = globals.shell.get_xdg_surface(&backdrop, queue, id);
        let toplevel = xdg_surface.get_toplevel(queue, id);
        toplevel.set_app_id(APP_ID.into());
        toplevel.set_title(title(&monitor));
        if settings.fullscreen {
            toplevel.set_fullscreen(None);
        }
        let decoration = globals
            .decorations
            .as_ref()
            .map(|all| all.get_toplevel_decoration(&toplevel, queue, ()));
        decoration
            .iter()
            .for_each(|decoration| decoration.set_mode(Mode::ServerSide));
        let scale = Scale::whole(globals.output_scales.values().copied().max().unwrap_or(1));
        let with_viewport = |surface: WlSurface| {
            let viewport = globals.viewporter.get_viewport(&surface, queue, ());
            (surface, viewport)
        };
        let window = Self {
            subsurface: globals
                .subcompositor
                .get_subsurface(&picture, &backdrop, queue, ()),
            fractional_scale: globals
                .fractional_scale
                .as_ref()
                .map(|all| all.get_fractional_scale(&backdrop, queue, id)),
            backdrop: with_viewport(backdrop),
            picture: with_viewport(picture),
            role: (xdg_surface, toplevel),
            decoration,
            outputs: BTreeSet::new(),
            scale,
            configuration: Configuration::default(),
            is_configured: false,
            size: scale.units(size_of(monitor.rect)),
            shown: None,
            needs_layout: true,
            resizes_guest: !settings.fixed_size,
            resize_due: None,
            next_frame: None,
            monitor,
        };
        window.backdrop.0.commit();
        window
    }

    pub(super) fn follow(&mut self, monitor: Monitor) {
        self.role.1.set_title(title(&monitor));
        let is_resized = size_of(monitor.rect) != size_of(self.monitor.rect);
        self.monitor = monitor;
        if is_resized && !self.configuration.is_bound && self.resize_due.is_none() {
            self.fit_around_picture();
        }
    }

    fn fit_around_picture(&mut self) {
        self.size = self.scale.units(size_of(self.monitor.rect));
        self.needs_layout = true;
    }

    fn schedule_resize(&mut self) {
        self.resize_due = self.resizes_guest.then(|| Instant::now() + RESIZE_DELAY);
    }

    pub(super) fn resize_guest_if_due(&mut self, now: Instant, client: &Client) -> io::Result<()> {
        if self.resize_due.take_if(|due| *due <= now).is_none() {
            return Ok(());
        }
        let (width, height) = self.scale.pixels(self.size);
        client.resize(self.monitor.id, width, height, Some(self.scale.dpi()))
    }

    fn configure(&mut self) {
        // Zero leaves a side to us.
        let or = |given: u32, own: u32| if given == 0 { own } else { given };
        let size = (
            or(self.configuration.size.0, self.size.0),
            or(self.configuration.size.1, self.size.1),
        );
        if std::mem::replace(&mut self.size, size) != size {
            self.schedule_resize();
        }
        (self.is_configured, self.needs_layout) = (true, true);
    }

    fn set_scale(&mut self, scale: Scale) {
        if std::mem::replace(&mut self.scale, scale) == scale {
            return;
        }
        if self.configuration.is_bound {
            self.schedule_resize();
        } else {
            self.fit_around_picture();
        }
    }

    /// Where the compositor suggests no scale, the densest output that shows the window decides.
    pub(super) fn take_scale_of_outputs(&mut self, globals: &Globals) {
        let densest = self
            .outputs
            .iter()
            .filter_map(|output| globals.output_scales.get(output))
            .max();
        if let (None, Some(&factor)) = (&self.fractional_scale, densest) {
            self.set_scale(Scale::whole(factor));
        }
    }

    pub(super) fn toggle_fullscreen(&self) {
        if self.configuration.is_fullscreen {
            self.role.1.unset_fullscreen();
        } else {
            self.role.1.set_fullscreen(None);
        }
    }

    pub(super) fn pixel_at(&self, point: (f64, f64)) -> Option<(u32, u32)> {
        self.shown.map(|picture| {
            shape::pixel_at(point, shape::fit(picture, self.size, self.scale), picture)
        })
    }

    /// Commits a new frame, a new shape, or both at once.
    pub(super) fn present(&mut self, globals: &Globals, imports: &mut Imports) {
        if !self.is_configured {
            return;
        }
        let has_frame = self.attach_frame(globals, imports);
        let Some(picture) = self.shown.filter(|_| has_frame || self.needs_layout) else {
            return;
        };
        if std::mem::take(&mut self.needs_layout) {
            let (place, (width, height)) = (shape::fit(picture, self.size, self.scale), self.size);
            self.subsurface.set_position(place.x, place.y);
            self.picture
                .1
                .set_destination(place.width as i32, place.height as i32);
            self.backdrop.1.set_destination(width as i32, height as i32);
            self.backdrop.0.attach(Some(&globals.black), 0, 0);
            self.backdrop.0.damage_buffer(0, 0, 1, 1);
        }
        self.picture.0.commit();
        self.backdrop.0.commit();
    }

    fn attach_frame(&mut self, globals: &Globals, imports: &mut Imports) -> bool {
        let Some((buffer, frame)) = imports.show(&mut self.next_frame) else {
            return false;
        };
        let surface = &self.picture.0;
        surface.attach(Some(buffer), 0, 0);
        for rect in &frame.damage {
            surface.damage_buffer(rect.x, rect.y, rect.width as i32, rect.height as i32);
        }
        surface.frame(&globals.queue, self.monitor.id);
        let size = size_of(frame.buffer.rect());
        self.needs_layout |= self.shown.replace(size) != Some(size);
        true
    }
}

impl Drop for Window {
    /// Each object goes before the one that it was made from.
    fn drop(&mut self) {
        self.decoration
            .iter()
            .for_each(ZxdgToplevelDecorationV1::destroy);
        self.fractional_scale
            .iter()
            .for_each(WpFractionalScaleV1::destroy);
        self.role.1.destroy();
        self.role.0.destroy();
        self.subsurface.destroy();
        for (surface, viewport) in [&self.picture, &self.backdrop] {
            viewport.destroy();
            surface.destroy();
        }
    }
}

fn size_of(rect: Rect) -> (u32, u32) {
    (rect.width, rect.height)
}

fn title(monitor: &Monitor) -> String {
    let state = if monitor.state == MonitorState::Off {
        " (no signal)"
    } else {
        ""
    };
    format!("{APP_ID} {}{state}", monitor.name)
}

impl Dispatch<XdgToplevel, ConnectorId> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &XdgToplevel,
        event: xdg_toplevel::Event,
        id: &ConnectorId,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        use State::{
            Fullscreen, Maximized, Resizing, TiledBottom, TiledLeft, TiledRight, TiledTop,
        };
        match (event, viewer.windows.get_mut(id)) {
            (
                xdg_toplevel::Event::Configure {
                    width,
                    height,
                    states,
                },
                Some(window),
            ) => {
                let has =
                    |state: State| states.as_chunks().0.contains(&(state as u32).to_ne_bytes());
                window.configuration = Configuration {
                    size: (width.max(0) as u32, height.max(0) as u32),
                    is_fullscreen: has(Fullscreen),
                    is_bound: [
                        Fullscreen,
                        Maximized,
                        Resizing,
                        TiledLeft,
                        TiledRight,
                        TiledTop,
                        TiledBottom,
                    ]
                    .into_iter()
                    .any(has),
                };
            }
            (xdg_toplevel::Event::Close, Some(_)) => viewer.close(*id),
            _ => {}
        }
    }
}

impl Dispatch<XdgSurface, ConnectorId> for Viewer {
    fn event(
        viewer: &mut Self,
        surface: &XdgSurface,
        event: xdg_surface::Event,
        id: &ConnectorId,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        // The event may be for an earlier window of the same monitor.
        let window = viewer
            .windows
            .get_mut(id)
            .filter(|window| window.role.0 == *surface);
        if let (xdg_surface::Event::Configure { serial }, Some(window)) = (event, window) {
            surface.ack_configure(serial);
            window.configure();
        }
    }
}

impl Dispatch<WlSurface, ConnectorId> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &WlSurface,
        event: wl_surface::Event,
        id: &ConnectorId,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let Some(window) = viewer.windows.get_mut(id) else {
            return;
        };
        match event {
            wl_surface::Event::Enter { output } => window.outputs.extend(output.data::<Name>()),
            wl_surface::Event::Leave { output } => {
                window.outputs.retain(|name| Some(name) != output.data())
            }
            _ => {}
        }
        window.take_scale_of_outputs(&viewer.globals);
    }
}

impl Dispatch<WpFractionalScaleV1, ConnectorId> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &WpFractionalScaleV1,
        event: wp_fractional_scale_v1::Event,
        id: &ConnectorId,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let (wp_fractional_scale_v1::Event::PreferredScale { scale }, Some(window)) =
            (event, viewer.windows.get_mut(id))
        {
            window.set_scale(Scale(scale));
        }
    }
}

/// The frame callback. A hidden window gets none, so nothing is composed for it.
impl Dispatch<WlCallback, ConnectorId> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &WlCallback,
        _: wl_callback::Event,
        id: &ConnectorId,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        viewer.tell(|client| client.request_frame(*id));
    }
}
