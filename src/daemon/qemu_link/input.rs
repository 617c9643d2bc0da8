//! Input through QEMU's own keyboard and mouse: the PS/2 ones, or any that the user has added.

use std::io;

use serde_json::{Value, json};

use super::InputEvent;
use super::qmp::Qmp;

/// QEMU's names of the buttons, from evdev's `BTN_LEFT` on.
const BUTTONS: [&str; 5] = ["left", "right", "middle", "side", "extra"];
const BTN_LEFT: u16 = 0x110;
/// The number of positions on each of QEMU's absolute axes.
const AXIS_STEPS: u64 = 0x8000;

/// Reads the status register of the PS/2 controller, which changes nothing in it.
const READ_STATUS: &str = "i /b 0x64";
const STATUS_OUTPUT_FULL: u8 = 1;
/// What a port reads as with no device behind it.
const NO_DEVICE: u8 = 0xff;

/// The last pixel pointed at, from which a relative mouse moves on.
#[derive(Debug, Default)]
pub(super) struct Mouse(Option<[u32; 2]>);

pub(super) fn send(qmp: &mut Qmp, mouse: &mut Mouse, event: InputEvent) -> io::Result<Value> {
    let events = match event {
        InputEvent::Key(scancode, down) => {
            let key = json!({"type": "number", "data": scancode});
            vec![json!({"type": "key", "data": {"key": key, "down": down}})]
        }
        InputEvent::Button(code, down) => {
            let name = BUTTONS.get(usize::from(code.wrapping_sub(BTN_LEFT)));
            Vec::from_iter(name.map(|name| button(name, down)))
        }
        InputEvent::Wheel(right, up) => [
            notches(right, ["wheel-left", "wheel-right"]),
            notches(up, ["wheel-down", "wheel-up"]),
        ]
        .concat(),
        InputEvent::Position([x, y], [width, height]) => {
            let [last_x, last_y] = mouse.0.replace([x, y]).unwrap_or([x, y]);
            let distance = |from, to| i64::from(to) - i64::from(from);
            match is_absolute(qmp)? {
                true => motion("abs", axis_value(x, width), axis_value(y, height)),
                false => motion("rel", distance(last_x, x), distance(last_y, y)),
            }
        }
    };
    qmp.execute("input-send-event", json!({"events": events}))
}

/// Whether the PS/2 controller holds a byte for the guest. False on a machine that has none.
pub(super) fn is_unread(qmp: &mut Qmp) -> io::Result<bool> {
    let arguments = json!({"command-line": READ_STATUS});
    let answer = qmp.try_execute("human-monitor-command", arguments)?;
    let status = answer.ok().and_then(|answer| {
        let (_, digits) = answer.as_str()?.trim_end().rsplit_once("= 0x")?;
        u8::from_str_radix(digits, 16).ok()
    });
    Ok(status.is_some_and(|status| status != NO_DEVICE && status & STATUS_OUTPUT_FULL != 0))
}

fn is_absolute(qmp: &mut Qmp) -> io::Result<bool> {
    let mice = qmp.execute("query-mice", json!({}))?;
    let is_set = |mouse: &Value, flag| mouse.get(flag) == Some(&Value::Bool(true));
    let mut mice = mice.as_array().into_iter().flatten();
    Ok(mice.any(|mouse| is_set(mouse, "current") && is_set(mouse, "absolute")))
}

/// The middle of the pixel.
fn axis_value(pixel: u32, pixels: u32) -> i64 {
    let middle = (2 * u64::from(pixel) + 1) * AXIS_STEPS / (2 * u64::from(pixels.max(1)));
    middle.min(AXIS_STEPS - 1) as i64
}

fn motion(kind: &str, x: i64, y: i64) -> Vec<Value> {
    let event = |(axis, value)| json!({"type": kind, "data": {"axis": axis, "value": value}});
    [("x", x), ("y", y)].map(event).into()
}

fn button(name: &str, down: bool) -> Value {
    json!({"type": "btn", "data": {"button": name, "down": down}})
}

fn notches(count: i8, [negative, positive]: [&str; 2]) -> Vec<Value> {
    let name = if count < 0 { negative } else { positive };
    let click = |_| [button(name, true), button(name, false)];
    (0..count.unsigned_abs()).flat_map(click).collect()
}
