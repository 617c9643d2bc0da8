//! Guest memory must be shared, or the daemon cannot read the guest's pictures.

use std::path::Path;

use super::options::{Edit, Options, escape, is_on, property, subject, with_property};
use crate::control::failure::{Failure, Result};

const BACKEND_ID: &str = "vhost-kms-memory";
/// What QEMU gives a PC without `-m`.
const DEFAULT_SIZE: &str = "128M";
/// QEMU rounds the machine's RAM up to a multiple of this, but not the size of a backend.
const RAM_ALIGNMENT: u64 = 8192;
/// The devices whose memory a guest uses as any other RAM, by the start of their names, and the
/// property that names the backend. A guest puts no rings or pictures in persistent memory unasked.
const RAM_DEVICES: [(&str, &str); 4] = [
    ("pc-dimm", "memdev"),
    ("virtio-mem", "memdev"),
    ("hv-balloon", "memdev"),
    ("cxl-type3", "volatile-memdev"),
];

/// Adds a shared memory backend, unless the user has one for the machine's RAM. All of the user's
/// backends that give the guest RAM must be shared, and are made so where nothing else changes.
pub(super) fn shared_memory_arguments(options: &mut Options) -> Result<Vec<String>> {
    options.edit("object", share)?;
    let backend = match options.last("mem-path") {
        None => "memory-backend-memfd".into(),
        Some(path) if Path::new(path).is_dir() => {
            format!("memory-backend-file,mem-path={}", escape(path))
        }
        Some(path) => {
            return Err(Failure::wrong_usage(format!(
                "`-mem-path` gives memory that is not shared: if the guest may write to that file, \
                 replace it with `-object memory-backend-file,id=ram,size={},mem-path={path},share=on \
                 -machine memory-backend=ram`",
                size(options)
            )));
        }
    };

    let nodes = options
        .all("numa")
        .filter_map(|node| property(node, "memdev"));
    let base: Vec<_> = nodes.chain(options.machine("memory-backend")).collect();
    for id in base.iter().cloned().chain(backends_of_devices(options)) {
        // A backend that does not exist is QEMU's to report.
        if let Some(object) = options.with_id("object", id.trim_start_matches("/objects/")) {
            check_shared(&id, object)?;
        }
    }
    if !base.is_empty() {
        return Ok(Vec::new());
    }
    options.edit("mem-path", |_| Edit::Remove)?;
    Ok(vec![
        "-object".into(),
        format!("{backend},id={BACKEND_ID},size={},share=on", size(options)),
        "-machine".into(),
        format!("memory-backend={BACKEND_ID}"),
    ])
}

/// Advice for a machine that has room for more memory. The daemon cannot refuse what is added later.
pub(super) fn hotplug_advice(options: &Options) -> Option<String> {
    let has_room = options
        .all("m")
        .any(|list| property(list, "maxmem").is_some())
        || options.machine("memory.max-size").is_some();
    has_room.then(|| {
        "any memory that you add to this VM later must be a `memory-backend-memfd` with \
         `share=on`: with other memory the display fails, and QEMU may abort"
            .into()
    })
}

/// Shares a backend that has no contents to keep: anonymous memory, or a file that QEMU makes in a
/// directory. That includes those not yet in use, which `device_add` may plug in later.
fn share(object: &str) -> Edit {
    const ANONYMOUS: &str = "memory-backend-ram";
    let is_in_directory = || property(object, "mem-path").is_some_and(|it| Path::new(&it).is_dir());
    let object = match (
        subject(object, "qom-type").as_deref(),
        is_on(object, "share"),
    ) {
        (Some(ANONYMOUS), None | Some(true)) => {
            object.replacen(ANONYMOUS, "memory-backend-memfd", 1)
        }
        (Some("memory-backend-file"), None) if is_in_directory() => object.into(),
        _ => return Edit::Keep,
    };
    Edit::SetValue(with_property(&object, "share", true))
}

/// The ids of the backends that devices add to the guest's RAM.
fn backends_of_devices(options: &Options) -> impl Iterator<Item = String> {
    options.all("device").filter_map(|device| {
        let driver = subject(device, "driver")?;
        let mut known = RAM_DEVICES.into_iter();
        let (_, key) = known.find(|(name, _)| driver.starts_with(name))?;
        property(device, key)
    })
}

/// The size of the machine's RAM, as a backend must be given it.
fn size(options: &Options) -> String {
    let size = options
        .all("m")
        .filter_map(|list| subject(list, "size"))
        .last();
    let size = match size.or_else(|| options.machine("memory.size")) {
        // `-m` counts in MiB, but a backend in bytes.
        Some(size) if options.has("m") && size.ends_with(|c: char| c.is_ascii_digit()) => {
            size + "M"
        }
        Some(size) => size,
        None => DEFAULT_SIZE.into(),
    };
    match bytes(&size) {
        Some(0) => DEFAULT_SIZE.into(),
        Some(bytes) if bytes % RAM_ALIGNMENT != 0 => (bytes / RAM_ALIGNMENT + 1)
            .saturating_mul(RAM_ALIGNMENT)
            .to_string(),
        _ => size,
    }
}

/// Reads a size such as `1.1G`. Any other form is left for QEMU to judge.
fn bytes(size: &str) -> Option<u64> {
    let size = size.to_ascii_uppercase();
    let (number, power) = (0..)
        .zip("BKMGT".chars())
        .find_map(|(power, unit)| Some((size.strip_suffix(unit)?, power)))
        .unwrap_or((&size, 0));
    let number = number
        .parse::<f64>()
        .ok()
        .filter(|it| it.is_finite() && *it >= 0.0)?;
    Some((number * 1024_f64.powi(power)).round() as u64)
}

fn check_shared(id: &str, object: &str) -> Result<()> {
    let fix = match (
        subject(object, "qom-type").as_deref(),
        is_on(object, "share"),
    ) {
        // This kind has no descriptor to pass, even with `share=on`.
        (Some("memory-backend-ram"), _) => "make it a `memory-backend-memfd` with `share=on`",
        (_, Some(false)) | (Some("memory-backend-file"), None) => "give it `share=on`",
        _ => return Ok(()),
    };
    Err(Failure::wrong_usage(format!(
        "the memory backend `{id}` is not shared: {fix}"
    )))
}
