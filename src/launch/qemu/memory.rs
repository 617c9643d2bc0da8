//! Guest memory must be shared, or the daemon cannot read the guest's pictures.

use super::options::{Options, is_on, property, subject};
use crate::control::failure::{Failure, Result};

const BACKEND_ID: &str = "vhost-kms-memory";
/// What QEMU gives a PC without `-m`.
const DEFAULT_SIZE: &str = "128M";

/// Adds a shared memory backend, unless the user has backends of their own, which must be shared.
pub(super) fn shared_memory_arguments(options: &Options) -> Result<Vec<String>> {
    if let Some(path) = options.last("mem-path") {
        return Err(Failure::wrong_usage(format!(
            "`-mem-path` gives memory that is not shared: replace it with `-object \
             memory-backend-file,id=ram,size={},mem-path={path},share=on -machine memory-backend=ram`",
            size(options)
        )));
    }

    let nodes = options
        .all("numa")
        .filter_map(|node| property(node, "memdev"));
    let backends: Vec<_> = nodes.chain(options.machine("memory-backend")).collect();
    if backends.is_empty() {
        return Ok(vec![
            "-object".into(),
            format!(
                "memory-backend-memfd,id={BACKEND_ID},size={},share=on",
                size(options)
            ),
            "-machine".into(),
            format!("memory-backend={BACKEND_ID}"),
        ]);
    }
    for id in &backends {
        // A backend that is nowhere on the command line is in a file, or is QEMU's to report.
        if let Some(object) = options
            .all("object")
            .find(|it| property(it, "id").as_ref() == Some(id))
        {
            check_shared(id, object)?;
        }
    }
    Ok(Vec::new())
}

fn size(options: &Options) -> String {
    let size = options
        .all("m")
        .filter_map(|list| subject(list, "size"))
        .last();
    match size.or_else(|| options.machine("memory.size")) {
        // `-m` counts in MiB, but a backend in bytes.
        Some(size)
            if options.last("m").is_some() && size.ends_with(|c: char| c.is_ascii_digit()) =>
        {
            size + "M"
        }
        Some(size) => size,
        None => DEFAULT_SIZE.into(),
    }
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
