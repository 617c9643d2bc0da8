//! Which of QEMU's display devices is ours.

use std::io;
use std::path::Path;

use serde_json::json;

use super::Vga;
use super::qmp::Qmp;

/// How many of QEMU's consoles are looked at; those of other display devices may come first.
const MAX_CONSOLES: u32 = 64;
const VGA_TYPE: &str = "vhost-user-vga";
/// The file name of a UEFI firmware has one of these in it, in either case.
const UEFI_NAMES: [&str; 3] = ["ovmf", "efi", "edk2"];

/// A vhost-user display device of QEMU's.
#[derive(Clone, Debug)]
pub(super) struct Adapter {
    /// The number of the console of its first output.
    pub(super) console: u32,
    pub(super) id: Option<String>,
    /// Its path in QEMU's object tree.
    path: String,
    is_vga: bool,
}

impl Adapter {
    /// The only such device, or the one that is connected to `gpu_socket`. It never guesses: a
    /// window size that went to another virtio GPU would change that one's monitor.
    pub(super) fn find(qmp: &mut Qmp, gpu_socket: Option<&Path>) -> io::Result<Self> {
        let mut all = Self::list(qmp)?;
        if all.len() > 1 {
            let mut ours = Vec::new();
            for adapter in all {
                let socket = adapter.socket(qmp)?;
                ours.extend(is_same(socket.as_deref(), gpu_socket).then_some(adapter));
            }
            all = ours;
        }
        let [adapter] = <[Self; 1]>::try_from(all).map_err(|_| {
            io::Error::other(
                "cannot tell which vhost-user-gpu of this QEMU is the daemon's: give its chardev \
                 the very path of --socket-path",
            )
        })?;
        Ok(adapter)
    }

    fn list(qmp: &mut Qmp) -> io::Result<Vec<Self>> {
        let mut all: Vec<Self> = Vec::new();
        for console in 0..MAX_CONSOLES {
            // Text consoles have no device, and come last.
            let object = format!("/backend/console[{console}]");
            let Some(path) = qmp.text_property(&object, "device")? else {
                break;
            };
            let kind = qmp.text_property(&path, "type")?.unwrap_or_default();
            if kind.starts_with("vhost-user-") && all.iter().all(|known| known.path != path) {
                all.push(Self {
                    console,
                    id: path.strip_prefix("/machine/peripheral/").map(Into::into),
                    path,
                    is_vga: kind == VGA_TYPE,
                });
            }
        }
        Ok(all)
    }

    fn socket(&self, qmp: &mut Qmp) -> io::Result<Option<String>> {
        let chardev = qmp.text_property(&self.path, "chardev")?;
        let object = format!("/chardevs/{}", chardev.unwrap_or_default());
        let address = qmp.property(&object, "addr")?;
        Ok(address.and_then(|address| Some(address.get("path")?.as_str()?.into())))
    }

    /// Whether no bit of the virtio device status is set.
    pub(super) fn is_reset(&self, qmp: &mut Qmp) -> io::Result<bool> {
        let device = json!({"path": format!("{}/virtio-backend", self.path)});
        let state = qmp.execute("x-query-virtio-status", device)?;
        Ok(state.pointer("/status/statuses") == Some(&json!([])))
    }

    pub(super) fn vga(&self, qmp: &mut Qmp) -> io::Result<Option<Vga>> {
        if !self.is_vga {
            return Ok(None);
        }
        let file = qmp.text_property("/machine", "firmware")?;
        let file = file.unwrap_or_default().to_lowercase();
        let name = file.rsplit('/').next().unwrap_or_default();
        let flash = qmp.text_property("/machine", "pflash0")?;
        Ok(Some(Vga {
            is_uefi: flash.is_some_and(|drive| !drive.is_empty())
                || UEFI_NAMES.iter().any(|word| name.contains(word)),
        }))
    }
}

/// Either path may be relative to a directory that we do not know.
fn is_same(theirs: Option<&str>, ours: Option<&Path>) -> bool {
    let paths = theirs.map(Path::new).zip(ours);
    paths.is_some_and(|(theirs, ours)| theirs.ends_with(ours) || ours.ends_with(theirs))
}
