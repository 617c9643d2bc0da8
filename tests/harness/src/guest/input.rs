//! What a guest receives from its keyboard and its tablet.

use super::Guest;
use crate::wait_for;

/// Records what the guest's own keymap makes of the keys, on its first virtual console.
#[derive(Debug)]
pub struct Console(String);

impl Console {
    /// Starts to record.
    pub fn open(guest: &mut Guest) -> Self {
        Self(guest.run("exec 3</dev/tty1 4>/run/typed; stty raw -echo <&3; cat <&3 >&4 & echo $!"))
    }

    /// Waits until just `text` has been typed.
    pub fn expect(self, guest: &mut Guest, text: &str) {
        let typed = wait_for("the typed text", || {
            let typed = guest.run("cat /run/typed");
            let is_under_way = typed != text && text.starts_with(&typed);
            if is_under_way {
                Err(format!("so far: {typed:?}"))
            } else {
                Ok(typed)
            }
        });
        assert_eq!(typed, text);
        guest.end(&self.0);
        guest.run("rm /run/typed");
    }
}

/// Records the tablet's events in the guest.
#[derive(Debug)]
pub struct Tablet(String);

impl Tablet {
    /// Starts to record.
    pub fn open(guest: &mut Guest) -> Self {
        let find = "name=$(grep -il tablet /sys/class/input/event*/device/name | cut -d/ -f5)";
        Self(guest.run(&format!(
            "{find}; exec 3</dev/input/$name 4>/run/pointed; cat <&3 >&4 & echo $!"
        )))
    }

    /// Waits for a click, and scales the axes to the desktop as libinput does.
    pub fn expect_click(self, guest: &mut Guest, expected: (u32, u32), desktop: (u32, u32)) {
        const AXIS_STEPS: u32 = 32768;
        let clicked = wait_for("the click", || {
            let mut position = (0, 0);
            let dump = guest.run("od -An -v -tu4 /run/pointed");
            let words: Vec<u32> = dump.split_whitespace().flat_map(str::parse).collect();
            for &[.., kind_and_code, value] in words.as_chunks::<6>().0 {
                match (kind_and_code & 0xffff, kind_and_code >> 16, value) {
                    (3, 0, x) => position.0 = x * desktop.0 / AXIS_STEPS,
                    (3, 1, y) => position.1 = y * desktop.1 / AXIS_STEPS,
                    (1, 0x110, 1) => return Ok(position),
                    _ => {}
                }
            }
            Err("no button went down".into())
        });
        assert_eq!(clicked, expected);
        guest.end(&self.0);
        guest.run("rm /run/pointed");
    }
}
