//! The script behind `make demo`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{env, fs};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use serde_json::{Value, json};
use vhost_kms_harness::{
    ConnectionCounter, Picture, Process, User, artifact, binary, capture_vnc, repository, wait_for,
    wait_until,
};

use crate::browser::Browser;

/// How long Chromium watches, unless `DEMO_SECONDS` says otherwise.
const DEFAULT_SECONDS: u64 = 12;
const LINE: &str = "The quick brown fox, 42 <lazy> dogs | \"A_b\" & ~/x?";
const TYPED_COLOUR: [u8; 3] = [0xe0, 0xe8, 0xf8];

/// Every demo writes the same screenshot and logs, so only one runs at a time.
static DEMO_FILES: Mutex<()> = Mutex::new(());

/// A running `scripts/demo` whose guest is on screen.
struct Demo {
    script: Process,
    user: User,
    address: SocketAddr,
    page: String,
    screenshot: PathBuf,
    has_ended: bool,
    _files: MutexGuard<'static, ()>,
}

impl Demo {
    fn start(driver: &str) -> Self {
        let files = DEMO_FILES.lock().unwrap_or_else(PoisonError::into_inner);
        let user = User::default();
        let duration = (watching_time().as_secs() + 600).to_string();
        let mut script = Process::spawn(
            Command::new(repository().join("scripts/demo"))
                .arg(binary())
                .envs([("ACCEL", "tcg"), ("DRIVER", driver)])
                .env("DURATION", duration)
                .env("XDG_RUNTIME_DIR", user.path("")),
        );
        let mut announced = |label: &str| {
            wait_for(label, || {
                script.assert_running();
                let log = script.log();
                let value = log
                    .lines()
                    .find_map(|line| line.trim_start().strip_prefix(label));
                value
                    .map(|value| value.trim().to_owned())
                    .ok_or(log.clone())
            })
        };
        Self {
            screenshot: announced("screenshot").into(),
            address: announced("VNC").parse().unwrap(),
            page: announced("browser"),
            script,
            user,
            has_ended: false,
            _files: files,
        }
    }

    fn status(&self) -> Value {
        serde_json::from_slice(&self.user.run("status --json").stdout).unwrap()
    }

    /// Checks the screenshot that the script saved, and returns it.
    fn assert_on_screen(&self, driver: &str, planes: usize) -> Picture {
        let (saved, status) = (Picture::load(&self.screenshot), self.status());
        saved.save(&artifact(&format!("demo-{driver}.png")));
        assert!(shows_the_title(&saved));
        let all = status["planes"].as_array().unwrap();
        let in_use = all.iter().filter(|plane| !plane["crtc"].is_null());
        assert_eq!(
            (status["guest"]["driver"].as_str(), in_use.count()),
            (Some(driver), planes)
        );
        saved
    }

    /// Waits until the guest has read line `number`, which must be whole.
    fn await_typed_line(&self, number: usize) {
        let prefix = format!("typed {number}: ");
        let received = wait_for("the typed line", || {
            let console = self.screenshot.with_file_name("demo-console.log");
            let console = fs::read_to_string(console).unwrap();
            let rest = console.split_once(&prefix).map(|(_, rest)| rest);
            let line = rest.and_then(|rest| Some(rest.split_once('\n')?.0.trim_end().to_owned()));
            line.ok_or(console)
        });
        assert_eq!(received, LINE);
    }

    fn end(mut self) {
        self.has_ended = true;
        self.script.signal(libc::SIGTERM);
        self.script.wait();
        assert!(
            !self.user.run("status").status.success(),
            "the demo leaves no daemon behind"
        );
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        // `Process` would kill only the script, and leave its guest running.
        if std::thread::panicking() && !self.has_ended {
            let id = Pid::from_raw(self.script.id() as i32).unwrap();
            if kill_process(id, Signal::TERM).is_ok() {
                let _ = waitid(
                    WaitId::Pid(id),
                    WaitIdOptions::EXITED | WaitIdOptions::NOWAIT,
                );
            }
        }
    }
}

fn watching_time() -> Duration {
    let parse = |text: String| text.parse().expect("DEMO_SECONDS is a number of seconds");
    Duration::from_secs(env::var("DEMO_SECONDS").map_or(DEFAULT_SECONDS, parse))
}

fn shows_the_title(picture: &Picture) -> bool {
    let white = picture.pixels.iter().filter(|&&pixel| pixel == [255; 3]);
    (picture.width, picture.height) == (1920, 1080) && white.count() > 1000
}

#[test]
fn the_demo_shows_a_moving_scene_with_the_stock_driver() {
    let demo = Demo::start("stock");
    let saved = demo.assert_on_screen("virtio-gpu", 2);
    wait_until("the scene to move", || capture_vnc(demo.address) != saved);
    demo.end();
}

#[test]
fn chromium_shows_the_demo_on_one_connection_and_typed_lines_arrive_whole() {
    let demo = Demo::start("kms");
    let mut shown = demo.assert_on_screen("virtio-kms", 5);
    let mut browser = Browser::start();
    browser.open(&demo.page);
    let web_sink = || json!({"sinks": [demo.status()["sinks"][1]]});
    let mut connections = ConnectionCounter::await_viewers(1, web_sink);
    let end = Instant::now() + watching_time();
    for number in 1.. {
        shown = wait_for("the scene to move", || {
            let picture = browser.desktop();
            browser.assert_no_script_errors();
            connections.assert_unchanged();
            let has_moved = shows_the_title(&picture) && picture != shown;
            has_moved.then_some(picture).ok_or("it has not".into())
        });
        if Instant::now() >= end && number > 1 {
            break;
        }
        browser.type_text(&format!("typed {number}: {LINE}\n"));
        connections.assert_unchanged();
        demo.await_typed_line(number);
    }
    browser.type_text(LINE);
    wait_until("the guest to show the typed line", || {
        let pixels = demo.user.run("screenshot -o -").stdout;
        Picture::from_png(&pixels).pixels.contains(&TYPED_COLOUR)
    });
    browser.save_screenshot("demo-chromium.png");
    drop((browser, connections));
    demo.end();
}
