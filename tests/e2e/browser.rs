//! Headless Chromium, driven over its DevTools pipe.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use tempfile::TempDir;
use vhost_kms_harness::{DEADLINE, Picture, artifact, wait_for};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --no-proxy-server \
    --remote-debugging-pipe --window-size=1500,900";

pub(crate) struct Browser {
    chromium: Child,
    pipe: BufReader<UnixStream>,
    session: Value,
    calls: u64,
    /// Uncaught exceptions and `console.error` calls since the page was loaded.
    script_errors: Vec<String>,
    _profile: TempDir,
}

impl Browser {
    pub(crate) fn start() -> Self {
        let (profile, (ours, theirs)) = (tempfile::tempdir().unwrap(), UnixStream::pair().unwrap());
        ours.set_read_timeout(Some(DEADLINE)).unwrap();
        let log = File::create(artifact("chromium.log")).unwrap();
        let chromium = Command::new("sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4<&0 </dev/null >&2"#, "sh"])
            .args(FLAGS.split(' '))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            // Chromium does not start as root with its sandbox.
            .args(
                rustix::process::geteuid()
                    .is_root()
                    .then_some("--no-sandbox"),
            )
            .stdin(OwnedFd::from(theirs))
            .stderr(log)
            .spawn()
            .unwrap();
        let mut browser = Self {
            chromium,
            pipe: BufReader::new(ours),
            session: Value::Null,
            calls: 0,
            script_errors: Vec::new(),
            _profile: profile,
        };
        let target =
            browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].take();
        browser.session = browser.call(
            "Target.attachToTarget",
            json!({"targetId": target, "flatten": true}),
        )["sessionId"]
            .take();
        browser.call("Runtime.enable", json!({}));
        browser
    }

    /// Starts a call without waiting for its result. Chromium acts on calls in order.
    fn send(&mut self, method: &str, parameters: Value) {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": parameters});
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        self.pipe
            .get_mut()
            .write_all(format!("{call}\0").as_bytes())
            .unwrap();
    }

    pub(crate) fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(method, parameters);
        loop {
            let mut text = Vec::new();
            self.pipe.read_until(0, &mut text).unwrap();
            text.pop()
                .expect("Chromium has ended: see target/artifacts/chromium.log");
            let mut message: Value = serde_json::from_slice(&text).unwrap();
            if message["id"] == self.calls {
                return message["result"].take();
            }
            let event = &message["params"];
            if message["method"] == "Runtime.exceptionThrown" {
                let exception = &event["exceptionDetails"]["exception"];
                self.script_errors
                    .push(exception["description"].to_string());
            } else if message["method"] == "Runtime.consoleAPICalled" && event["type"] == "error" {
                self.script_errors.push(event["args"].to_string());
            }
        }
    }

    #[track_caller]
    pub(crate) fn assert_no_script_errors(&self) {
        assert!(self.script_errors.is_empty(), "{:#?}", self.script_errors);
    }

    /// Presses and releases keys as on a US keyboard, for whatever has the focus.
    pub(crate) fn type_text(&mut self, text: &str) {
        for character in text.chars() {
            let (code, shifted) = key_for(character);
            let name = match character {
                '\n' => "Enter".into(),
                _ => character.to_string(),
            };
            let shift = shifted.then_some(("Shift", "ShiftLeft"));
            let keys = shift.into_iter().chain([(name.as_str(), code.as_str())]);
            let downs = keys.clone().map(|key| ("keyDown", key));
            for (kind, (key, code)) in downs.chain(keys.rev().map(|key| ("keyUp", key))) {
                let event = json!({"type": kind, "key": key, "code": code});
                self.send("Input.dispatchKeyEvent", event);
            }
        }
        // This takes the results, which would otherwise fill the pipe.
        self.evaluate("0");
    }

    /// Loads a page of ours. On a busy machine the browser may connect and stay silent for so long
    /// that the server greets it as a VNC viewer, so this reloads as a person would.
    pub(crate) fn open(&mut self, url: &str) {
        wait_for("the page", || {
            self.script_errors.clear();
            let outcome = self.call("Page.navigate", json!({"url": url}));
            outcome
                .get("errorText")
                .map_or(Ok(()), |error| Err(error.to_string()))?;
            self.await_value("document.readyState", "complete");
            let started =
                self.evaluate("typeof document.getElementById('login')?.onsubmit") == "function";
            started.then_some(()).ok_or("its script did not run".into())
        });
    }

    pub(crate) fn evaluate(&mut self, script: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({"expression": script, "returnByValue": true}),
        )["result"]["value"]
            .take()
    }

    pub(crate) fn await_value(&mut self, script: &str, expected: impl Into<Value>) {
        let expected = expected.into();
        wait_for(script, || match self.evaluate(script) {
            value if value == expected => Ok(()),
            value => Err(format!("it is {value}, not {expected}")),
        });
    }

    /// What noVNC has drawn, at the guest's own size.
    pub(crate) fn desktop(&mut self) -> Picture {
        let png =
            self.evaluate("document.querySelector('#screen canvas')?.toDataURL().split(',')[1]");
        match png.as_str().filter(|png| !png.is_empty()) {
            Some(png) => Picture::from_png(&BASE64_STANDARD.decode(png).unwrap()),
            None => Picture::from_fn(1, 1, |_, _| [0; 3]),
        }
    }

    pub(crate) fn save_screenshot(&mut self, name: &str) {
        let png = self.call("Page.captureScreenshot", json!({}))["data"].take();
        std::fs::write(
            artifact(name),
            BASE64_STANDARD.decode(png.as_str().unwrap()).unwrap(),
        )
        .unwrap();
    }
}

/// The `code` of the key that has `character`, and whether it needs Shift.
fn key_for(character: char) -> (String, bool) {
    const OTHERS: [(&str, &str); 10] = [
        ("\n", "Enter"),
        (" ", "Space"),
        ("-_", "Minus"),
        (",<", "Comma"),
        (".>", "Period"),
        ("/?", "Slash"),
        (";:", "Semicolon"),
        ("'\"", "Quote"),
        ("\\|", "Backslash"),
        ("`~", "Backquote"),
    ];
    if character.is_ascii_alphabetic() {
        let code = format!("Key{}", character.to_ascii_uppercase());
        return (code, character.is_ascii_uppercase());
    }
    if let Some(index) = "0123456789)!@#$%^&*(".find(character) {
        return (format!("Digit{}", index % 10), index >= 10);
    }
    let on_key =
        |(legend, code): &(&str, &str)| Some((code.to_string(), legend.find(character)? == 1));
    OTHERS.iter().find_map(on_key).expect("a listed key")
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium ends, with all its processes, when its pipe closes.
        let _ = self.pipe.get_ref().shutdown(std::net::Shutdown::Both);
        let _ = self.chromium.wait();
    }
}
