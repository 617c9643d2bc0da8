//! Several monitors, mode changes, and clients that rearrange the desktop.

use vhost_kms_harness::{Picture, artifact};

use crate::client::{
    CONTINUOUS, COPY_RECT, Client, DESKTOP_SIZE, HEXTILE, LAYOUT, RAW, TIGHT, ZRLE,
};
use crate::pictures::{pasted, patchwork, solid};
use crate::rig::Rig;

const DONE: u16 = 0;
const PROHIBITED: u16 = 1;
const OUT_OF_RESOURCES: u16 = 2;
const INVALID: u16 = 3;
const FORWARDED: u16 = 4;

fn black(width: u32, height: u32) -> Picture {
    Picture::from_fn(width, height, |_, _| [0; 3])
}

#[test]
fn each_monitor_has_its_address_and_the_desktop_has_them_all() {
    let (rig, first, second) = (Rig::new(), patchwork(640, 480, 1), patchwork(1366, 768, 2));
    rig.show(0, &first);
    rig.show(1, &second);
    let mut own = Client::connect(rig.address_of(1), &[ZRLE]);
    assert_eq!(own.name, "vhost-kms Virtual-2");
    own.await_picture(&second, 0);

    let mut whole = rig.connect(&[ZRLE, LAYOUT]);
    whole.request(false, whole.whole());
    assert_eq!(whole.update()[0].encoding, LAYOUT);
    whole.update();
    let desktop = pasted(&pasted(&black(2006, 768), &first, 0, 0), &second, 640, 0);
    assert_eq!(desktop.compare(&whole.picture(), 0), Ok(()));
    // libvncclient ignores a layout that has a screen with the id 0.
    assert_eq!(
        whole.screens,
        [(1, [0, 0, 640, 480]), (2, [640, 0, 1366, 768])]
    );
}

#[test]
fn after_a_mode_change_the_new_size_comes_before_any_pixel() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut clients = [DESKTOP_SIZE, LAYOUT].map(|resize| (rig.connect(&[ZRLE, resize]), resize));
    for (width, height) in [(1366, 768), (320, 200), (800, 600)] {
        let picture = patchwork(width, height, 0);
        rig.show(0, &picture);
        for (client, resize) in &mut clients {
            let rectangles = client.await_picture(&picture, 0);
            assert_eq!(
                (rectangles[0].encoding, rectangles[0].place),
                (*resize, client.whole())
            );
        }
    }
}

#[test]
fn continuous_updates_cover_a_frame_that_has_grown() {
    let (rig, large) = (Rig::new(), patchwork(800, 600, 0));
    rig.show(0, &solid(320, 200, 0));
    let mut client = rig.connect(&[ZRLE, LAYOUT, CONTINUOUS]);
    client.set_continuous(true);
    client.update();
    rig.show(0, &large);
    while client.picture() != large {
        client.update();
    }
}

#[test]
fn a_client_that_cannot_resize_gets_nothing_outside_its_frame() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut clients =
        [RAW, HEXTILE, TIGHT, ZRLE].map(|encoding| rig.connect(&[encoding, COPY_RECT]));
    for (width, height) in [(1024, 768), (333, 200), (800, 100)] {
        let picture = patchwork(width, height, 0);
        rig.show(0, &picture);
        for client in &mut clients {
            client.await_picture(&pasted(&black(640, 480), &picture, 0, 0), 0);
        }
    }
}

#[test]
fn a_dark_monitor_shows_a_notice_and_the_client_stays() {
    let (rig, picture) = (Rig::new(), solid(640, 480, 99));
    rig.show(0, &picture);
    for (address, name) in [(rig.address_of(0), "monitor"), (rig.address(), "desktop")] {
        let mut client = Client::connect(address, &[ZRLE, LAYOUT]);
        client.await_picture(&picture, 0);
        let mut seen = vec![picture.clone()];
        for (darken, state) in [
            (Rig::turn_off as fn(&Rig, usize), "off"),
            (Rig::unplug, "unplugged"),
        ] {
            darken(&rig, 0);
            while seen.contains(&client.picture()) {
                client.next_update();
            }
            let notice = client.picture();
            notice.save(&artifact(&format!("vnc-notice-{name}-{state}.png")));
            let lettering = notice
                .pixels
                .iter()
                .filter(|&&pixel| pixel != notice.pixel(0, 0))
                .count();
            assert!((500..20_000).contains(&lettering), "{lettering}");
            assert_eq!((notice.width, notice.height), (640, 480));
            seen.push(notice);
        }
        rig.show(0, &picture);
        client.await_picture(&picture, 0);
    }
}

#[test]
fn resizing_the_window_resizes_the_monitor() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    rig.show(1, &solid(640, 480, 0));
    let mut client = Client::connect(rig.address_of(1), &[ZRLE, LAYOUT]);
    assert_eq!(
        client.set_desktop_size(1003, 701, &[(2, [0, 0, 1003, 701])]),
        FORWARDED
    );
    assert_eq!(
        [0, 1].map(|index| rig.preferred_size(index)),
        [Some((640, 480)), Some((1003, 701))]
    );
    rig.show(1, &solid(1003, 701, 1));
    client.await_picture(&solid(1003, 701, 1), 0);
    assert_eq!(
        client.set_desktop_size(1003, 701, &[(2, [0, 0, 1003, 701])]),
        DONE
    );
}

#[test]
fn a_layout_of_several_screens_plugs_and_unplugs_monitors() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut client = rig.connect(&[ZRLE, LAYOUT]);
    let stacked = [(0xbeef, [0, 480, 800, 600]), (1, [80, 0, 640, 480])];
    assert_eq!(client.set_desktop_size(800, 1080, &stacked), FORWARDED);
    assert_eq!(rig.preferred_size(1), Some((800, 600)));
    rig.show(1, &solid(800, 600, 1));
    let desktop = pasted(&black(800, 1080), &solid(640, 480, 0), 80, 0);
    client.await_picture(&pasted(&desktop, &solid(800, 600, 1), 0, 480), 0);

    client.set_desktop_size(640, 480, &[(1, [0, 0, 640, 480])]);
    assert_eq!(rig.preferred_size(1), None);
    client.await_picture(&solid(640, 480, 0), 0);
}

/// TigerVNC asks for this as soon as it has opened its window.
#[test]
fn a_single_screen_does_not_take_away_a_monitor_that_no_client_added() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    rig.show(1, &solid(640, 480, 0));
    assert_eq!(
        rig.connect(&[LAYOUT])
            .set_desktop_size(1280, 480, &[(1, [0, 0, 1280, 480])]),
        PROHIBITED
    );
    assert_eq!(
        [0, 1].map(|index| rig.preferred_size(index)),
        [Some((640, 480)); 2]
    );
}

#[test]
fn a_layout_that_cannot_be_built_changes_nothing() {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 0));
    let mut client = rig.connect(&[ZRLE, LAYOUT]);
    let good = (1, [0, 0, 800, 600]);
    let too_many: Vec<_> = (1..=17).map(|id| (id, good.1)).collect();
    for (side, screens, status) in [
        (800, &[][..], INVALID),
        (700, &[good], INVALID),
        (800, &[good, good], INVALID),
        (800, &[good, (2, [0, 0, 0, 0])], INVALID),
        (800, &[good, (2, [0, 0, 5, 5])], INVALID),
        (800, &too_many, OUT_OF_RESOURCES),
        (
            65535,
            &[good, (2, [60000, 60000, 800, 600])],
            OUT_OF_RESOURCES,
        ),
    ] {
        assert_eq!(
            client.set_desktop_size(side, side, screens),
            status,
            "{screens:?}"
        );
        assert_eq!(
            [0, 1].map(|index| rig.preferred_size(index)),
            [Some((640, 480)), None]
        );
    }
}

#[test]
fn a_fixed_size_is_kept() {
    let rig = Rig::with(|config| config.fixed_size = true);
    rig.show(0, &solid(640, 480, 0));
    assert_eq!(
        rig.connect(&[LAYOUT])
            .set_desktop_size(800, 600, &[(1, [0, 0, 800, 600])]),
        PROHIBITED
    );
    assert_eq!(rig.preferred_size(0), Some((640, 480)));
}
