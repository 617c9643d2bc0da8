//! Positions, buttons and wheels.

use vhost_kms_vnc::{Button, InputError};

use crate::client::{Client, RAW};
use crate::pictures::solid;
use crate::rig::Rig;

fn two_monitors() -> Rig {
    let rig = Rig::new();
    rig.show(0, &solid(640, 480, 1));
    rig.show(1, &solid(800, 600, 2));
    rig
}

#[test]
fn a_click_on_the_second_monitor_lands_on_its_pixel_of_the_desktop() {
    let rig = two_monitors();
    for (address, x) in [(rig.address(), 650), (rig.address_of(1), 10)] {
        let mut client = Client::connect(address, &[RAW]);
        client.pointer(1, x, 500);
        client.pointer(0, x, 500);
        client.sync();
        assert_eq!(
            rig.guest.take(),
            "650,500/1440x600 +272 650,500/1440x600 -272"
        );
    }
}

#[test]
fn a_drag_past_the_edge_stays_on_its_monitor() {
    let rig = two_monitors();
    let mut client = Client::connect(rig.address_of(0), &[RAW]);
    client.pointer(0, 700, 65535);
    client.sync();
    assert_eq!(rig.guest.take(), "639,479/1440x600");
}

#[test]
fn each_bit_of_the_mask_is_its_button_or_one_notch() {
    let rig = two_monitors();
    let mut client = rig.connect(&[RAW]);
    let expected = [
        "+272 -272",
        "+274 -274",
        "+273 -273",
        "wheel0,1",
        "wheel0,-1",
        "wheel-1,0",
        "wheel1,0",
        "+275 -275",
    ];
    for (bit, expected) in expected.into_iter().enumerate() {
        [1 << bit, 1 << bit, 0]
            .into_iter()
            .for_each(|mask| client.pointer(mask, 0, 0));
        client.sync();
        assert_eq!(
            rig.guest
                .take()
                .replace("0,0/1440x600", "")
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" "),
            expected
        );
    }
}

#[test]
fn a_script_clicks_on_a_monitor_but_not_beside_it() {
    let rig = two_monitors();
    let input = rig.server.input();
    input
        .point(rig.target(1), 799, 5, &[Button::Right])
        .unwrap();
    assert_eq!(rig.guest.take(), "1439,5/1440x600 +273 -273");
    assert!(matches!(
        input.point(rig.target(1), 800, 5, &[]),
        Err(InputError::Outside { .. })
    ));
    assert!(matches!(
        input.point(rig.target(2), 0, 0, &[]),
        Err(InputError::Dark)
    ));
    assert_eq!(rig.guest.take(), "");
}
