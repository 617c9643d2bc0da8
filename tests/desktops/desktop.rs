//! A booted desktop with two monitors, and the application in it that reports input.

use std::thread;
use std::time::{Duration, Instant};

use vhost_kms_harness::{Boot, Daemon, Driver, Guest, Picture, artifact, wait_for};

/// How long a desktop may take to come up on an emulated CPU.
const START_TIME: Duration = Duration::from_secs(900);
/// The side of the squares of `targets.py`, in logical pixels.
const SQUARE_SIDE: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Gnome,
    Kde,
    Xorg,
}

pub(crate) struct Desktop {
    pub kind: Kind,
    pub guest: Guest,
    pub daemon: Daemon,
    name: String,
    layout: &'static str,
    /// The id of the process of `targets.py`, and its variables.
    application: Option<(String, &'static str)>,
}

/// A square of `targets.py` on a monitor.
#[derive(Debug, PartialEq)]
pub(crate) struct Square {
    pub colour: String,
    pub middle: [u32; 2],
    pub side: usize,
}

impl Desktop {
    pub(crate) fn boot(kind: Kind, driver: Driver) -> Self {
        let flags = "--root-port on --monitor 1600x1000 --monitor 1024x768 --vnc 2=127.0.0.1:0";
        let boot = Boot::new().driver(driver);
        let boot = boot.desktop(&format!("{kind:?}").to_lowercase());
        let (daemon, guest) = boot.through_run(&flags.split(' ').collect::<Vec<_>>());
        let name = format!("{kind:?}-{driver:?}").to_lowercase();
        let mut desktop = Self {
            kind,
            guest,
            daemon,
            name,
            layout: "default",
            application: None,
        };
        let start = Instant::now();
        while desktop.daemon.status()["clipboard"]["state"] != "ready" {
            assert!(start.elapsed() < START_TIME, "the agent never started");
            thread::sleep(Duration::from_secs(1));
        }
        desktop.await_modes(&[[1600, 1000], [1024, 768]]);
        if kind == Kind::Xorg {
            desktop.guest.run_until_success("pkill xterm");
        }
        desktop
    }

    #[track_caller]
    pub(crate) fn in_session(&mut self, command: &str) -> String {
        self.guest
            .run_until_success(&format!("in-session {command}"))
    }

    /// Has the desktop's own tool arrange the monitors: see the guest's `arrange`.
    #[track_caller]
    pub(crate) fn arrange(&mut self, layout: &'static str) {
        self.in_session(&format!("arrange {layout}"));
        self.layout = layout;
    }

    /// Waits until exactly so many monitors are lit, with these sizes.
    #[track_caller]
    pub(crate) fn await_modes(&mut self, sizes: &[[u64; 2]]) {
        wait_for(&format!("the modes {sizes:?}"), || {
            let status = self.daemon.status();
            let connectors = status["connectors"].as_array().unwrap().iter();
            let size =
                |it: &serde_json::Value| Some([it["width"].as_u64()?, it["height"].as_u64()?]);
            let lit: Vec<_> = connectors.filter_map(|it| size(&it["active"])).collect();
            (lit == sizes)
                .then_some(())
                .ok_or(format!("they are {lit:?}"))
        });
    }

    /// Has `targets.py`, started with these variables, open new windows on both monitors.
    #[track_caller]
    pub(crate) fn open_targets(&mut self, variables: &'static str) -> [Vec<Square>; 2] {
        if let Some((process, _)) = &self.application {
            self.guest.run(&format!("kill -USR2 {process}"));
            self.await_squares(|squares| squares.iter().all(Vec::is_empty));
        }
        if let Some((process, _)) = self.application.take_if(|it| it.1 != variables) {
            self.guest.run(&format!("kill {process}"));
        }
        if let Some((process, _)) = &self.application {
            self.guest.run(&format!("kill -USR1 {process}"));
        } else {
            let start = "NO_AT_BRIDGE=1 sh -c 'targets.py >targets.log 2>&1 & echo $!'";
            self.application = Some((self.in_session(&format!("{variables} {start}")), variables));
        }
        self.await_targets()
    }

    /// Waits until both monitors show three whole squares that have stopped moving.
    #[track_caller]
    fn await_targets(&mut self) -> [Vec<Square>; 2] {
        let mut last = None;
        self.await_squares(|squares| {
            let is_whole = |it: &Square| it.side >= SQUARE_SIDE;
            let are_whole = squares
                .iter()
                .all(|it| it.len() == 3 && it.iter().all(is_whole));
            thread::sleep(Duration::from_secs(1));
            are_whole && last.replace(format!("{squares:?}")) == Some(format!("{squares:?}"))
        })
    }

    #[track_caller]
    fn await_squares(
        &mut self,
        mut accept: impl FnMut(&[Vec<Square>; 2]) -> bool,
    ) -> [Vec<Square>; 2] {
        wait_for("the application's windows", || {
            // GNOME starts in its overview, where windows are shrunk and get no input.
            let overview = "org.gnome.Shell /org/gnome/Shell org.gnome.Shell OverviewActive";
            if self.kind == Kind::Gnome {
                self.in_session(&format!("busctl --user set-property {overview} b false"));
            }
            // Xorg reports no damage on a rotated second monitor, so only a modeset shows it.
            if self.kind == Kind::Xorg && self.layout == "rotated" {
                self.in_session("sh -c 'xset dpms force off; xset dpms force on'");
            }
            let squares = ["1", "2"].map(|monitor| squares_of(&self.picture(monitor)));
            match accept(&squares) {
                true => Ok(squares),
                false => Err(format!("they show {squares:?}")),
            }
        })
    }

    /// A monitor without the cursor. The picture is kept in `target/artifacts`.
    pub(crate) fn picture(&self, monitor: &str) -> Picture {
        let picture = self.daemon.screenshot(&[monitor, "--no-cursor"]);
        picture.save(&artifact(&format!("{}-{monitor}.png", self.name)));
        picture
    }

    /// Has `click` aim at a square, and returns how far from its middle the application got that.
    #[track_caller]
    pub(crate) fn error_of(&mut self, square: &Square, click: impl FnOnce(&Daemon)) -> f64 {
        self.guest.run("rm -f /home/user/clicks");
        click(&self.daemon);
        let line = self.guest.run_until_success("grep -m1 . /home/user/clicks");
        assert!(line.starts_with(&square.colour), "{square:?} gave {line}");
        let offsets = line
            .split_whitespace()
            .skip(1)
            .map(|it| it.parse::<f64>().unwrap().abs());
        offsets.fold(0.0, f64::max)
    }

    /// Gives the application's text field the focus, and empties it.
    #[track_caller]
    pub(crate) fn focus_field(&mut self) {
        self.daemon
            .run(&["click", "300", "470", "--connector", "1"]);
        self.daemon.run(&["key", "x"]);
        self.guest.run_until_success("grep -q x /home/user/text");
        self.daemon.run(&["key", "ctrl+a", "delete"]);
        self.await_text("");
    }

    #[track_caller]
    pub(crate) fn await_text(&mut self, text: &str) {
        wait_for("the application's text", || {
            match self.guest.run("cat /home/user/text") {
                found if found == text => Ok(()),
                found => Err(format!(
                    "it has {} characters: {found:?}",
                    found.chars().count()
                )),
            }
        });
    }
}

fn squares_of(picture: &Picture) -> Vec<Square> {
    let square = |colour: [u8; 3]| {
        let found = (0..)
            .zip(&picture.pixels)
            .filter(|(_, pixel)| **pixel == colour);
        let places: Vec<[u32; 2]> = found
            .map(|(at, _)| [at % picture.width, at / picture.width])
            .collect();
        let ([left, top], [right, bottom]) = (*places.first()?, *places.last()?);
        let side = (bottom - top + 1) as usize;
        (places.len() == side * side && side > 4).then(|| Square {
            colour: colour.map(|channel| format!("{channel:02x}")).concat(),
            middle: [(left + right).div_ceil(2), (top + bottom).div_ceil(2)],
            side,
        })
    };
    let colours = [0, 0x40]
        .into_iter()
        .flat_map(|green| [0, 0x40, 0x80].map(|blue| [0xff, green, blue]));
    colours.filter_map(square).collect()
}
