//! Weston on a guest's DRM device.

use vhost_kms_harness::Guest;

/// Starts it with `/run/weston.ini`. Its log and its process id go beside that file.
pub(crate) fn start(guest: &mut Guest) {
    // Weston 10 must be given a console, and Weston 14 refuses the option.
    guest.run(
        "console=$(weston --help 2>&1 | grep -q -e --tty= && echo --tty=2)
         weston $console --backend=drm-backend.so --config=/run/weston.ini >/run/weston.log 2>&1 &
         echo $! >/run/weston.pid",
    );
}
