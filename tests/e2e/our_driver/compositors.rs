//! Real compositors on the DRM device.

use std::fs;

use vhost_kms_harness::{Boot, Daemon, Guest, Picture, artifact, wait_for};

use super::boot;
use crate::weston;

const SWAY_CONFIG: &str = "
xwayland disable
output * bg #208040 solid_color
bar {
    position top
    colors {
        background #602060
    }
}
";

/// Waits until both monitors have a bar above a background, and keeps their pictures.
#[track_caller]
fn await_desktops(
    daemon: &Daemon,
    guest: &mut Guest,
    name: &str,
    bar: [u8; 3],
    background: [u8; 3],
) {
    for connector in ["1", "2"] {
        wait_for(&format!("{name} on monitor {connector}"), || {
            let png = daemon.try_run(&["screenshot", connector, "-o", "-"]);
            let picture = png.status.success().then(|| Picture::from_png(&png.stdout));
            let seen = picture
                .as_ref()
                .map(|picture| [picture.pixel(300, 8), picture.pixel(20, 400)]);
            if seen != Some([bar, background]) {
                return Err(format!(
                    "it shows {seen:?}\n{}",
                    guest.run(&format!(
                        "sleep 0.5; cat /run/{name}.log; kill -0 $(cat /run/{name}.pid)"
                    ))
                ));
            }
            picture
                .unwrap()
                .save(&artifact(&format!("{name}-{connector}.png")));
            Ok(())
        });
    }
}

fn stop(guest: &mut Guest, name: &str) {
    let compositor = guest.run(&format!("cat /run/{name}.pid"));
    guest.end(&compositor);
}

#[test]
fn weston_and_sway_light_two_monitors() {
    let (daemon, mut guest) = boot(Boot::new().memory_mib(1024), &["--monitor", "1024x768"]);
    fs::write(guest.exchange().join("sway.conf"), SWAY_CONFIG).unwrap();
    guest.run("cp /exchange/* /run/; chmod a+r /run/sway.conf");

    weston::start(&mut guest);
    await_desktops(
        &daemon,
        &mut guest,
        "weston",
        [0x80, 0x30, 0x20],
        [0x20, 0x40, 0x80],
    );
    assert!(
        guest
            .run("cat /run/weston.log")
            .contains("DRM: supports atomic modesetting")
    );
    stop(&mut guest, "weston");

    // sway will not run as root.
    guest.run("seatd -u nobody >/run/seatd.log 2>&1 &");
    guest.run_until_success("[ -S /run/seatd.sock ]");
    guest.run(
        "mkdir /run/sway; chown nobody /run/sway; chmod a+rw /dev/dri/card0 /dev/null /dev/shm
         HOME=/run/sway XDG_RUNTIME_DIR=/run/sway WLR_RENDERER=pixman WLR_LIBINPUT_NO_DEVICES=1 \
         /usr/bin/setpriv --reuid=nobody --regid=nogroup --clear-groups \
         sway --config /run/sway.conf >/run/sway.log 2>&1 & echo $! >/run/sway.pid",
    );
    await_desktops(
        &daemon,
        &mut guest,
        "sway",
        [0x60, 0x20, 0x60],
        [0x20, 0x80, 0x40],
    );
    stop(&mut guest, "sway");
    guest.assert_kernel_is_quiet();
}
