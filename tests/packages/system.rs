//! Both packages, installed with apt in a whole Debian system. That system is a guest of the
//! device, and also a host: its systemd starts the daemon, and its libvirt a guest of its own.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;
use vhost_kms_harness::{Boot, Daemon, Guest, Picture, artifact, repository};

use crate::{deb, guests_picture, run, small_guest};

/// For a compiler on an emulated CPU, and for an emulator on one.
const SLOW_STEP: Duration = Duration::from_secs(3600);
const CONTROL: &str = "export VHOST_KMS_CONTROL=/run/vhost-kms/example/control";

/// A command gives up on a daemon that is slow to start, so this asks while the socket is there.
const AWAIT_DAEMON: &str = "cd /run/vhost-kms/example
    until vhost-kms status --control control; do
        test -S control
        if systemctl is-failed vhost-kms@example.service; then exit 1; fi
    done";

/// A copy of the system, whose disk a test may change.
struct System(TempDir);

impl System {
    fn new() -> Self {
        let original = run(&mut Command::new(repository().join("scripts/system-image")));
        let copy = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        run(Command::new("cp")
            .current_dir(original.trim_end())
            .args(["vmlinuz", "initramfs", "disk"])
            .arg(copy.path()));
        Self(copy)
    }

    /// Without SVM the system has no /dev/kvm, so its libvirt only ever emulates.
    fn boot(&self) -> Boot {
        Boot::new()
            .system(self.0.path())
            .memory_mib(2048)
            // Start no more than the tests ask for.
            .kernel_arguments("systemd.unit=harness.service systemd.condition_needs_update=0")
            .kernel_arguments("systemd.show_status=0 systemd.default_timeout_start_sec=20min")
            .qemu_arguments(&["-cpu", "qemu64,svm=off"])
    }
}

#[track_caller]
fn run_slowly(guest: &mut Guest, script: &str) -> String {
    eprintln!("{script}");
    let reply = guest.try_run_within(SLOW_STEP, &format!("set -e\n{script}"));
    if reply.status != 0 {
        let journal = guest.run("journalctl --no-pager --lines 60");
        panic!(
            "`{script}` failed:\n{}{}{journal}",
            reply.stdout, reply.stderr
        );
    }
    reply.stdout
}

fn send(guest: &Guest, file: &Path) {
    fs::copy(file, guest.exchange().join(file.file_name().unwrap())).unwrap();
}

fn install(guest: &mut Guest, package: &str) {
    send(guest, &deb(package));
    let apt = "DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends";
    run_slowly(guest, &format!("{apt} /exchange/{package}_*.deb"));
}

#[test]
fn the_dkms_package_builds_and_its_driver_binds_after_a_reboot() {
    let (system, daemon) = (System::new(), Daemon::start(&["--monitor", "1024x768"]));
    let boot = || system.boot().kernel_arguments("apparmor=0").on(&daemon);
    let mut guest = boot();
    daemon.await_status("/guest/driver", "virtio-gpu");
    install(&mut guest, "virtio-kms-dkms");

    // QEMU is the boot loader here, so it is handed the initramfs that the package had rebuilt.
    let initramfs = guest.read("/boot/initrd.img-*");
    fs::write(system.0.path().join("initramfs"), initramfs).unwrap();
    guest.run("sync");
    guest.power_off();
    daemon.await_status("/guest/connected", false);

    let mut guest = boot();
    daemon.await_status("/guest/driver", "virtio-kms");
    daemon.await_status("/connectors/0/active/width", 1024);
    guest.run("test -e /sys/bus/virtio/drivers/virtio_kms/virtio*");
    guest.assert_kernel_is_quiet();
}

/// The system with the example instance, as docs/qemu.md sets it up.
fn start_host(system: &System) -> Guest {
    let mut host = system.boot().start();
    install(&mut host, "vhost-kms");
    run_slowly(&mut host, "systemctl start dbus libvirtd.socket");
    for name in ["vmlinuz", "initramfs"] {
        send(&host, &small_guest().join(name));
    }
    run_slowly(
        &mut host,
        "cp /usr/share/doc/vhost-kms/examples/example.toml /etc/vhost-kms/
         systemctl enable --now vhost-kms@example.socket
         usermod --append --groups vhost-kms libvirt-qemu
         cp /exchange/vmlinuz /exchange/initramfs /var/lib/libvirt/boot/",
    );
    host
}

#[test]
fn systemd_starts_the_daemon_and_libvirt_runs_the_example_on_it() {
    let system = System::new();
    let mut host = start_host(&system);
    the_first_connection_starts_the_service(&mut host);
    the_example_domain_shows_its_guest(&mut host);
}

#[test]
fn a_credential_and_the_descriptor_work_as_documented() {
    let system = System::new();
    let mut host = start_host(&system);
    a_credential_gives_the_service_a_password(&mut host);
    the_descriptor_serves_only_2d_domains_and_only_when_put_first(&mut host);
}

fn the_first_connection_starts_the_service(host: &mut Guest) {
    let state = "systemctl show --value --property ActiveState vhost-kms@example.service";
    assert_eq!(host.run(state), "inactive\n");
    run_slowly(host, AWAIT_DAEMON);
    assert_eq!(host.run(state), "active\n");
    run_slowly(
        host,
        "systemd-analyze verify --man=no vhost-kms@example.socket vhost-kms@example.service
         systemd-analyze security --threshold=20 vhost-kms@example.service",
    );
}

fn the_example_domain_shows_its_guest(host: &mut Guest) {
    guests_picture(800, 600).save(&host.exchange().join("expected.png"));
    let status = run_slowly(
        host,
        &format!(
            "{CONTROL}
             test ! -e /dev/kvm
             virsh create --validate /usr/share/doc/vhost-kms/examples/example.xml >&2
             grep -q 'libvirt-.*(enforce)' /proc/$(cat /run/libvirt/qemu/example.pid)/attr/current
             vhost-kms wait 1 --active --timeout 50m
             vhost-kms plug 2 800x600 --wait --timeout 10m
             vhost-kms wait 2 --matches /exchange/expected.png --timeout 10m
             vhost-kms screenshot 2 -o /exchange/libvirt.png
             vhost-kms status --json"
        ),
    );
    Picture::load(&host.exchange().join("libvirt.png")).save(&artifact("libvirt.png"));
    let status: Value = serde_json::from_str(&status).unwrap();
    assert_eq!(status["sinks"][0]["address"], json!("127.0.0.1:5900"));
    assert_eq!(vnc_security_types(host), "01 01");
    run_slowly(host, "virsh destroy example");
}

/// The number of security types that the example's VNC address offers, and the first of them.
fn vnc_security_types(host: &mut Guest) -> String {
    let handshake = r#"exec 3<>/dev/tcp/127.0.0.1/5900; read -r version <&3; echo "$version" >&3
        od -An -tx1 -N2 <&3"#;
    run_slowly(host, &format!("bash -c '{handshake}'"))
        .trim()
        .into()
}

fn the_descriptor_serves_only_2d_domains_and_only_when_put_first(host: &mut Guest) {
    const THREE_D: &str = "<acceleration accel3d='yes' rendernode='/dev/null'/>";
    // QEMU's own backend cannot start without a GPU, so a stand-in with its features notes the call.
    run_slowly(
        host,
        r#"echo '{"type": "gpu", "binary": "/usr/bin/other-gpu"}' \
    >/usr/share/qemu/vhost-user/50-qemu-gpu.json
install /dev/stdin /usr/bin/other-gpu <<'END'
#!/bin/sh
[ "$1" = --print-capabilities ] || exec touch /tmp/other-backend
echo '{"type": "gpu", "features": ["render-node", "virgl"]}'
END"#,
    );
    let goes_to_the_other_backend = |host: &mut Guest, acceleration: &str| {
        let domain = format!(
            "<domain type='qemu'><name>managed</name><memory unit='MiB'>128</memory>
               <memoryBacking><source type='memfd'/><access mode='shared'/></memoryBacking>
               <os><type arch='x86_64' machine='q35'>hvm</type></os>
               <seclabel type='none' model='apparmor'/>
               <devices><video><driver name='vhostuser'/>
                 <model type='virtio' heads='4'>{acceleration}</model>
               </video></devices></domain>"
        );
        fs::write(host.exchange().join("managed.xml"), domain).unwrap();
        let create = "rm -f /tmp/other-backend; virsh create --paused /exchange/managed.xml";
        let created = host.try_run_within(SLOW_STEP, create);
        eprintln!("{}", created.stderr);
        host.try_run("test -e /tmp/other-backend").status == 0
    };

    assert!(goes_to_the_other_backend(host, THREE_D));
    run_slowly(
        host,
        "mkdir -p /etc/qemu/vhost-user
         ln -s /usr/share/qemu/vhost-user/90-vhost-kms.json /etc/qemu/vhost-user/10-vhost-kms.json",
    );
    assert!(goes_to_the_other_backend(host, THREE_D));
    assert!(!goes_to_the_other_backend(host, ""));
    host.run_until_success("runuser -u libvirt-qemu vhost-kms status | grep 'guest: connected'");
    run_slowly(host, "virsh destroy managed");
}

fn a_credential_gives_the_service_a_password(host: &mut Guest) {
    run_slowly(
        host,
        r#"(umask 077; echo sesame >/etc/vhost-kms/example.password)
             mkdir /etc/systemd/system/vhost-kms@example.service.d
             printf '[Service]\nLoadCredential=password:/etc/vhost-kms/example.password\n' \
                 >/etc/systemd/system/vhost-kms@example.service.d/override.conf
             echo 'vnc_password_file = "/run/credentials/vhost-kms@example.service/password"' \
                 >>/etc/vhost-kms/example.toml
             systemctl daemon-reload
             systemctl restart vhost-kms@example.service"#,
    );
    run_slowly(host, AWAIT_DAEMON);
    assert_eq!(vnc_security_types(host), "01 02");
}
