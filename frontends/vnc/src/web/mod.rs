//! The HTTP side of a VNC port: the page, noVNC's scripts, and WebSockets.

mod panel;
mod site;

pub(crate) use panel::Panel;
pub(crate) use site::Site;

use std::io;
use std::time::Instant;

use tungstenite::handshake::derive_accept_key;

use crate::limits::MAX_HTTP_REQUEST_BYTES;
use crate::net::{Link, Peer};
use crate::services::Services;
use site::File;

const MAX_HEADERS: usize = 64;
/// A WebSocket to any other path carries RFB, so that any noVNC's default path works.
const PANEL_PATH: &str = "/monitors";

/// What a connection is for, after its request.
pub(crate) enum Route {
    Answered,
    Desktop,
    Panel,
}

struct Refusal {
    status: &'static str,
    reason: String,
}

fn refusal(status: &'static str, reason: impl Into<String>) -> Refusal {
    let reason = reason.into();
    Refusal { status, reason }
}

struct Request {
    method: String,
    path: String,
    headers: Vec<(String, String)>,
}

impl Request {
    /// Takes a whole request out of `inbox`, if one has come.
    fn take(inbox: &mut Vec<u8>) -> Result<Option<Self>, Refusal> {
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut parsed = httparse::Request::new(&mut headers);
        let allowed = &inbox[..inbox.len().min(MAX_HTTP_REQUEST_BYTES)];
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
                    format!("This is neither RFB nor HTTP: {error}."),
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
        let request = Request {
            method: parsed.method.unwrap_or_default().to_owned(),
            path: target
                .split_once('?')
                .map_or(target, |(path, _)| path)
                .to_owned(),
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

/// Answers the request in the inbox, once all of it is there.
pub(crate) fn answer(
    link: &mut Link,
    peer: Peer,
    services: &mut Services,
    now: Instant,
) -> io::Result<Option<Route>> {
    let outcome = match Request::take(&mut link.inbox) {
        Ok(None) => return Ok(None),
        Ok(Some(request)) => admit(&request, link, services).and_then(|()| {
            if request.lists("upgrade", "websocket") {
                return upgrade(&request, link);
            }
            services.site.note_visit(peer, now);
            let file = services.site.file(&request.path)?;
            respond("200 OK", file, request.method == "GET", link, services);
            Ok(Route::Answered)
        }),
        Err(refusal) => Err(refusal),
    };
    let route = outcome.unwrap_or_else(|Refusal { status, reason }| {
        tracing::debug!("HTTP client {peer} gets {status}: {reason}");
        respond(status, &File::text(reason + "\n"), true, link, services);
        Route::Answered
    });
    if !matches!(route, Route::Answered) {
        link.start_websocket()?;
    }
    Ok(Some(route))
}

fn admit(request: &Request, link: &Link, services: &Services) -> Result<(), Refusal> {
    if services.access.tls.is_some() && !link.is_encrypted() {
        return Err(refusal(
            "403 Forbidden",
            "This server requires TLS: use https:// or wss://.",
        ));
    }
    let origins = &services.access.origins;
    origins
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
    Ok(if request.path == PANEL_PATH {
        Route::Panel
    } else {
        Route::Desktop
    })
}

fn respond(status: &str, file: &File, with_body: bool, link: &mut Link, services: &Services) {
    // noVNC shows JPEG rectangles and cursors through data: URLs.
    link.send(format!(
        "HTTP/1.1 {status}\r\nContent-Type: {}; charset=utf-8\r\nContent-Length: {}\r\n\
         Content-Security-Policy: default-src 'self'; img-src 'self' data: blob:; \
         frame-ancestors 'self' {}\r\n\
         X-Content-Type-Options: nosniff\r\nCache-Control: no-cache\r\nConnection: close\r\n\r\n",
        file.media_type,
        file.bytes.len(),
        services.access.origins.foreign().join(" "),
    ));
    if with_body {
        link.send_bulk(file.bytes.clone());
    }
}
