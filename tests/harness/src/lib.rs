//! What the end-to-end tests of vhost-kms share: a daemon, a real Linux guest, and pictures.
//!
//! Everything here panics when it fails, with the logs that explain why.
//!
//! ```no_run
//! use vhost_kms_harness::{Boot, Daemon, Picture};
//!
//! let daemon = Daemon::start(&["--monitor", "1366x768"]);
//! let mut guest = Boot::new().on(&daemon);
//! guest.run("test-card");
//! Picture::test_card(1366, 768).await_from("card", 0, || daemon.screenshot(&[]));
//! ```

mod bare_viewer;
mod certificate;
mod cpu_time;
mod daemon;
mod guest;
mod libvnc;
mod moving_scene;
mod npm;
mod paths;
mod picture;
mod process;
mod usage;
mod user;
mod viewer;
pub mod vmm;
mod wait;

pub use bare_viewer::BareViewer;
pub use certificate::Certificate;
pub use cpu_time::thread_cpu_time;
pub use daemon::Daemon;
pub use guest::{Boot, Console, Driver, Guest, Nest, Reply, Tablet};
pub use libvnc::{LibvncClient, LibvncUpdate, compile_c, monotonic_now};
pub use moving_scene::MovingScene;
pub use npm::npm_package;
pub use paths::{artifact, binary, python_tool, repository};
pub use picture::Picture;
pub use process::Process;
pub use user::User;
pub use viewer::{ConnectionCounter, Watcher, capture_vnc};
pub use wait::{DEADLINE, wait_for, wait_until};
