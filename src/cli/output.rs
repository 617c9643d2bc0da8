//! Where a command's result goes: standard output, or a file that is never left half written.

use std::fmt::Display;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::control::failure::{Context, Result};
use crate::control::printable;

/// Writes to standard output. A reader that has seen enough, such as `head`, is no failure.
pub(crate) fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    print_if_read(bytes).map(drop)
}

/// As [`print`], and returns whether there is still a reader.
pub(crate) fn print_if_read(bytes: impl AsRef<[u8]>) -> Result<bool> {
    // `io::stdout` would report success on a descriptor that is not open for writing.
    let stdout = io::stdout().as_fd().try_clone_to_owned().map(File::from);
    match stdout.and_then(|mut stdout| stdout.write_all(bytes.as_ref())) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        written => written
            .map(|()| true)
            .context("cannot write to standard output"),
    }
}

/// Writes a message to standard error. If that is closed, there is nobody to tell.
pub(crate) fn note(message: impl Display) {
    let message = printable::text(&message.to_string());
    let _ = writeln!(io::stderr(), "vhost-kms: {message}");
}

/// Tells the user of things that did not keep the command from working.
pub(crate) fn warn(warnings: &[impl Display]) {
    for warning in warnings {
        note(format_args!("warning: {warning}"));
    }
}

/// Writes the file that the user named with `-o`, where `-` is standard output.
pub(crate) fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    if path == Path::new("-") {
        return print(bytes);
    }
    let written = match fs::symlink_metadata(path) {
        // Renaming would replace a link, a pipe or a device instead of writing to it.
        Ok(existing) if !existing.is_file() => write_in_place(path, bytes),
        _ => replace(path, bytes),
    };
    written.context(format_args!("cannot write {}", path.display()))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let directory = path.parent().unwrap_or(Path::new("/"));
    let draft = tempfile::Builder::new()
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(directory);
    // Without a draft the file itself may still be writable; if not, its error is the clearer one.
    let Ok(mut draft) = draft else {
        return write_in_place(path, bytes);
    };
    if let Ok(existing) = fs::metadata(path) {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    draft.as_file_mut().write_all(bytes)?;
    sync(draft.as_file())?;
    draft.persist(path)?;
    Ok(())
}

fn write_in_place(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;
    sync(&file)
}

/// A network file system reports a full disk or quota only when the data reaches the server.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    match file.sync_data() {
        // Pipes and most devices have nothing to synchronise.
        Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(()),
        outcome => outcome,
    }
}
