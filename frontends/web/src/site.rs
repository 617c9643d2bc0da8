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

const JAVASCRIPT: &str = "text/javascript";
const PAGE: [(&str, &str, &str); 3] = [
    ("/", "text/html", include_str!("page/page.html")),
    ("/page.css", "text/css", include_str!("page/page.css")),
    ("/page.js", JAVASCRIPT, include_str!("page/page.js")),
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
        let own =
            PAGE.map(|(path, media_type, text)| (path.to_owned(), File::new(media_type, text)));
        let mut site = Self {
            files: own.into(),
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

    pub(crate) fn file(&self, path: &str) -> Result<&File, Refusal> {
        if !self.files.contains_key(NOVNC_ENTRY) {
            let advice = "The page needs noVNC: install the novnc package and restart the server.";
            return Err(refusal("503 Service Unavailable", advice));
        }
        self.files
            .get(path)
            .ok_or_else(|| refusal("404 Not Found", "The desktop is at /."))
    }
}
