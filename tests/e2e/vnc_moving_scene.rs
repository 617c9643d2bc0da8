//! Other people's viewers follow a moving scene to the exact picture, on one connection each.

use std::process::Command;

use vhost_kms_harness::{
    ConnectionCounter, Daemon, LibvncClient, MovingScene, Picture, Process, npm_package,
    python_tool, wait_for, wait_until,
};

use crate::browser::Browser;
use crate::vnc_viewers::{GEOMETRY, with_display, with_port};
use crate::x_server::XServer;

fn start(flags: &[&str]) -> (Daemon, MovingScene) {
    let daemon = Daemon::start(&[&["--vnc", "127.0.0.1:0"], flags].concat());
    let scene = MovingScene::start(&daemon);
    (daemon, scene)
}

/// Plays the scene to one viewer. `capture` is given the expected picture, for its size.
fn follow(
    daemon: &Daemon,
    scene: MovingScene,
    name: &str,
    mut capture: impl FnMut(&Picture) -> Picture,
) {
    let mut connections = ConnectionCounter::await_viewers(1, || daemon.status());
    scene.play(|expected| {
        expected.await_from(&format!("vnc-moving-{name}"), 0, || {
            let picture = capture(expected);
            connections.assert_unchanged();
            picture
        });
    });
}

fn find_corner(screen: &Picture) -> Option<(u32, u32)> {
    let index = screen
        .pixels
        .iter()
        .position(|&p| p == MovingScene::CORNER)? as u32;
    Some((index % screen.width, index / screen.width))
}

/// The part of the screen, as large as `expected`, that begins at the scene's corner.
fn in_window(x: &XServer, expected: &Picture) -> Picture {
    let screen = x.screen();
    let (left, top) = find_corner(&screen).unwrap_or_default();
    let width = expected.width.min(screen.width - left);
    screen.crop(left, top, width, expected.height.min(screen.height - top))
}

fn novnc_follows(package: &str) {
    let (daemon, scene) = start(&["--novnc", npm_package(package).to_str().unwrap()]);
    let mut browser = Browser::start();
    browser.open(&format!("http://{}/", daemon.vnc_address(0)));
    follow(&daemon, scene, package, |_| {
        let picture = browser.desktop();
        browser.assert_no_script_errors();
        picture
    });
}

#[test]
fn novnc_1_3_follows() {
    novnc_follows("novnc-1.3");
}

#[test]
fn novnc_1_6_follows() {
    novnc_follows("novnc-1.6");
}

#[test]
fn the_newest_novnc_follows() {
    novnc_follows("novnc-latest");
}

#[test]
fn tigervnc_follows() {
    let ((daemon, scene), x) = (start(&[]), XServer::start(1600, 900));
    let arguments = ["-geometry", GEOMETRY, &with_port(daemon.vnc_address(0))];
    let _viewer = Process::spawn(x.command("xtigervncviewer").args(arguments));
    follow(&daemon, scene, "tigervnc", |size| in_window(&x, size));
}

#[test]
fn gtk_vnc_follows() {
    let ((daemon, scene), x) = (start(&[]), XServer::start(1600, 900));
    let display = with_display(daemon.vnc_address(0));
    let _viewer = Process::spawn(x.command("gvncviewer").arg(display));
    let menu_height = wait_for("its first picture", || {
        Ok(find_corner(&x.screen()).ok_or("there is none")?.1)
    });
    let mut window_size = None;
    follow(&daemon, scene, "gtk-vnc", |expected| {
        // It scales the picture to its window, so the window is made to fit.
        let size = [expected.width, expected.height + menu_height];
        if window_size.replace(size) != Some(size) {
            let [width, height] = size.map(|side| side.to_string());
            x.xdotool(&[
                "search",
                "--name",
                "vhost-kms",
                "windowsize",
                &width,
                &height,
            ]);
        }
        in_window(&x, expected)
    });
}

#[test]
fn vncdotool_follows() {
    let (daemon, scene) = start(&[]);
    let file = daemon.path("vncdotool.png");
    let mut viewer = Process::spawn(
        Command::new(python_tool("python"))
            .args(["-c", include_str!("vncdotool_viewer.py")])
            .arg(with_port(daemon.vnc_address(0)))
            .arg(&file),
    );
    wait_until("its first picture", || {
        viewer.assert_running();
        file.exists()
    });
    follow(&daemon, scene, "vncdotool", |_| Picture::load(&file));
}

/// They run together, so the two with equal settings share encoded updates when they are in step.
#[test]
fn libvncclient_follows_in_every_depth_and_encoding() {
    let (daemon, scene) = start(&[]);
    let address = daemon.vnc_address(0);
    let with = |encodings, quality| LibvncClient::with_encodings(address, encodings, quality);
    let mut viewers = [
        ("32", 0, LibvncClient::with_defaults(address, 32)),
        ("32-too", 0, LibvncClient::with_defaults(address, 32)),
        ("16", 5, LibvncClient::with_defaults(address, 16)),
        ("8", 43, LibvncClient::with_defaults(address, 8)),
        ("tight", 0, with("tight copyrect", None)),
        ("zrle", 0, with("zrle copyrect", None)),
        ("hextile", 0, with("hextile", None)),
    ];
    let mut connections = ConnectionCounter::await_viewers(viewers.len(), || daemon.status());
    scene.play(|expected| {
        for (name, tolerance, viewer) in &mut viewers {
            let name = format!("vnc-moving-libvncclient-{name}");
            expected.await_from(&name, *tolerance, || viewer.picture());
        }
        connections.assert_unchanged();
    });
}

#[test]
fn libvncclient_sends_a_large_clipboard_and_then_resizes_the_monitor() {
    let (daemon, _scene) = start(&[]);
    let mut viewer = LibvncClient::with_defaults(daemon.vnc_address(0), 32);
    wait_until("its first picture", || viewer.picture().width > 1);
    viewer.send_clipboard(3 << 20);
    viewer.request_size(1111, 777);
    wait_until("the new monitor", || {
        viewer.picture();
        daemon.status()["connectors"][0]["preferred"]["width"] == 1111
    });
}
