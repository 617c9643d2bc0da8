//! What a person needs of a desktop. Each check starts and ends in the default layout.

use vhost_kms_harness::{BareViewer, wait_for};

use crate::desktop::{Desktop, Kind, Square};

const DEFAULT_MODES: [[u64; 2]; 2] = [[1600, 1000], [1024, 768]];
const MAX_ERROR: f64 = 2.0;
const TEXT: &str = "ß→日本語";

fn click_by_command(desktop: &mut Desktop, monitor: &str, square: &Square) -> f64 {
    let [x, y] = square.middle.map(|at| at.to_string());
    desktop.error_of(square, |daemon| {
        drop(daemon.run(&["click", &x, &y, "--connector", monitor]))
    })
}

pub(crate) fn clicks_land_in_every_layout(desktop: &mut Desktop) {
    for layout in ["swapped", "stacked", "scaled", "rotated", "default"] {
        desktop.arrange(layout);
        let scales_clients = (layout, desktop.kind) == ("scaled", Kind::Xorg);
        let [first, second] = desktop.open_targets(if scales_clients { "GDK_SCALE=2" } else { "" });
        assert_eq!(first[0].side, if layout == "scaled" { 18 } else { 9 });

        // A viewer of the second monitor is first, so that it has to learn the layout itself.
        let mut viewer = BareViewer::connect(desktop.daemon.vnc_address(0), 1);
        let [x, y] = second[1].middle.map(|at| at as u16);
        let click = |_: &_| {
            [0, 1, 0]
                .into_iter()
                .for_each(|buttons| viewer.point(buttons, x, y))
        };
        let mut errors = vec![desktop.error_of(&second[1], click)];
        for (on_first, on_second) in first.iter().zip(&second) {
            errors.push(click_by_command(desktop, "1", on_first));
            errors.push(click_by_command(desktop, "2", on_second));
        }
        let pointer = desktop.daemon.status()["pointer"].take();
        println!("{layout}: errors {errors:.1?}, {pointer}");
        assert!(errors.iter().all(|&error| error <= MAX_ERROR));
        // Only a cursor on its plane gives this.
        assert_eq!(pointer["mapping"], "cursor");
    }
}

pub(crate) fn clipboard_goes_both_ways(desktop: &mut Desktop) {
    // The agent is an X client, and KWin lets those use the clipboard only while one has the focus.
    desktop.open_targets(if desktop.kind == Kind::Kde {
        "GDK_BACKEND=x11"
    } else {
        ""
    });
    desktop.focus_field();
    desktop.daemon.run(&["clipboard", "set", TEXT]);
    desktop.daemon.run(&["key", "ctrl+v"]);
    desktop.await_text(TEXT);
    desktop.daemon.run(&["type", " and back"]);
    desktop.daemon.run(&["key", "ctrl+a", "ctrl+c"]);
    wait_for("the guest's text", || {
        match desktop.daemon.run(&["clipboard", "get"]) {
            text if text == format!("{TEXT} and back") => Ok(()),
            text => Err(format!("it is {text:?}")),
        }
    });
}

pub(crate) fn monitors_come_go_and_change_size(desktop: &mut Desktop) {
    let mut change = |command: &[&str], xrandr: &str, modes: &[[u64; 2]]| {
        desktop.daemon.run(&[command, &["--wait"]].concat());
        // Xorg leaves it to a client to act on a hotplug.
        if desktop.kind == Kind::Xorg {
            desktop.in_session(&format!("xrandr --output {xrandr}"));
        }
        desktop.await_modes(modes);
    };
    let [first, second] = DEFAULT_MODES;
    let third = "Virtual-3 --auto --right-of Virtual-2";
    change(
        &["plug", "3", "1280x720"],
        third,
        &[first, second, [1280, 720]],
    );
    change(
        &["plug", "3", "1111x777"],
        third,
        &[first, second, [1111, 777]],
    );
    change(&["unplug", "3"], "Virtual-3 --off", &DEFAULT_MODES);
    desktop.arrange("default");
    let [_, squares] = desktop.open_targets("");
    assert!(click_by_command(desktop, "2", &squares[1]) <= MAX_ERROR);
}

pub(crate) fn no_typed_character_is_lost(desktop: &mut Desktop) {
    desktop.open_targets("");
    desktop.focus_field();
    let character = |n: u32| match n % 40 {
        39 => '\n',
        _ => char::from(b' ' + ((n * n / 3 + n * 37) % 95) as u8),
    };
    let text: String = (0..2000).map(character).collect();
    desktop.daemon.run(&["type", &text]);
    desktop.await_text(&text);
}

pub(crate) fn suspend_ends_with_a_key(desktop: &mut Desktop) {
    desktop.open_targets("");
    desktop.focus_field();
    desktop.guest.run("(sleep 1; systemctl suspend) &");
    desktop.daemon.await_status("/guest/state", "asleep");
    desktop.daemon.run(&["key", "shift"]);
    desktop.guest.await_shell();
    desktop
        .guest
        .run_until_success("dmesg | grep 'Waking up from system sleep state S3'");
    desktop.await_modes(&DEFAULT_MODES);

    // New windows show that the picture is live, and not the one from before.
    let [_, squares] = desktop.open_targets("");
    assert!(click_by_command(desktop, "2", &squares[1]) <= MAX_ERROR);
    desktop.focus_field();
    desktop.daemon.await_status("/clipboard/state", "ready");
}
