//! What `run` makes of a cloud-hypervisor command line.
//!
//! Most of its options may stand only once, so unlike QEMU's they are changed in place.

mod arguments;
mod memory;
mod restore;

use std::ffi::OsString;
use std::path::Path;

use crate::control::failure::{Failure, Result};
use crate::control::instance::Instance;
use crate::launch::{self, Wiring};
use arguments::{Arguments, Parameters, quote};

const DEVICE_OPTION: &str = "generic-vhost-user";
/// The first release that has that option.
const FIRST_RELEASE: &str = "v52";

/// With one of these it boots a VM. With none, it takes no option that describes one.
const PAYLOAD_OPTIONS: [&str; 3] = ["kernel", "firmware", "igvm"];
/// Flags of ours that are easily put on the wrong side of the `--`.
const DAEMON_FLAGS: [&str; 5] = ["vnc", "monitor", "connectors", "dmabuf", "dry-run"];

/// Virtio's device types.
const GPU: u64 = 16;
const INPUT: u64 = 18;

/// What a cloud-hypervisor program says of itself.
pub(crate) struct Release<'a> {
    pub(crate) version: &'a str,
    pub(crate) help: &'a str,
}

impl Release<'_> {
    /// The parameter that names a device's type. It is read from the help, since a build from git
    /// reports the version of the last release.
    fn type_parameter(&self) -> Result<&'static str> {
        if !self.help.contains(&format!("--{DEVICE_OPTION}")) {
            return Err(Failure::new(format!(
                "cloud-hypervisor {} has no --{DEVICE_OPTION} device: install {FIRST_RELEASE} or later",
                self.version
            )));
        }
        Ok(if self.help.contains("device_type=") {
            "device_type"
        } else {
            "virtio_id"
        })
    }
}

/// One of the daemon's devices.
struct Device<'a> {
    /// Its name in cloud-hypervisor's API and snapshots.
    id: &'static str,
    kind: u64,
    queue_sizes: [u16; 2],
    socket: &'a Path,
}

fn devices(wiring: &Wiring) -> [Device<'_>; 3] {
    [
        ("vhost-kms-gpu", GPU, [256, 16], &wiring.gpu),
        ("vhost-kms-keyboard", INPUT, [64, 64], &wiring.keyboard),
        ("vhost-kms-tablet", INPUT, [64, 64], &wiring.tablet),
    ]
    .map(|(id, kind, queue_sizes, socket)| Device {
        id,
        kind,
        queue_sizes,
        socket,
    })
}

/// The arguments that take the place of the user's.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) arguments: Vec<OsString>,
    pub(crate) warnings: Vec<String>,
}

impl Plan {
    pub(crate) fn new(
        release: &Release<'_>,
        user: Vec<OsString>,
        wiring: &Wiring,
        instance: &mut Instance,
    ) -> Result<Self> {
        let type_parameter = release.type_parameter()?;
        let mut arguments = Arguments::scan(user);
        refuse_conflicts(&arguments)?;
        let mut warnings = Vec::new();
        if arguments.has("restore") {
            warnings.extend(restore::rewire(&mut arguments, &devices(wiring), instance)?);
        } else {
            memory::share(&mut arguments)?;
            add_devices(&mut arguments, type_parameter, wiring)?;
        }
        Ok(Self {
            arguments: arguments.into_words(),
            warnings,
        })
    }
}

fn refuse_conflicts(arguments: &Arguments) -> Result<()> {
    let is_gpu = |device: &Parameters| {
        let kind = device.get("device_type").or(device.get("virtio_id"));
        kind.is_some_and(|kind| kind == "gpu" || kind.parse() == Ok(GPU))
    };
    let payload = PAYLOAD_OPTIONS.into_iter().find(|it| arguments.has(it));
    let mistake = if let Some(flag) = DAEMON_FLAGS.into_iter().find(|it| arguments.has(it)) {
        format!(
            "`--{flag}` is a flag of vhost-kms, not of cloud-hypervisor: put it before the `--`"
        )
    } else if arguments.values(DEVICE_OPTION).iter().any(is_gpu) {
        format!(
            "`run` adds the display itself: remove your `--{DEVICE_OPTION}` for a GPU, or start \
             cloud-hypervisor yourself beside `vhost-kms serve`"
        )
    } else {
        match (payload, arguments.has("restore")) {
            (Some(payload), true) => format!(
                "with `--{payload}` cloud-hypervisor boots afresh and ignores `--restore`: remove \
                 the options that describe the VM, since the snapshot has them"
            ),
            (None, false) => "cloud-hypervisor has nothing to start: give it `--kernel`, \
                 `--firmware` or `--restore`. For a VM that you create through its API, use \
                 `vhost-kms serve`"
                .into(),
            _ => return Ok(()),
        }
    };
    Err(Failure::wrong_usage(mistake))
}

fn add_devices(arguments: &mut Arguments, type_parameter: &str, wiring: &Wiring) -> Result<()> {
    for device in devices(wiring) {
        let Device { id, kind, .. } = device;
        let socket = quote(launch::path_text(device.socket)?);
        let [first, second] = device.queue_sizes;
        arguments.add(
            DEVICE_OPTION,
            &format!(
                "id={id},{type_parameter}={kind},queue_sizes=[{first},{second}],socket={socket}"
            ),
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests;
