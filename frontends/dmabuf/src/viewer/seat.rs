//! Keyboard and pointer. Wayland's key codes are evdev's, so the guest's own layout applies.

use std::collections::BTreeSet;

use kms_engine::ConnectorId;
use wayland_client::protocol::wl_keyboard::{self, KeyState, WlKeyboard};
use wayland_client::protocol::wl_pointer::{self, Axis, ButtonState, WlPointer};
use wayland_client::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle, WEnum};

use super::Viewer;
use super::globals::Name;

const KEY_F: u32 = 33;
const CONTROL_KEYS: [u32; 2] = [29, 97];
const ALT_KEYS: [u32; 2] = [56, 100];
/// How far a touchpad scrolls for one notch of a wheel, in logical units.
const UNITS_A_NOTCH: f64 = 15.0;

#[derive(Default)]
pub(super) struct Seat {
    keyboard: Option<WlKeyboard>,
    pointer: Option<WlPointer>,
    focus: Option<ConnectorId>,
    hover: Option<ConnectorId>,
    keys: BTreeSet<u32>,
    buttons: BTreeSet<u32>,
    /// Vertical, then horizontal.
    wheels: [Wheel; 2],
}

impl Seat {
    fn wheel(&mut self, axis: Axis) -> &mut Wheel {
        let [vertical, horizontal] = &mut self.wheels;
        if axis == Axis::HorizontalScroll {
            horizontal
        } else {
            vertical
        }
    }
}

/// Turns a wheel's notches and a touchpad's distances into notches.
#[derive(Default)]
struct Wheel {
    notches: Option<i32>,
    distance: f64,
}

impl Wheel {
    /// A wheel reports both, its notches first.
    fn scroll(&mut self, distance: f64) -> i32 {
        self.notches.take().unwrap_or_else(|| {
            self.distance += distance;
            let notches = (self.distance / UNITS_A_NOTCH) as i32;
            self.distance %= UNITS_A_NOTCH;
            notches
        })
    }
}

/// Notes a press or a release; false for the release of something that the guest never saw pressed.
fn note(pressed: &mut BTreeSet<u32>, code: u32, down: bool) -> bool {
    if down {
        pressed.insert(code)
    } else {
        pressed.remove(&code)
    }
}

impl Viewer {
    /// Releases what a seat has pressed, when its releases will not reach us.
    pub(super) fn let_go(&mut self, name: Name) {
        self.let_go_of_keys(name);
        self.let_go_of_buttons(name);
    }

    fn let_go_of_keys(&mut self, name: Name) {
        let keys = self
            .globals
            .seats
            .get_mut(&name)
            .map(|seat| std::mem::take(&mut seat.keys));
        self.tell(|client| {
            keys.iter()
                .flatten()
                .try_for_each(|&key| client.key(key, false))
        });
    }

    fn let_go_of_buttons(&mut self, name: Name) {
        let buttons = self
            .globals
            .seats
            .get_mut(&name)
            .map(|seat| std::mem::take(&mut seat.buttons));
        self.tell(|client| {
            buttons
                .iter()
                .flatten()
                .try_for_each(|&button| client.button(button, false))
        });
    }

    fn point(&mut self, hover: Option<ConnectorId>, point: (f64, f64)) {
        if let Some(id) = hover
            && let Some((x, y)) = self
                .windows
                .get(&id)
                .and_then(|window| window.pixel_at(point))
        {
            self.tell(|client| client.point(id, x, y));
        }
    }
}

impl Dispatch<WlSeat, Name> for Viewer {
    fn event(
        viewer: &mut Self,
        proxy: &WlSeat,
        event: wl_seat::Event,
        name: &Name,
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        let wl_seat::Event::Capabilities {
            capabilities: WEnum::Value(has),
        } = event
        else {
            return;
        };
        viewer.let_go(*name);
        let Some(seat) = viewer.globals.seats.get_mut(name) else {
            return;
        };
        if has.contains(Capability::Keyboard) {
            seat.keyboard
                .get_or_insert_with(|| proxy.get_keyboard(queue, *name));
            viewer.clipboard.attach(proxy, queue);
        } else if let Some(keyboard) = seat.keyboard.take() {
            keyboard.release();
        }
        if has.contains(Capability::Pointer) {
            seat.pointer
                .get_or_insert_with(|| proxy.get_pointer(queue, *name));
        } else if let Some(pointer) = seat.pointer.take() {
            pointer.release();
        }
    }
}

impl Dispatch<WlKeyboard, Name> for Viewer {
    fn event(
        viewer: &mut Self,
        _: &WlKeyboard,
        event: wl_keyboard::Event,
        name: &Name,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        let Some(seat) = viewer.globals.seats.get_mut(name) else {
            return;
        };
        match event {
            wl_keyboard::Event::Enter {
                surface, serial, ..
            } => {
                seat.focus = surface.data().copied();
                viewer.clipboard.set_focus(Some(serial));
            }
            wl_keyboard::Event::Leave { .. } => {
                viewer.clipboard.set_focus(None);
                viewer.let_go_of_keys(*name);
            }
            wl_keyboard::Event::Key {
                key, state, serial, ..
            } => {
                viewer.clipboard.set_focus(Some(serial));
                let down = state == WEnum::Value(KeyState::Pressed);
                let holds = |either: [u32; 2]| either.iter().any(|key| seat.keys.contains(key));
                if down && key == KEY_F && holds(CONTROL_KEYS) && holds(ALT_KEYS) {
                    if let Some(window) = seat.focus.and_then(|id| viewer.windows.get(&id)) {
                        window.toggle_fullscreen();
                    }
                } else if note(&mut seat.keys, key, down) {
                    viewer.tell(|client| client.key(key, down));
                }
            }
            _ => {}
        }
    }
}

impl Dispatch<WlPointer, Name> for Viewer {
    fn event(
        viewer: &mut Self,
        pointer: &WlPointer,
        event: wl_pointer::Event,
        name: &Name,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        use wl_pointer::Event;
        let Some(seat) = viewer.globals.seats.get_mut(name) else {
            return;
        };
        match event {
            Event::Enter {
                serial,
                surface,
                surface_x,
                surface_y,
            } => {
                // The guest's cursor is in the picture.
                pointer.set_cursor(serial, None, 0, 0);
                let hover = surface.data().copied();
                seat.hover = hover;
                viewer.point(hover, (surface_x, surface_y));
            }
            Event::Motion {
                surface_x,
                surface_y,
                ..
            } => {
                let hover = seat.hover;
                viewer.point(hover, (surface_x, surface_y));
            }
            Event::Leave { .. } => viewer.let_go_of_buttons(*name),
            Event::Button {
                button,
                state,
                serial,
                ..
            } => {
                viewer.clipboard.renew_serial(serial);
                let down = state == WEnum::Value(ButtonState::Pressed);
                if note(&mut seat.buttons, button, down) {
                    viewer.tell(|client| client.button(button, down));
                }
            }
            Event::AxisDiscrete {
                axis: WEnum::Value(axis),
                discrete,
            } => seat.wheel(axis).notches = Some(discrete),
            Event::Axis {
                axis: WEnum::Value(axis),
                value,
                ..
            } => match (axis, seat.wheel(axis).scroll(value)) {
                (_, 0) => {}
                (Axis::HorizontalScroll, right) => viewer.tell(|client| client.wheel(right, 0)),
                (_, down) => viewer.tell(|client| client.wheel(0, down.saturating_neg())),
            },
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn touchpad_distances_add_up_to_notches() {
        let mut wheel = Wheel::default();
        assert_eq!(
            [6.0, 6.0, 6.0, 27.0, -20.0].map(|distance| wheel.scroll(distance)),
            [0, 0, 1, 2, -1]
        );
    }
}
