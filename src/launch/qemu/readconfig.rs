//! The files of `-readconfig`, whose sections stand for options.

use std::fs::{self, File};
use std::io::{self, Read};

use super::options::{Entry, Options, Source, escape};

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// Puts each file's sections where its `-readconfig` stands. Returns a warning for each file that
/// could not be read.
pub(super) fn include_files(options: &mut Options) -> Vec<String> {
    let mut warnings = Vec::new();
    for entry in std::mem::take(&mut options.0) {
        let path = (entry.name == "readconfig").then(|| entry.value.clone());
        options.0.push(entry);
        let Some(path) = path else { continue };
        match read(&path) {
            Ok(text) => options.0.extend(sections(&text, &path)),
            Err(error) => warnings.push(format!(
                "cannot look inside `-readconfig {path}` ({error}): give its memory size as `-m` too"
            )),
        }
    }
    warnings
}

fn read(path: &str) -> io::Result<String> {
    // Reading a pipe would take its contents from QEMU.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    if file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        let reason = format!("it is larger than {MAX_FILE_BYTES} bytes");
        return Err(io::Error::other(reason));
    }
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// Reads `[group "id"]` and `key = "value"` lines. Any other is a comment, or QEMU's to report.
fn sections(text: &str, path: &str) -> Vec<Entry> {
    let quoted = |text: &str| text.split('"').nth(1).map(escape);
    let mut sections: Vec<(&str, Vec<String>)> = Vec::new();
    for line in text.lines().map(str::trim) {
        if let Some(header) = line.strip_prefix('[') {
            let group = header.split([' ', '\t', ']']).next().unwrap_or_default();
            let id = quoted(header).map(|id| format!("id={id}"));
            sections.push((group, id.into_iter().collect()));
        } else if let Some((key, value)) = line.split_once('=').filter(|_| !line.starts_with('#'))
            && let Some(((_, items), value)) = sections.last_mut().zip(quoted(value))
        {
            items.push(format!("{}={value}", key.trim_end()));
        }
    }
    let entry = |(group, items): (&str, Vec<String>)| Entry {
        name: if group == "memory" { "m" } else { group }.into(),
        value: items.join(","),
        source: Source::File(path.into()),
    };
    sections.into_iter().map(entry).collect()
}
