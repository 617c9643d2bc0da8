//! The browser console in real Chromium and Firefox, against a real guest.
//!
//! The scenarios are JavaScript, in `scenarios/`. Each test boots one guest, and runs them in one
//! browser at one size. `PAGE_MATRIX=full` runs all of them in both browsers at both sizes,
//! `PAGE_MATRIX=firefox-desktop` in that one, and
//! `PAGE_SCENARIO=PATTERN` picks scenarios by name. Reports and screenshots go to `target/artifacts/page/`.

mod flags;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{env, fs};

use serde_json::{Value, json};
use vhost_kms_harness::{
    Boot, Certificate, Daemon, Driver, Guest, Process, artifact, binary, npm_package, repository,
    wait_for,
};

const PASSWORD: &str = "pässe";
const FULL_MATRIX: [(&str, &str); 4] = [
    ("chromium", "desktop"),
    ("chromium", "phone"),
    ("firefox", "desktop"),
    ("firefox", "phone"),
];

/// The files of `scenarios/` to run; `None` is all of them.
type Subjects = Option<&'static [&'static str]>;

/// A guest with its daemon, which the scenarios share.
struct Machine {
    daemon: Daemon,
    guest: Guest,
    novnc: &'static str,
}

impl Machine {
    fn boot(novnc: &'static str) -> Self {
        let files = tempfile::tempdir().unwrap();
        let (password, config) = (files.path().join("password"), files.path().join("config"));
        fs::write(&password, PASSWORD).unwrap();
        // With one scaler, the guest can have a commit rejected.
        let profile = fs::read_to_string(repository().join("kms-engine/profiles/default.toml"));
        let profile = (profile.unwrap()).replace("[hardware]\n", "[hardware]\nscalers = 1\n");
        fs::write(&config, profile).unwrap();
        let flags = format!(
            "--monitor 1024x768 --web 127.0.0.1:0 --vnc-password-file {} --config {} --novnc {}",
            password.display(),
            config.display(),
            npm_package(novnc).display()
        );
        let boot = Boot::new().driver(Driver::Kms).memory_mib(768);
        let (daemon, guest) = boot.through_run(&Vec::from_iter(flags.split(' ')));
        Self {
            daemon,
            guest,
            novnc,
        }
    }

    /// Does for the scenarios what only the harness can, until they hang up.
    fn serve(&mut self, stream: &UnixStream) {
        let send = |reply: Value| writeln!(&mut &*stream, "{reply}").unwrap();
        let mut lines = BufReader::new(stream).lines();
        while let Some(line) = lines.next() {
            let request: BTreeMap<String, Value> = serde_json::from_str(&line.unwrap()).unwrap();
            let (name, value) = request.first_key_value().unwrap();
            let (guest, text) = (&mut self.guest, value.as_str().unwrap_or_default());
            send(match name.as_str() {
                "run" => {
                    let reply = guest.try_run(text);
                    json!({"status": reply.status, "stdout": reply.stdout, "stderr": reply.stderr})
                }
                "qmp" => guest.qmp(text, json!({})),
                "start_agent" => guest.start_agent().into(),
                "copy" => {
                    guest.copy(text);
                    Value::Null
                }
                "paste" => guest.paste().into(),
                "suspend" => {
                    guest.suspend_with(|| {
                        send(Value::Null);
                        lines.next().expect("the scenario wakes the guest").unwrap();
                    });
                    Value::Null
                }
                "idle_milliseconds" => {
                    let length = Duration::from_millis(value.as_u64().unwrap());
                    self.daemon.process.await_sleep(length);
                    Value::Null
                }
                other => panic!("no request is called {other}"),
            });
        }
    }

    /// Runs the scenarios, prints their report, and tells whether they all passed.
    fn run_scenarios(&mut self, browser: &str, size: &str, subjects: Subjects) -> bool {
        let name = format!("{browser}-{size}-{}", self.novnc);
        let (socket, artifacts) = (self.daemon.path(&name), artifact("page").join(&name));
        let (listener, certificate) = (
            UnixListener::bind(&socket).unwrap(),
            Certificate::generate(),
        );
        listener.set_nonblocking(true).unwrap();
        fs::create_dir_all(&artifacts).unwrap();
        let settings = json!({
            "browser": browser,
            "size": size,
            "subjects": subjects,
            "novnc": npm_package(self.novnc),
            "puppeteer": npm_package("puppeteer-core"),
            "axe": npm_package("axe-core"),
            "program": binary(),
            "harness": socket,
            "control": self.daemon.control_socket(),
            "password": PASSWORD,
            "certificate": certificate.path(),
            "key": certificate.key_path(),
            "artifacts": artifacts,
        });
        let pattern = env::var("PAGE_SCENARIO").map(|it| format!("--test-name-pattern={it}"));
        let mut node = Process::spawn(
            Command::new("node")
                .arg("--test-reporter=spec")
                .args(pattern)
                .arg(repository().join("tests/page/run.mjs"))
                .env("PAGE_SETTINGS", settings.to_string()),
        );
        let (requests, _) = wait_for("the scenarios to start", || {
            node.assert_running();
            listener.accept().map_err(|error| error.to_string())
        });
        self.serve(&requests);
        let has_passed = node.wait().success();
        fs::write(artifacts.join("report.txt"), node.log()).unwrap();
        println!("---- {name} ----\n{}", node.log());
        has_passed
    }
}

fn run(novnc: &'static str, by_default: (&str, &str), default_subjects: Subjects) {
    // Each has a guest and a browser, and together they would only slow each other down.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    let (mut failed, subjects) = match env::var("PAGE_MATRIX").as_deref() {
        Ok("full") => (FULL_MATRIX.to_vec(), None),
        Ok(one) => {
            let is_named = |(browser, size): &(&str, &str)| one == format!("{browser}-{size}");
            let named = FULL_MATRIX.into_iter().find(is_named);
            (
                vec![named.expect("PAGE_MATRIX is `full`, or such as `firefox-desktop`")],
                None,
            )
        }
        Err(_) => (vec![by_default], default_subjects),
    };
    failed.retain(|(browser, size)| !Machine::boot(novnc).run_scenarios(browser, size, subjects));
    assert!(failed.is_empty(), "scenarios failed in {failed:?}");
}

#[test]
fn the_page_works_on_novnc_1_3() {
    run("novnc-1.3", ("chromium", "desktop"), None);
}

#[test]
fn the_page_works_on_novnc_1_6() {
    // The other subjects depend little on the browser, the size or noVNC.
    let subjects = &["screen", "keyboard", "touch", "monitors"];
    run("novnc-1.6", ("firefox", "phone"), Some(subjects));
}
