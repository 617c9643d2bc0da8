//! `run` and the daemon under cloud-hypervisor's messages, from the scripted VMM.
//! `tests/cloud-hypervisor` has the real one.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::{Value, json};
use vhost_kms_harness::vmm::{Chain, Flavour, Flipper, Ram, Vmm};
use vhost_kms_harness::{Driver, Picture, Process, User, repository, wait_for, wait_until};

const SIZE: (u32, u32) = (640, 480);
const KEY_A: (u16, u16, i32) = (1, 30, 1);
const BUTTON_LEFT: (u16, u16, i32) = (1, 0x110, 1);

/// `vhost-kms run` with a stand-in for the VMM's program.
struct Run {
    process: Process,
    user: User,
    /// What that program was given.
    arguments: Vec<String>,
}

fn user_with_stand_in() -> User {
    let user = User::default();
    let stand_in = repository().join("tests/e2e/cloud-hypervisor-stand-in");
    symlink(stand_in, user.path("vmm")).unwrap();
    user
}

impl Run {
    fn start(flags: &str, arguments: &str) -> Self {
        let user = user_with_stand_in();
        let process = user.start(&format!("run {flags} -- ./vmm {arguments}"));
        let given = wait_for("the VMM to start", || {
            fs::read_to_string(user.path("arguments")).map_err(|error| error.to_string())
        });
        Self {
            process,
            user,
            arguments: given.lines().map(String::from).collect(),
        }
    }

    fn connect(&self, device: &str) -> Vmm {
        let id = format!("id=vhost-kms-{device},");
        let argument = self.arguments.iter().find(|it| it.starts_with(&id));
        let (_, socket) = argument.unwrap().split_once("socket=").unwrap();
        Vmm::connect(socket, Flavour::CloudHypervisor)
    }

    #[track_caller]
    fn command(&self, words: &str) -> Vec<u8> {
        let output = self.user.run(words);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{words}: {errors}");
        output.stdout
    }

    #[track_caller]
    fn assert_shows(&self, guest: &Flipper) {
        let shown = Picture::from_png(&self.command("screenshot 1 -o -"));
        guest.picture().compare(&shown, 0).unwrap();
    }

    /// Input is refused until the device has seen its rings start.
    fn send_input(&self, words: &str) {
        wait_until(words, || self.user.run(words).status.success());
    }
}

fn await_monitors(guest: &mut Flipper, expected: [bool; 3]) {
    while guest.await_hotplug()[..3] != expected {}
}

#[test]
fn dry_run_prints_the_users_memory_shared_and_three_devices() {
    let user = user_with_stand_in();
    let sockets = "--socket-path g --keyboard-socket k --tablet-socket t";
    let output = user.run(&format!(
        "run --dry-run {sockets} -- ./vmm --memory size=1G --kernel linux"
    ));
    assert_eq!(
        String::from_utf8(output.stdout).unwrap(),
        "./vmm --memory size=1G,shared=on --kernel linux \
         --generic-vhost-user 'id=vhost-kms-gpu,device_type=16,queue_sizes=[256,16],socket=g' \
         --generic-vhost-user 'id=vhost-kms-keyboard,device_type=18,queue_sizes=[64,64],socket=k' \
         --generic-vhost-user 'id=vhost-kms-tablet,device_type=18,queue_sizes=[64,64],socket=t'\n"
    );
    assert!(!user.path("arguments").exists());
}

fn lives_through_hotplug_pause_reload_and_reboot(driver: Driver) {
    let run = Run::start("--monitor 640x480", "--kernel linux");
    let mut guest = Flipper::start(run.connect("gpu"), driver, SIZE);
    run.assert_shows(&guest);
    run.command("plug 2 800x600");
    await_monitors(&mut guest, [true, true, false]);

    guest.begin_flip();
    guest.vmm().pause();
    run.command("plug 3 800x600");
    guest.vmm().resume();
    guest.finish_flip();
    run.assert_shows(&guest);
    await_monitors(&mut guest, [true, true, true]);

    guest.begin_flip();
    guest.vmm().pause();
    guest.vmm().snapshot();
    guest.vmm().resume_after_snapshot();
    guest.finish_flip();
    run.assert_shows(&guest);

    guest.vmm().ram.plug(Ram::END, 1 << 20);
    guest.vmm().share_memory();
    guest.flip();
    run.assert_shows(&guest);

    // The second driver's resources have the ids of the first's, so it needs a clean device.
    let mut vmm = guest.unload();
    vmm.start();
    let mut guest = Flipper::start(vmm, driver, SIZE);
    run.assert_shows(&guest);
    run.command("unplug 2");
    await_monitors(&mut guest, [true, false, true]);

    drop(guest);
    let guest = Flipper::start(run.connect("gpu"), driver, SIZE);
    run.assert_shows(&guest);
}

#[test]
fn a_stock_guest_lives_through_hotplug_pause_reload_and_reboot() {
    lives_through_hotplug_pause_reload_and_reboot(Driver::Stock);
}

#[test]
fn our_driver_lives_through_hotplug_pause_reload_and_reboot() {
    lives_through_hotplug_pause_reload_and_reboot(Driver::Kms);
}

#[test]
fn input_fills_the_buffers_that_the_rings_base_skips() {
    let run = Run::start("--monitor 640x480", "--kernel linux");
    let _display = Flipper::start(run.connect("gpu"), Driver::Stock, SIZE);
    for (device, command, event) in [
        ("keyboard", "type a", KEY_A),
        ("tablet", "click 5 5", BUTTON_LEFT),
    ] {
        let mut vmm = run.connect(device);
        vmm.reset();
        (0..16).for_each(|_| vmm.post(0, &Chain::new([], 8)));
        vmm.start();
        // Linux writes the selection a byte at a time.
        vmm.write_config(0, &[1]);
        vmm.write_config(1, &[0]);
        let length = vmm.read_config(2, 1)[0];
        let name = vmm.read_config(8, length.into());
        assert_eq!(name, format!("vhost-kms {device}").as_bytes());
        run.send_input(command);
        while vmm.input_event() != event {}
    }
}

#[test]
fn a_restored_vm_is_given_this_daemons_sockets_and_its_snapshot_is_left_alone() {
    let snapshot = tempfile::tempdir().unwrap();
    let device = |id, kind| json!({"id": id, "device_type": kind, "socket": "/gone/socket"});
    let saved = json!({"memory": {"size": 1u64 << 40}, "generic_vhost_user": [
        device("files", 26), device("vhost-kms-tablet", 18), device("mine", 16)]});
    fs::write(snapshot.path().join("config.json"), saved.to_string()).unwrap();
    fs::write(snapshot.path().join("memory-ranges"), "pages").unwrap();
    let read = |directory: &Path, name| fs::read_to_string(directory.join(name)).unwrap();

    let source = format!("source_url=file://{}", snapshot.path().display());
    let mut run = Run::start(
        "--tablet-socket t",
        &format!("--restore {source},prefault=on"),
    );
    let view = run.arguments[1].strip_prefix("prefault=on,source_url=file://");
    let view = Path::new(view.unwrap());
    assert_eq!(read(view, "memory-ranges"), "pages");
    let given: Value = read(view, "config.json").parse().unwrap();
    let gpu = &given["generic_vhost_user"][2]["socket"];
    Vmm::connect(gpu.as_str().unwrap(), Flavour::CloudHypervisor);
    let mut expected = saved.clone();
    expected["generic_vhost_user"][1]["socket"] = "t".into();
    expected["generic_vhost_user"][2]["socket"] = gpu.clone();
    assert_eq!(given, expected);
    assert!(run.process.log().contains("add `resume=true`"));

    run.process.signal(libc::SIGTERM);
    run.process.wait();
    assert!(!view.exists());
    assert_eq!(read(snapshot.path(), "config.json"), saved.to_string());
    assert_eq!(read(snapshot.path(), "memory-ranges"), "pages");
}
