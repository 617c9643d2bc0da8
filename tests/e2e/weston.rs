//! Weston on a guest's DRM device.

use vhost_kms_harness::Guest;

const CONFIG: &str = "
[core]
require-input=false
use-pixman=true
[shell]
background-color=0xff204080
panel-color=0xff803020
startup-animation=none
";

/// Its log and its process id go to `/run/weston.log` and `/run/weston.pid`.
pub(crate) fn start(guest: &mut Guest) {
    guest.run(&format!("echo '{CONFIG}' >/run/weston.ini"));
    // Weston 10 must be given a console, and Weston 14 refuses the option.
    guest.run(
        "console=$(weston --help 2>&1 | grep -q -e --tty= && echo --tty=2)
         weston $console --backend=drm-backend.so --config=/run/weston.ini >/run/weston.log 2>&1 &
         echo $! >/run/weston.pid",
    );
}
