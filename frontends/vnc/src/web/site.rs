//! The files that browsers may fetch. All are in memory, so a request never names a file on disk.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use super::{Refusal, refusal};
use crate::Error;
use crate::net::{Chunk, Peer};

const PACKAGED_NOVNC: &str = "/usr/share/novnc";
const NOVNC_ENTRY: &str = "/novnc/core/rfb.js";
/// noVNC's tree is four folders deep; this also ends a loop of links.
const MAX_DEPTH: usize = 6;

/// How long after a request its host is taken to be loading the page still.
const VISIT_TIME: Duration = Duration::from_secs(2);
/// How long a person may take to reload a page that failed.
const RELOAD_TIME: Duration = Duration::from_secs(30);
const MAX_VISITORS: usize = 16;

const JAVASCRIPT: &str = "text/javascript";
const PAGE: [(&str, &str, &str); 3] = [
    ("/", "text/html", include_str!("page.html")),
    ("/page.css", "text/css", include_str!("page.css")),
    ("/page.js", JAVASCRIPT, include_str!("page.js")),
];

pub(super) struct File {
    pub media_type: &'static str,
    pub bytes: Chunk,
}

impl File {
    fn new(media_type: &'static str, bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = Arc::new(bytes.into());
        Self { media_type, bytes }
    }

    pub(super) fn text(text: String) -> Self {
        Self::new("text/plain", text)
    }
}

pub(crate) struct Site {
    files: HashMap<String, File>,
    /// Hosts from which a browser is expected, and until when.
    visitors: VecDeque<(Option<IpAddr>, Instant)>,
}

impl Site {
    /// noVNC may be missing from its usual place, but not from one that the user names.
    pub(crate) fn load(novnc: Option<&Path>) -> Result<Self, Error> {
        let own =
            PAGE.map(|(path, media_type, text)| (path.to_owned(), File::new(media_type, text)));
        let mut site = Self {
            files: own.into(),
            visitors: VecDeque::new(),
        };
        let directory = novnc.unwrap_or(Path::new(PACKAGED_NOVNC));
        let add =
            |part| site.add_scripts(&directory.join(part), &format!("/novnc/{part}"), MAX_DEPTH);
        match ["core", "vendor"].into_iter().try_for_each(add) {
            Err(cause) if novnc.is_some() => Err(Error::NoVnc {
                directory: directory.to_owned(),
                cause,
            }),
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

    pub(super) fn file(&self, path: &str) -> Result<&File, Refusal> {
        if !self.files.contains_key(NOVNC_ENTRY) {
            let advice = "The page needs noVNC: install the novnc package and restart the server.";
            return Err(refusal("503 Service Unavailable", advice));
        }
        self.files
            .get(path)
            .ok_or_else(|| refusal("404 Not Found", "The desktop is at /."))
    }

    pub(super) fn note_visit(&mut self, peer: Peer, now: Instant) {
        self.expect_browser(peer, now + VISIT_TIME);
    }

    pub(crate) fn note_failed_visit(&mut self, peer: Peer, now: Instant) {
        self.expect_browser(peer, now + RELOAD_TIME);
    }

    fn expect_browser(&mut self, peer: Peer, until: Instant) {
        self.visitors.retain(|&(host, _)| host != peer.host());
        self.visitors.truncate(MAX_VISITORS - 1);
        self.visitors.push_front((peer.host(), until));
    }

    pub(crate) fn expects_browser(&self, peer: Peer, now: Instant) -> bool {
        self.visitors
            .iter()
            .any(|&(host, until)| host == peer.host() && now < until)
    }
}
