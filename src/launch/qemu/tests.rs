use super::*;

fn qemu(version: &str) -> Installation {
    Installation {
        version: version.into(),
        has_gpu: true,
        has_vga: true,
        keeps_state_in_suspend: true,
        has_dbus_display: true,
        desktop: window::Desktop {
            has_wayland: true,
            has_gpu: false,
        },
    }
}

fn wiring() -> Wiring {
    Wiring {
        gpu: "/run/a,b/gpu".into(),
        keyboard: "keyboard".into(),
        tablet: "tablet".into(),
        qmp: "qmp".into(),
        qmp_events: "events".into(),
        agent: None,
        root_port: Default::default(),
        password: None,
        outputs: 3,
        replaces_display: false,
        shows_firmware: false,
    }
}

fn plan_for(qemu: &Installation, user: &str) -> Result<Additions> {
    Additions::plan(qemu, &words(user), &wiring())
}

fn words(line: &str) -> Vec<OsString> {
    line.split_whitespace().map(OsString::from).collect()
}

/// The user's own arguments, as QEMU gets them.
fn edited(user: &str) -> OsString {
    let additions = plan_for(&qemu("10.0.2"), user).unwrap();
    additions.user.join(" ".as_ref())
}

fn added(user: &str) -> String {
    plan_for(&qemu("10.0.2"), user).unwrap().arguments.join(" ")
}

fn refusal(user: &str) -> String {
    plan_for(&qemu("10.0.2"), user).unwrap_err().message
}

#[test]
fn shared_memory_has_the_size_that_the_user_asked_for() {
    for (user, size) in [
        ("", "128M"),
        ("-m 512", "512M"),
        ("--m 1.5G", "1.5G"),
        ("-m 1G -m 2g", "2g"),
        ("-m 1G -m slots=2,maxmem=4G", "1G"),
        ("-m slots=2,size=768,maxmem=4G", "768M"),
        ("-M q35,memory.size=3G", "3G"),
        ("-m 1.1G", "1181122560"),
        ("-m 131073k", "134225920"),
        ("-m 0", "128M"),
        ("-m 1G -append -m disk.img", "1G"),
    ] {
        assert!(
            added(user).contains(&format!(",size={size},share=on")),
            "{user}"
        );
    }
}

#[test]
fn shared_backends_of_the_user_are_kept() {
    for user in [
        "-object memory-backend-memfd,id=r,size=1G -machine q35,memory-backend=r",
        "-object memory-backend-file,id=r,mem-path=/a,,share=off,share=on -numa node,memdev=r",
        r#"-object {"qom-type":"memory-backend-file","id":"r","share":true} -M memory-backend=r"#,
    ] {
        assert!(!added(user).contains("memory-backend"), "{user}");
    }
}

#[test]
fn memory_that_is_not_shared_is_refused_with_the_fix() {
    for user in [
        "-object memory-backend-file,id=r,noshare -machine memory_backend=/objects/r",
        "-object memory-backend-memfd,id=r,share=off -machine memory-backend=r",
        "-object memory-backend-memfd,id=a -object memory-backend-file,id=b -numa node,memdev=a -numa node,memdev=b",
        r#"-object {"qom-type":"memory-backend-file","id":"r"} -M memory-backend=r"#,
        "-mem-path /dev/null",
        "-object memory-backend-ram,id=d,share=off -device pc-dimm,memdev=d",
        "-object memory-backend-file,id=d -device virtio-mem-pci,memdev=d",
        "-object memory-backend-file,id=d -device hv-balloon,memdev=d",
        "-object memory-backend-file,id=d -device cxl-type3,volatile-memdev=d",
        r#"-object memory-backend-memfd,id=d,share=off -device {"driver":"pc-dimm","memdev":"d"}"#,
    ] {
        assert!(refusal(user).contains("share=on"), "{user}");
    }
}

#[test]
fn a_shared_dimm_and_private_persistent_memory_are_accepted() {
    for user in [
        "-object memory-backend-memfd,id=d -device pc-dimm,memdev=d",
        "-object memory-backend-file,id=d,readonly=on -device nvdimm,memdev=d,unarmed=on",
    ] {
        assert!(
            added(user).contains("memory-backend=vhost-kms-memory"),
            "{user}"
        );
    }
}

#[test]
fn nographic_keeps_the_monitor_that_qemu_would_put_on_the_terminal() {
    for (user, expected) in [
        ("-nographic", Some("-serial mon:stdio")),
        ("-nographic -serial file:log", Some("-monitor stdio")),
        (
            "-nographic -device isa-serial,chardev=c",
            Some("-monitor stdio"),
        ),
        (
            "-nographic -global isa-serial.irq=5",
            Some("-monitor stdio"),
        ),
        ("-nographic -serial mon:stdio", None),
        ("-nographic -monitor none", None),
        ("-nographic -qmp unix:qmp", None),
        ("-nographic -nodefaults", None),
        ("-nographic -display gtk", None),
        ("-display none", None),
    ] {
        let added = added(user);
        assert!(added.contains(expected.unwrap_or("")), "{user}");
        assert_eq!(added.contains("stdio"), expected.is_some(), "{user}");
    }
}

#[test]
fn a_window_that_nographic_has_closed_is_not_opened_again() {
    let added = added("-display gtk -nographic");
    assert!(
        added.contains("-display dbus") && !added.contains("gtk"),
        "{added}"
    );
}

#[test]
fn the_device_has_an_output_for_each_connector_and_commas_are_escaped() {
    assert!(added("").contains("path=/run/a,,b/gpu -device vhost-user-gpu-pci,max_outputs=3,"));
}

#[test]
fn the_users_words_change_only_where_they_must() {
    for (user, expected) in [
        (
            "disk -S b --m 1G -append -vnc",
            "disk -S b --m 1G -append -vnc",
        ),
        ("-vnc :3 disk -display vnc=:4", "disk"),
        (
            "-device VGA,id=a -vnc :3,display=a",
            "-device VGA,id=a -vnc :3,display=a",
        ),
        (
            "-display gtk -full-screen",
            "-display gtk,gl=on -full-screen",
        ),
        (
            "-display gtk,gl=off,zoom-to-fit=on",
            "-display gtk,zoom-to-fit=on,gl=on",
        ),
        (
            r#"-display {"type":"gtk"}"#,
            r#"-display {"gl":"on","type":"gtk"}"#,
        ),
        ("-display sdl,gl=es", "-display sdl,gl=es"),
        ("-display gtk -display sdl -S", "-S"),
        ("-display curses", ""),
        (
            "-object memory-backend-ram,id=a,,b",
            "-object memory-backend-memfd,id=a,,b,share=on",
        ),
        (
            r#"-object {"qom-type":"memory-backend-ram"}"#,
            r#"-object {"qom-type":"memory-backend-memfd","share":true}"#,
        ),
    ] {
        assert_eq!(edited(user), expected);
    }
}

#[test]
fn vnc_addresses_mean_what_they_do_to_qemu() {
    for (user, expected) in [
        ("-vnc :3", "0.0.0.0:5903"),
        ("-vnc :3,ipv6=on", "[::]:5903"),
        ("-vnc [::1]:3,lossy,reverse=off", "[::1]:5903"),
        ("-vnc share=ignore,vnc=localhost:0", "localhost:5900"),
        ("-display vnc=unix:a,,b", "unix:a,b"),
        ("-vnc h:2,websocket", "h:5902 h:5702"),
        ("-vnc h:2,websocket=80", "h:5902 h:80"),
        ("-vnc unix:a,websocket=g:80", "unix:a g:80"),
        ("-vnc h:2,websocket=off -vnc h:4", "h:5902 h:5904"),
        ("-vnc none", ""),
    ] {
        let listeners = display_settings(&words(user), false).unwrap().vnc.listeners;
        let addresses: Vec<_> = listeners.iter().map(|it| it.address.to_string()).collect();
        assert_eq!(addresses.join(" "), expected, "{user}");
    }
}

#[test]
fn the_keymap_gets_its_xkb_name() {
    for (user, expected) in [
        ("-vnc :0 -k de", Some("de")),
        ("-vnc :0 -k /usr/share/qemu/keymaps/sv", Some("se")),
        ("-vnc :0 -k en-us", None),
        ("-k de", None),
    ] {
        let keymap = display_settings(&words(user), false).unwrap().keymap;
        assert_eq!(keymap.as_deref(), expected, "{user}");
    }
}

#[test]
fn the_hidden_adapter_avoids_the_users_slots() {
    let added = added("-spice port=1 -device a,addr=0x1e.0x0 -device b,addr=1d");
    assert!(added.contains("addr=1c.7"), "{added}");
}

#[test]
fn qemu_8_and_9_need_no_kvm() {
    for version in ["8.0.0", "8.2.2", "9.2.4"] {
        let additions = plan_for(&qemu(version), "-accel tcg").unwrap();
        assert!(additions.uses_qmp && additions.warnings.is_empty());
    }
}

#[test]
fn hotplug_is_wired_unless_the_user_has_a_display() {
    for user in ["", "-display none", "-nographic", "-display dbus,p2p=on"] {
        let additions = plan_for(&qemu("10.0.2"), user).unwrap();
        assert!(
            additions.uses_qmp && additions.warnings.is_empty(),
            "{user}"
        );
    }
    let windowed = plan_for(&qemu("10.0.2"), "-display gtk").unwrap();
    assert!(!windowed.uses_qmp);
    assert!(!windowed.arguments.contains(&"-display".into()));
    assert!(windowed.warnings[0].contains("plug"));
}

#[test]
fn an_old_qemu_needs_kvm() {
    let old = qemu("7.2.19");
    assert!(
        plan_for(&old, "-accel tcg")
            .unwrap_err()
            .message
            .contains("QEMU 8 or later")
    );
    for user in ["-enable-kvm", "-accel kvm", "-machine q35,accel=kvm:tcg"] {
        assert!(
            plan_for(&old, user).unwrap().warnings[0].contains("untested"),
            "{user}"
        );
    }
}

#[test]
fn missing_modules_name_their_package() {
    let without_gpu = Installation {
        has_gpu: false,
        ..qemu("11.1.0")
    };
    assert!(
        plan_for(&without_gpu, "")
            .unwrap_err()
            .message
            .contains("qemu-system-common")
    );
    for (version, package) in [
        ("7.2.19", "qemu-system-common"),
        ("10.0.2", "qemu-system-modules-opengl"),
    ] {
        let without_dbus = Installation {
            has_dbus_display: false,
            ..qemu(version)
        };
        let warnings = plan_for(&without_dbus, "-accel kvm").unwrap().warnings;
        assert!(warnings.concat().contains(package), "{warnings:?}");
    }
    let without_dbus = Installation {
        has_dbus_display: false,
        ..qemu("11.1.0")
    };
    let additions = plan_for(&without_dbus, "").unwrap();
    assert!(
        !additions.uses_qmp
            && additions
                .arguments
                .ends_with(&["-display".into(), "none".into()])
    );
}

#[test]
fn our_device_has_a_vga_side_unless_the_machine_cannot_take_one() {
    for (user, has_vga) in [
        ("", true),
        ("-vga none -device virtio-gpu-pci", true),
        ("-device secondary-vga", true),
        ("-vga std", false),
        ("-device VGA", false),
        ("-device virtio-vga-gl,xres=800", false),
        ("-device driver=qxl-vga", false),
        ("-device vfio-pci,host=01:00.0,x-vga=on", false),
        ("-M microvm", false),
    ] {
        let wiring = Wiring {
            shows_firmware: true,
            ..wiring()
        };
        let plan = Additions::plan(&qemu("10.0.2"), &words(user), &wiring).unwrap();
        let added = plan.arguments.join(" ");
        assert_eq!(added.contains("vhost-user-vga"), has_vga, "{user}");
    }
}

#[test]
fn qemu_gets_frames_for_screendump_only_with_a_monitor_that_is_not_ours() {
    use crate::daemon::window::QemuOutput::{Nothing, Screendump, Window};
    for (line, uses_qmp, expected) in [
        ("-mon chardev=ours", true, Nothing),
        ("-mon chardev=ours -monitor none", true, Nothing),
        ("-mon chardev=ours -qmp stdio", true, Screendump),
        ("-mon chardev=ours -serial mon:stdio", true, Screendump),
        ("-mon chardev=libvirt", false, Screendump),
        ("-nographic", false, Screendump),
        ("-display gtk -monitor stdio", false, Window),
    ] {
        assert_eq!(output(&words(line), uses_qmp), expected, "{line}");
    }
}

#[test]
fn adapter_goes_behind_a_root_port_only_where_the_guest_can_suspend_with_it() {
    for (user, expected) in [
        ("-M q35", true),
        ("-machine type=pc-q35-9.2,smm=off", true),
        ("", false),
        ("-M virt", false),
        ("-M q35 -global ICH9-LPC.disable_s3=1", false),
    ] {
        let added = added(user);
        assert_eq!(added.contains("pcie-root-port"), expected, "{user}");
        assert_eq!(added.contains("no-soft-reset=on"), expected, "{user}");
    }
    let older = Installation {
        keeps_state_in_suspend: false,
        ..qemu("8.2.2")
    };
    let additions = plan_for(&older, "-M q35").unwrap();
    assert!(!additions.arguments.join(" ").contains("root-port"));
}

#[test]
fn adapter_stays_on_the_root_bus_where_a_bios_needs_its_vesa_modes() {
    use crate::launch::RootPortPolicy::{Auto, Off, On};
    for (user, root_port, expected) in [
        ("-M q35", Auto, false),
        ("-M q35", On, true),
        ("-M q35 -bios /usr/share/ovmf/OVMF.fd", Auto, true),
        ("-M q35 -drive if=pflash,file=code.fd", Auto, true),
        ("-M q35 -drive if=pflash,file=code.fd", Off, false),
    ] {
        let wiring = Wiring {
            root_port,
            shows_firmware: true,
            agent: Some("agent".into()),
            ..wiring()
        };
        let added = Additions::plan(&qemu("10.0.2"), &words(user), &wiring)
            .unwrap()
            .arguments;
        let is_behind = |name| {
            added
                .iter()
                .any(|it| it.starts_with(name) && it.contains("bus="))
        };
        assert_eq!(is_behind("vhost-user-vga"), expected, "{user}");
        assert_eq!(is_behind("virtio-serial-pci"), root_port != Off, "{user}");
    }
}
