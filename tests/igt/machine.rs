//! The daemon and the guest that IGT runs in.

use std::env;
use std::path::{Path, PathBuf};
use std::time::Duration;

use vhost_kms_harness::{Boot, Daemon, Driver, Guest};

use crate::results::Outcome;

const SUBTEST_LIMIT: Duration = Duration::from_secs(300);
const KILLED: i32 = 128 + 9;

pub(crate) struct Machine {
    guest: Guest,
    _daemon: Daemon,
    build: PathBuf,
}

impl Machine {
    /// One monitor has variable refresh and one has not, since `kms_vrr` needs both kinds.
    pub(crate) fn boot(build: &Path) -> Self {
        let daemon = Daemon::start(&[
            "--connectors",
            "2",
            "--monitor",
            "1024x768",
            "--monitor",
            "1024x768",
        ]);
        daemon.run(&["plug", "1", "1024x768", "--vrr", "30-60"]);
        // The programs read their pictures from the source tree, which usually holds the build.
        let shared = build
            .parent()
            .filter(|tree| tree.join("data").is_dir())
            .unwrap_or(build);
        let qemu_arguments = env::var("QEMU_ARGS").unwrap_or_default();
        let guest = Boot::new()
            .driver(Driver::Kms)
            .memory_mib(2048)
            .qemu_arguments(&qemu_arguments.split_whitespace().collect::<Vec<_>>())
            .share(shared)
            .on(&daemon);
        Self {
            guest,
            _daemon: daemon,
            build: build.into(),
        }
    }

    /// Runs `program/subtest`, and returns its outcome and its log with the kernel's.
    pub(crate) fn run(&mut self, name: &str) -> (Outcome, String) {
        let (program, subtest) = name.split_once('/').expect("program/subtest");
        let script = format!(
            "cd '{}/tests'
             IGT_FORCE_DRIVER=virtio_kms timeout -s KILL {} ./{program} --run-subtest {subtest} 2>&1",
            self.build.display(),
            SUBTEST_LIMIT.as_secs(),
        );
        let reply = self.guest.try_run_within(2 * SUBTEST_LIMIT, &script);
        let kernel_log = self.guest.run("dmesg -c");
        let outcome = match reply.status {
            _ if kernel_log.contains("Call Trace:") => Outcome::Warning,
            0 => Outcome::Pass,
            // Not by the exit status: after a skip, kms_flip's exit handler trips over a closed file.
            _ if reply.stdout.contains(&format!("Subtest {subtest}: SKIP")) => Outcome::Skip,
            KILLED => Outcome::Timeout,
            _ => Outcome::Fail,
        };
        (outcome, reply.stdout + &kernel_log)
    }
}
