//! End-to-end tests of the `vhost-kms` program, most of them with a real guest.

mod architecture;
mod browser;
mod clipboard;
mod cloud_hypervisor;
mod command_line;
mod configuration;
mod console;
mod control_api;
mod demo;
mod dmabuf;
mod firmware;
mod firmware_input;
mod floods;
mod full_disk;
mod make_demo;
mod mistakes;
mod monitors;
mod operations;
mod our_driver;
mod packaging;
mod pastes;
mod pointer;
mod qemu_clients;
mod qemu_lines;
mod qemu_window;
mod raw_viewer;
mod run;
mod sandbox;
mod set_up;
mod sleep;
mod sockets;
mod stalls;
mod stock_guest;
mod sway;
mod view;
mod viogpudo;
mod vm_life;
mod vnc_daemon;
mod vnc_input;
mod vnc_moving_scene;
mod vnc_viewers;
mod weston;
mod x_server;

use std::process::Output;

/// Checks a command's exit status, and that its message has each of `phrases`.
#[track_caller]
fn assert_fails(output: &Output, status: i32, phrases: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{message}");
    assert!(
        output.stdout.is_empty(),
        "messages belong on standard error"
    );
    for phrase in phrases {
        assert!(message.contains(phrase), "{phrase:?} is not in: {message}");
    }
}
