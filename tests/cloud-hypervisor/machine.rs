//! cloud-hypervisor and its daemon, as their user drives them.

use std::env;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use vhost_kms_harness::{Boot, Driver, Guest, Nest, Picture, artifact};

const API: &str = "/run/api";
/// Guest memory is copied at the speed of an emulated CPU.
const COMMAND_DEADLINE: Duration = Duration::from_secs(600);

pub(crate) struct Machine {
    nest: Nest,
    program: PathBuf,
    version: String,
    driver: Driver,
    start: Instant,
}

fn program() -> PathBuf {
    let named = env::var_os("CLOUD_HYPERVISOR").filter(|path| !path.is_empty());
    let named = PathBuf::from(named.expect("set CLOUD_HYPERVISOR to the path of that program"));
    match named.canonicalize() {
        Ok(program) if program.is_file() => program,
        _ => panic!(
            "CLOUD_HYPERVISOR names {}, which is no file",
            named.display()
        ),
    }
}

impl Machine {
    /// Boots a guest through `vhost-kms run FLAGS`, with no word of the display or of shared memory.
    pub(crate) fn boot(driver: Driver, flags: &str) -> Self {
        let program = program();
        let mut machine = Self {
            start: Instant::now(),
            nest: Nest::boot(&program, &Boot::new().driver(driver)),
            program,
            version: String::new(),
            driver,
        };
        let version = machine.on_host(&format!("'{}' --version", machine.program.display()));
        machine.version = version.split_whitespace().nth(1).expect("a version").into();
        machine.passed(&machine.version);
        let [kernel, initramfs, command_line] = &machine.nest.payload;
        let vm = format!(
            "--kernel '{kernel}' --initramfs '{initramfs}' --cmdline '{command_line}' \
             --memory size=192M,hotplug_size=128M --serial file=/dev/ttyS0"
        );
        machine.run(flags, &vm);
        machine.nest.await_boot();
        machine
    }

    fn run(&mut self, flags: &str, arguments: &str) {
        let program = self.program.display();
        self.nest.start_vmm(&format!(
            "vhost-kms run {flags} -- '{program}' --api-socket {API} {arguments}"
        ));
    }

    pub(crate) fn guest(&mut self) -> &mut Guest {
        &mut self.nest.inner
    }

    /// Runs a script beside cloud-hypervisor.
    #[track_caller]
    pub(crate) fn on_host(&mut self, script: &str) -> String {
        let reply = self.nest.outer.try_run_within(COMMAND_DEADLINE, script);
        assert_eq!(reply.status, 0, "`{script}`: {reply:?}");
        reply.stdout
    }

    #[track_caller]
    pub(crate) fn status(&mut self) -> Value {
        self.on_host("vhost-kms status --json").parse().unwrap()
    }

    /// Calls cloud-hypervisor's API.
    #[track_caller]
    pub(crate) fn call(&mut self, method: &str, parameters: Option<Value>) {
        let body = parameters.map_or_else(String::new, |body| format!("--json '{body}'"));
        self.on_host(&format!(
            "curl -sS --fail-with-body --unix-socket {API} -X PUT {body} \
             http://localhost/api/v1/{method}"
        ));
    }

    /// Waits until a monitor shows just `expected`, and keeps the screenshot in `target/artifacts`.
    #[track_caller]
    pub(crate) fn assert_shows(&mut self, step: &str, connector: u32, expected: &Picture) {
        let name = format!("cloud-hypervisor-{:?}-{step}-{connector}", self.driver);
        let file = self.nest.outer.exchange().join("screen.png");
        expected.await_from(&name, 0, || {
            self.on_host(&format!(
                "vhost-kms screenshot {connector} -o /exchange/screen.png"
            ));
            Picture::load(&file)
        });
    }

    /// Keeps the whole desktop, for a person to look at.
    pub(crate) fn keep_desktop(&mut self, step: &str) {
        self.on_host("vhost-kms screenshot -o /exchange/screen.png");
        let name = format!("cloud-hypervisor-{:?}-{step}.png", self.driver);
        Picture::load(&self.nest.outer.exchange().join("screen.png")).save(&artifact(&name));
    }

    /// Leaves the VM paused.
    pub(crate) fn snapshot(&mut self, name: &str) {
        self.on_host(&format!("mkdir /run/{name}"));
        self.call("vm.pause", None);
        let destination = json!({"destination_url": format!("file:///run/{name}")});
        self.call("vm.snapshot", Some(destination));
    }

    /// Lets the VM go on from the snapshot that was just taken.
    pub(crate) fn resume_after_snapshot(&mut self, name: &str) {
        // A build from between two releases has `-g` and its commit in its version.
        let is_release = |major| self.version.starts_with(major) && !self.version.contains("-g");
        if is_release("v52.") || is_release("v53.") {
            self.passed("this release cannot resume vhost-user after a snapshot, so it restores");
            self.restore_in_place(name);
        } else {
            self.call("vm.resume", None);
        }
    }

    /// Replaces the VM, while cloud-hypervisor and the daemon go on.
    pub(crate) fn restore_in_place(&mut self, name: &str) {
        self.call("vm.delete", None);
        let source = json!({"source_url": format!("file:///run/{name}")});
        self.call("vm.restore", Some(source));
        self.call("vm.resume", None);
    }

    /// Ends cloud-hypervisor and the daemon, and starts both again from a snapshot.
    pub(crate) fn restore_afresh(&mut self, name: &str) {
        self.call("vmm.shutdown", None);
        assert_eq!(self.nest.await_vmm_exit(), 0);
        self.run(
            "",
            &format!("--restore source_url=file:///run/{name},resume=true"),
        );
        self.nest.outer.run_until_success(&format!(
            "curl -s --unix-socket {API} http://localhost/api/v1/vm.info | grep -q Running"
        ));
    }

    pub(crate) fn reboot(&mut self) {
        self.nest.send("reboot -f");
        self.nest.await_boot();
    }

    pub(crate) fn power_off(&mut self) {
        self.nest.send("poweroff -f");
        assert_eq!(self.nest.await_vmm_exit(), 0);
        assert_eq!(self.on_host("ls -A $XDG_RUNTIME_DIR/vhost-kms"), "");
    }

    pub(crate) fn passed(&self, what: &str) {
        let seconds = self.start.elapsed().as_secs();
        println!("{:?} {seconds:4} s: {what}", self.driver);
    }
}
