//! Other people's viewers, on their default settings, against a real guest.

use std::fs;
use std::net::SocketAddr;
use std::process::Command;

use serde_json::json;
use vhost_kms_harness::{
    Boot, Certificate, Console, Daemon, Guest, LibvncClient, Picture, Process, Tablet, capture_vnc,
    python_tool, wait_for,
};

use crate::browser::Browser;
use crate::x_server::XServer;

const SIZE: (u32, u32) = (1366, 768);
const CURSOR: (i32, i32) = (1330, -20);
/// Away from the corner, where FLTK leaves room for a title bar.
pub(crate) const GEOMETRY: &str = "+50+50";
const MARGIN: u32 = 50;
const PASSWORD: &str = "s3same";

/// `HOST::PORT`, as TigerVNC and vncdotool write it.
pub(crate) fn with_port(address: SocketAddr) -> String {
    format!("{}::{}", address.ip(), address.port())
}

/// `HOST:DISPLAY`, as gtk-vnc writes it.
pub(crate) fn with_display(address: SocketAddr) -> String {
    format!("{}:{}", address.ip(), address.port() - 5900)
}

pub(crate) fn vncdo(address: SocketAddr, actions: &[&str]) {
    let mut vncdo = Process::spawn(
        Command::new(python_tool("vncdo"))
            .args(["-s", &with_port(address)])
            .args(actions),
    );
    assert!(vncdo.wait().success(), "vncdo failed");
}

#[test]
fn real_viewers_show_a_real_guest_and_type_on_it() {
    let (daemon, mut guest) =
        Boot::new().through_run(&["--monitor", "1366x768", "--vnc", "127.0.0.1:0"]);
    guest.run(&format!("test-card -c {},{}", CURSOR.0, CURSOR.1));
    let (address, card) = (daemon.vnc_address(0), Picture::test_card(SIZE.0, SIZE.1));
    let with_cursor = card.with_test_cursor(CURSOR.0, CURSOR.1);

    // These take no cursor shapes, so theirs is drawn in; it blends within one step of ours.
    with_cursor.await_from("vnc-gvnccapture", 1, || capture_vnc(address));
    let exact = daemon.screenshot(&[]);
    for (bits, tolerance) in [(32, 0), (16, 5), (8, 43)] {
        let mut viewer = LibvncClient::with_defaults(address, bits);
        exact.await_from(&format!("vnc-libvncclient-{bits}"), tolerance, || {
            viewer.picture()
        });
    }
    for encodings in ["zrle", "hextile", "tight", "raw"] {
        let mut viewer = LibvncClient::with_encodings(address, encodings, None);
        exact.await_from(&format!("vnc-libvncclient-{encodings}"), 0, || {
            viewer.picture()
        });
    }
    let capture = daemon.path("vncdotool.png");
    vncdo(address, &["capture", capture.to_str().unwrap()]);
    assert_eq!(exact.compare(&Picture::load(&capture), 0), Ok(()));

    tigervnc(&daemon, &mut guest, &card);
    gtk_vnc(&daemon, &mut guest, &card);
    novnc(&daemon, &mut guest, &card);
}

fn tigervnc(daemon: &Daemon, guest: &mut Guest, card: &Picture) {
    let x = XServer::start(1600, 900);
    let _viewer = Process::spawn(x.command("xtigervncviewer").args([
        "-geometry",
        GEOMETRY,
        &with_port(daemon.vnc_address(0)),
    ]));
    card.await_from("vnc-tigervnc", 0, || {
        x.screen().crop(MARGIN, MARGIN, SIZE.0, SIZE.1)
    });

    let (console, tablet) = (Console::open(guest), Tablet::open(guest));
    // There is no window manager to do this.
    x.xdotool(&["search", "--name", "TigerVNC", "windowfocus", "--sync"]);
    x.click_and_type("1051", "383", "Tiger_|~");
    console.expect(guest, "Tiger_|~");
    tablet.expect_click(guest, (1001, 333), SIZE);

    x.xdotool(&["search", "--name", "TigerVNC", "windowsize", "1200", "700"]);
    daemon.await_status("/connectors/0/preferred/width", 1200);
    guest.run_until_success(
        "cd /sys/class/drm/card0-Virtual-1; echo detect >status; head -1 modes | grep 1200x700",
    );
}

fn gtk_vnc(daemon: &Daemon, guest: &mut Guest, card: &Picture) {
    let (x, address) = (XServer::start(1600, 900), daemon.vnc_address(0));
    let _viewer = Process::spawn(x.command("gvncviewer").arg(with_display(address)));
    // The picture starts below a menu bar, whose height depends on the fonts.
    card.await_from("vnc-gvncviewer", 0, || {
        let screen = x.screen();
        let top = (0..100).find(|&y| screen.pixel(255, y) == card.pixel(255, 0));
        screen.crop(0, top.unwrap_or(0), SIZE.0, SIZE.1)
    });
    let console = Console::open(guest);
    x.click_and_type("500", "500", "Gtk-vnc!");
    console.expect(guest, "Gtk-vnc!");
}

fn novnc(daemon: &Daemon, guest: &mut Guest, card: &Picture) {
    let mut browser = Browser::start();
    browser.open(&format!("http://{}/", daemon.vnc_address(0)));
    card.await_from("vnc-novnc", 0, || browser.desktop());

    let console = Console::open(guest);
    browser.type_text("noVNC_|~");
    console.expect(guest, "noVNC_|~");

    browser.evaluate("document.getElementById('monitors-button').click()");
    let title = "document.getElementById('plug-title').textContent";
    browser.await_value(title, "Plug a monitor into Virtual-2");
    browser.evaluate("document.getElementById('plug-text').value = '800x600'");
    browser.evaluate("document.getElementById('plug').click()");
    daemon.await_status("/connectors/1/preferred/width", 800);
    browser.await_value(title, "Replace the monitor on Virtual-2");
    browser.save_screenshot("vnc-page.png");
    browser.evaluate("document.getElementById('unplug').click()");
    daemon.await_status("/connectors/1/connected", false);
}

#[test]
fn tigervnc_and_the_page_log_in_over_tls() {
    let (certificate, files) = (Certificate::generate(), tempfile::tempdir().unwrap());
    let [cert, key, password, edid] = [
        certificate.path(),
        certificate.key_path(),
        files.path().join("password"),
        files.path().join("edid"),
    ]
    .map(|path| path.to_str().unwrap().to_owned());
    fs::write(&password, format!("{PASSWORD} \r\n")).unwrap();
    let markup = "<b>x</b>&lt;";
    let spec = kms_engine::edid::EdidSpec::new("800x600".parse().unwrap())
        .name(markup)
        .unwrap();
    fs::write(&edid, kms_engine::edid::Edid::generate(&spec).bytes()).unwrap();
    let daemon = Daemon::start(&[
        "--monitor",
        &edid,
        "--vnc",
        "127.0.0.1:0",
        "--vnc-password-file",
        &password,
        "--vnc-cert",
        &cert,
        "--vnc-key",
        &key,
    ]);
    let address = daemon.vnc_address(0);

    let mut browser = Browser::start();
    browser.call(
        "Security.setIgnoreCertificateErrors",
        json!({"ignore": true}),
    );
    browser.open(&format!("https://{address}/"));
    for (attempt, status) in [("guess", "Wrong password"), (PASSWORD, "No VM")] {
        browser.await_value("document.getElementById('login').hidden", false);
        browser.evaluate(&format!("document.getElementById('password').value = '{attempt}'; document.getElementById('login').requestSubmit()"));
        browser.await_value("document.getElementById('state').textContent", status);
    }
    browser.await_value("document.querySelector('.monitor').textContent", markup);
    let notice = wait_for("the notice", || {
        let picture = browser.desktop();
        let is_whole = picture.width == 800 && picture.pixels.iter().all(|&pixel| pixel != [0; 3]);
        is_whole
            .then_some(picture)
            .ok_or("it is not all there".into())
    });
    browser.save_screenshot("vnc-page-notice.png");
    drop(browser);

    let x = XServer::start(1024, 768);
    let mut viewer = x.command("xtigervncviewer");
    viewer.env("VNC_PASSWORD", PASSWORD).args([
        "-geometry",
        GEOMETRY,
        "-X509CA",
        &cert,
        &with_port(address),
    ]);
    let viewer = Process::spawn(&mut viewer);
    notice.await_from("vnc-tigervnc-tls", 0, || {
        x.screen().crop(MARGIN, MARGIN, 800, 600)
    });
    assert!(viewer.log().contains("X509Vnc"), "{}", viewer.log());
}
