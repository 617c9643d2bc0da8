//! What the compositor says to a window.

use kms_engine::ConnectorId;
use wayland_client::protocol::wl_callback::{self, WlCallback};
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle};
use wayland_protocols::wp::fractional_scale::v1::client::wp_fractional_scale_v1::{
    self, WpFractionalScaleV1,
};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, State, XdgToplevel};

use super::Configuration;
use crate::viewer::Viewer;
use crate::viewer::globals::Name;
use crate::viewer::shape::Scale;

/// In these a window may not choose its own size.
const BOUND_STATES: [State; 7] = [
    State::Fullscreen,
    State::Maximized,
    State::Resizing,
    State::TiledLeft,
    State::TiledRight,
    State::TiledTop,
    State::TiledBottom,
];

impl Dispatch<XdgToplevel, ConnectorId> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &XdgToplevel,
        event: xdg_toplevel::Event,
        id: &ConnectorId,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let Some(window) = viewer.windows.get_mut(id) else {
            return;
        };
        match event {
            xdg_toplevel::Event::Configure {
                width,
                height,
                states,
            } => {
                let (states, _) = states.as_chunks();
                let has = |state: State| states.contains(&(state as u32).to_ne_bytes());
                window.configuration = Configuration {
                    size: (width.max(0) as u32, height.max(0) as u32),
                    is_fullscreen: has(State::Fullscreen),
                    is_bound: BOUND_STATES.into_iter().any(has),
                };
            }
            xdg_toplevel::Event::Close => viewer.close(*id),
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
            .filter(|window| window.xdg_surface == *surface);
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
