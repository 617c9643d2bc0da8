//! The files that browsers may fetch. All are in memory, so a request never names a file on disk.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use crate::http::{Refusal, refusal};
use crate::{Chunk, Origins};

const PACKAGED_NOVNC: &str = "/usr/share/novnc";
const NOVNC_ENTRY: &str = "/novnc/core/rfb.js";
/// noVNC's tree is four folders deep; this also ends a loop of links.
const MAX_DEPTH: usize = 6;
/// The parts of the longest path that names a file: `novnc`, `core`, the folders and the file.
const MAX_PATH_PARTS: usize = MAX_DEPTH + 3;

const JAVASCRIPT: &str = "text/javascript";
const INDEX: &str = include_str!("page/index.html");

/// The path and the text of each of these files in `page/`.
macro_rules! page_files {
    ($($name:literal)*) => {
        &[$((concat!("/page/", $name), include_str!(concat!("page/", $name)))),*]
    };
}

const STYLES: &[(&str, &str)] = page_files![
    "style/controls.css" "style/inspector.css" "style/layout.css" "style/monitors.css"
    "style/theme.css"
];
const SCRIPTS: &[(&str, &str)] = page_files![
    "clipboard.js" "main.js" "protocol.js" "session.js" "status.js" "store.js"
    "input/focus.js" "input/key-menu.js" "input/keys.js" "input/soft-keyboard.js"
    "inspector/overlay.js" "inspector/panel.js"
    "monitors/arrangement.js" "monitors/panel.js" "monitors/plug-form.js" "monitors/snapping.js"
    "screen/choice.js" "screen/full-screen.js" "screen/pinch.js" "screen/resize.js"
    "screen/screenshot.js" "screen/viewer.js" "screen/zoom.js"
    "ui/dom.js" "ui/login.js" "ui/menus.js" "ui/sidebar.js" "ui/theme.js" "ui/toasts.js"
];

pub(crate) struct File {
    pub media_type: &'static str,
    pub bytes: Chunk,
}

impl File {
    fn new(media_type: &'static str, bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = Arc::new(bytes.into());
        Self { media_type, bytes }
    }

    pub(crate) fn text(text: String) -> Self {
        Self::new("text/plain", text)
    }
}

/// The page with noVNC's scripts, and the rules for who may fetch them.
pub struct Site {
    files: HashMap<String, File>,
    pub(crate) origins: Origins,
    pub(crate) requires_tls: bool,
}

impl Site {
    /// Reads noVNC from the directory `novnc`, or else from the distribution's. Only a named
    /// directory must be readable; without the other, the page says which package to install.
    pub fn load(novnc: Option<&Path>, origins: Origins, requires_tls: bool) -> io::Result<Self> {
        let kinds = [
            ("text/html", &[("/", INDEX)][..]),
            ("text/css", STYLES),
            (JAVASCRIPT, SCRIPTS),
        ];
        let own = kinds.into_iter().flat_map(|(media_type, files)| {
            (files.iter()).map(move |&(path, text)| (path.to_owned(), File::new(media_type, text)))
        });
        let mut site = Self {
            files: own.collect(),
            origins,
            requires_tls,
        };
        let directory = novnc.unwrap_or(Path::new(PACKAGED_NOVNC));
        let add =
            |part| site.add_scripts(&directory.join(part), &format!("/novnc/{part}"), MAX_DEPTH);
        match ["core", "vendor"].into_iter().try_for_each(add) {
            Err(cause) if novnc.is_some() => Err(cause),
            _ => Ok(site),
        }
    }

    fn add_scripts(&mut self, directory: &Path, url: &str, depth: usize) -> io::Result<()> {
        for entry in fs::read_dir(directory)? {
            let entry = entry?;
            let (path, url) = (
                entry.path(),
                format!("{url}/{}", entry.file_name().display()),
            );
            if url.ends_with(".js") {
                self.files
                    .insert(url, File::new(JAVASCRIPT, fs::read(path)?));
            } else if depth > 0 && path.is_dir() {
                self.add_scripts(&path, &url, depth - 1)?;
            }
        }
        Ok(())
    }

    /// Only the end of `path` counts, since a reverse proxy may pass its own prefix on.
    pub(crate) fn file(&self, path: &str) -> Result<&File, Refusal> {
        if !self.files.contains_key(NOVNC_ENTRY) {
            let advice = "The page needs noVNC: install the novnc package and restart the server.";
            return Err(refusal("503 Service Unavailable", advice));
        }
        let mut starts = path.rmatch_indices('/').take(MAX_PATH_PARTS);
        starts
            .find_map(|(start, _)| self.files.get(path.get(start..)?))
            .ok_or_else(|| {
                refusal(
                    "404 Not Found",
                    "The address of the page ends with a slash.",
                )
            })
    }
}
