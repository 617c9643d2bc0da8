//! HTTP: reading a request, and answering it with a file, a refusal or a WebSocket.

use std::{fmt, io};

use tungstenite::handshake::derive_accept_key;

use crate::limits::{MAX_HTTP_HEADERS, MAX_HTTP_REQUEST_BYTES};
use crate::site::File;
use crate::{Link, Site};

/// A WebSocket to a path with any other end is a viewer's, so that any noVNC's default path works.
const PANEL_PATH: &str = "/monitors";

/// What a connection is for, after its request.
#[derive(Debug)]
pub enum Route {
    /// A browser asked for a file. Close the link once it has drained.
    File,
    /// The request was not admitted. Close the link once it has drained.
    Refused(Refusal),
    /// The link now carries a viewer's byte stream.
    Viewer {
        /// The name of the one connector that it asks to see, as in `?connector=Virtual-2`.
        connector: Option<String>,
    },
    /// The link now carries the messages of a [`Panel`](crate::Panel).
    Panel,
}

/// An HTTP error status, and the sentence that explains it.
#[derive(Debug)]
pub struct Refusal {
    status: &'static str,
    reason: String,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.status, self.reason)
    }
}

pub(crate) fn refusal(status: &'static str, reason: impl Into<String>) -> Refusal {
    let reason = reason.into();
    Refusal { status, reason }
}

struct Request {
    method: String,
    path: String,
    query: String,
    headers: Vec<(String, String)>,
}

impl Request {
    /// Takes a whole request out of `inbox`, if one has come.
    fn take(inbox: &mut Vec<u8>) -> Result<Option<Self>, Refusal> {
        let mut headers = [httparse::EMPTY_HEADER; MAX_HTTP_HEADERS];
        let mut parsed = httparse::Request::new(&mut headers);
        let allowed = inbox.get(..MAX_HTTP_REQUEST_BYTES).unwrap_or(inbox);
        let length = match parsed.parse(allowed) {
            Ok(httparse::Status::Complete(length)) => length,
            Ok(_) if allowed.len() < MAX_HTTP_REQUEST_BYTES => return Ok(None),
            Ok(_) => {
                let reason = format!("A request may have {MAX_HTTP_REQUEST_BYTES} bytes.");
                return Err(refusal("431 Request Header Fields Too Large", reason));
            }
            Err(error) => {
                return Err(refusal(
                    "400 Bad Request",
                    format!("This is not HTTP: {error}."),
                ));
            }
        };
        let owned = |header: &httparse::Header<'_>| {
            (
                header.name.to_ascii_lowercase(),
                String::from_utf8_lossy(header.value).into_owned(),
            )
        };
        let target = parsed.path.unwrap_or_default();
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let request = Request {
            method: parsed.method.unwrap_or_default().to_owned(),
            path: path.to_owned(),
            query: query.to_owned(),
            headers: parsed.headers.iter().map(owned).collect(),
        };
        inbox.drain(..length);
        Ok(Some(request))
    }

    fn header(&self, name: &str) -> Option<&str> {
        let (_, value) = self.headers.iter().find(|(known, _)| known == name)?;
        Some(value.trim())
    }

    fn lists(&self, name: &str, token: &str) -> bool {
        let mut tokens = self
            .header(name)
            .into_iter()
            .flat_map(|list| list.split(','));
        tokens.any(|listed| listed.trim().eq_ignore_ascii_case(token))
    }
}

impl Site {
    /// Answers the request in the link's inbox; `None` until all of it is there.
    pub fn answer(&self, link: &mut Link) -> io::Result<Option<Route>> {
        let Some(request) = Request::take(&mut link.inbox).transpose() else {
            return Ok(None);
        };
        let outcome = request.and_then(|request| {
            admit(&request, link, self)?;
            if request.lists("upgrade", "websocket") {
                return upgrade(&request, link);
            }
            match self.file(&request.path) {
                Ok(file) => respond("200 OK", file, request.method == "GET", link, self),
                Err(missing) => refuse(&missing, link, self),
            }
            Ok(Route::File)
        });
        let route = outcome.unwrap_or_else(Route::Refused);
        match &route {
            Route::File => {}
            Route::Refused(refusal) => refuse(refusal, link, self),
            Route::Viewer { .. } | Route::Panel => link.start_websocket()?,
        }
        Ok(Some(route))
    }
}

fn refuse(Refusal { status, reason }: &Refusal, link: &mut Link, site: &Site) {
    respond(status, &File::text(format!("{reason}\n")), true, link, site);
}

fn admit(request: &Request, link: &Link, site: &Site) -> Result<(), Refusal> {
    if site.requires_tls && !link.is_encrypted() {
        return Err(refusal(
            "403 Forbidden",
            "This server requires TLS: use https:// or wss://.",
        ));
    }
    site.origins
        .check(request.header("host"), request.header("origin"))
        .map_err(|header| {
            let reason =
                format!("The request's {header} is not among this server's allowed origins.");
            refusal("403 Forbidden", reason)
        })?;
    match request.method.as_str() {
        "GET" | "HEAD" => Ok(()),
        _ => Err(refusal(
            "501 Not Implemented",
            "Only GET and HEAD are served.",
        )),
    }
}

fn upgrade(request: &Request, link: &mut Link) -> Result<Route, Refusal> {
    let key = request
        .header("sec-websocket-key")
        .filter(|_| request.lists("sec-websocket-version", "13"));
    let key =
        key.ok_or_else(|| refusal("400 Bad Request", "A WebSocket needs a key and version 13."))?;
    // Older noVNC and websockify clients insist on this subprotocol.
    let protocol = if request.lists("sec-websocket-protocol", "binary") {
        "Sec-WebSocket-Protocol: binary\r\n"
    } else {
        ""
    };
    link.send(format!(
        "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Accept: {}\r\n{protocol}\r\n",
        derive_accept_key(key.as_bytes())
    ));
    if request.path.ends_with(PANEL_PATH) {
        return Ok(Route::Panel);
    }
    let mut parameters = request.query.split('&');
    let connector = parameters.find_map(|parameter| parameter.strip_prefix("connector="));
    Ok(Route::Viewer {
        connector: connector.map(str::to_owned),
    })
}

fn respond(status: &str, file: &File, with_body: bool, link: &mut Link, site: &Site) {
    // noVNC shows JPEG rectangles and cursors through data: URLs.
    link.send(format!(
        "HTTP/1.1 {status}\r\nContent-Type: {}; charset=utf-8\r\nContent-Length: {}\r\n\
         Content-Security-Policy: default-src 'self'; img-src 'self' data: blob:; \
         frame-ancestors 'self' {}\r\n\
         X-Content-Type-Options: nosniff\r\nCache-Control: no-cache\r\nConnection: close\r\n\r\n",
        file.media_type,
        file.bytes.len(),
        site.origins.foreign().join(" "),
    ));
    if with_body {
        link.send_bulk(file.bytes.clone());
    }
}
