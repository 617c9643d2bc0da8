//! The real `spice-vdagent` in the small guest, on an X server in memory.

use std::fs;

use super::Guest;
use crate::wait_for;

const START: &str = "
    set -e
    modprobe uinput
    mkdir -p /run/spice-vdagentd
    [ -S /tmp/.X11-unix/X0 ] || Xvfb :0 -noreset -screen 0 1024x768x24 -extension GLX >/run/xvfb.log 2>&1 &
    [ -S /run/vdagentd.sock ] || spice-vdagentd -x -X -s $port -S /run/vdagentd.sock >/run/vdagentd.log 2>&1 &
    until [ -S /tmp/.X11-unix/X0 ] && [ -S /run/vdagentd.sock ]; do usleep 50000; done
    NO_AT_BRIDGE=1 DISPLAY=:0 spice-vdagent -x -s $port -S /run/vdagentd.sock >/run/vdagent.log 2>&1 &
    echo $!";
/// The guest has no udev to give the port its name.
const FIND_PORT: &str =
    "port=/dev/$(grep -lx com.redhat.spice.0 /sys/class/virtio-ports/*/name | cut -d/ -f5)";

impl Guest {
    /// Starts the agent, and returns the id of its process in the user's session. The daemon's
    /// `/clipboard/state` turns `ready` a moment later.
    #[track_caller]
    pub fn start_agent(&mut self) -> String {
        self.run(&format!("{FIND_PORT}\n{START}"))
    }

    /// Puts `text` on the guest's clipboard, as a program there would.
    #[track_caller]
    pub fn copy(&mut self, text: &str) {
        fs::write(self.exchange().join("copied"), text).expect("write to the exchange");
        self.run("DISPLAY=:0 xclip -selection clipboard /exchange/copied");
    }

    /// What a program in the guest would paste.
    #[track_caller]
    pub fn paste(&mut self) -> String {
        self.try_run("DISPLAY=:0 xclip -out -selection clipboard")
            .stdout
    }

    /// Waits until that is `text`.
    #[track_caller]
    pub fn await_paste(&mut self, text: &str) {
        wait_for("the guest's clipboard", || match self.paste() {
            pasted if pasted == text => Ok(()),
            other => Err(format!("it has {other:.200}")),
        });
    }
}
