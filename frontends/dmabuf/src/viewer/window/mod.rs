//! One monitor's window: a black backdrop, with the picture in a subsurface.

mod events;

use std::collections::BTreeSet;
use std::io;
use std::time::{Duration, Instant};

use kms_engine::Rect;
use wayland_client::protocol::wl_subsurface::WlSubsurface;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_v1::WpFractionalScaleV1;
use wayland_protocols::wp::viewporter::client::wp_viewport::WpViewport;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_toplevel_decoration_v1::{
    Mode, ZxdgToplevelDecorationV1,
};
use wayland_protocols::xdg::shell::client::xdg_surface::XdgSurface;
use wayland_protocols::xdg::shell::client::xdg_toplevel::XdgToplevel;

use super::Settings;
use super::globals::{Globals, Name};
use super::imports::Imports;
use super::shape::{self, Scale};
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

/// A surface that is stretched to a size of our choice.
struct Layer {
    surface: WlSurface,
    viewport: WpViewport,
}

pub(super) struct Window {
    monitor: Monitor,
    backdrop: Layer,
    picture: Layer,
    subsurface: WlSubsurface,
    xdg_surface: XdgSurface,
    toplevel: XdgToplevel,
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
        toplevel.set_title(title(&monitor, false));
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
            Layer { surface, viewport }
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
            xdg_surface,
            toplevel,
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
        window.backdrop.surface.commit();
        window
    }

    pub(super) fn set_title(&self, is_asleep: bool) {
        self.toplevel.set_title(title(&self.monitor, is_asleep));
    }

    pub(super) fn follow(&mut self, monitor: Monitor) {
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
            self.toplevel.unset_fullscreen();
        } else {
            self.toplevel.set_fullscreen(None);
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
                .viewport
                .set_destination(place.width as i32, place.height as i32);
            self.backdrop
                .viewport
                .set_destination(width as i32, height as i32);
            self.backdrop.surface.attach(Some(&globals.black), 0, 0);
            self.backdrop.surface.damage_buffer(0, 0, 1, 1);
        }
        self.picture.surface.commit();
        self.backdrop.surface.commit();
    }

    fn attach_frame(&mut self, globals: &Globals, imports: &mut Imports) -> bool {
        let Some((buffer, frame)) = imports.show(&mut self.next_frame) else {
            return false;
        };
        let surface = &self.picture.surface;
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
        self.toplevel.destroy();
        self.xdg_surface.destroy();
        self.subsurface.destroy();
        for Layer { surface, viewport } in [&self.picture, &self.backdrop] {
            viewport.destroy();
            surface.destroy();
        }
    }
}

fn size_of(rect: Rect) -> (u32, u32) {
    (rect.width, rect.height)
}

fn title(monitor: &Monitor, is_asleep: bool) -> String {
    let state = match monitor.state {
        _ if is_asleep => " (asleep: press a key)",
        MonitorState::Off => " (no signal)",
        _ => "",
    };
    format!("{APP_ID} {}{state}", monitor.name)
}
