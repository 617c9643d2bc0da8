//! Reading the page's requests: a line of JSON, and then as many raw bytes as its `payload` says.

use serde::Deserialize;

use super::command::Command;
use crate::limits::{MAX_PANEL_COMMAND_BYTES, MAX_PANEL_PAYLOAD_BYTES};

/// The page sent a request that exceeds a limit.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error(
    "its page sent a command of more than {MAX_PANEL_COMMAND_BYTES} bytes, \
     or more than {MAX_PANEL_PAYLOAD_BYTES} bytes after one"
)]
pub struct LongCommand;

pub(super) struct Request {
    /// The page's number for it, which the reply repeats.
    pub id: u64,
    pub command: Result<Command, String>,
    pub payload: Vec<u8>,
}

/// What is read even of a malformed command, so that its reply and the stream stay in step.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Header {
    id: u64,
    payload: usize,
}

#[derive(Deserialize)]
struct Body {
    #[serde(flatten)]
    command: Command,
}

#[derive(Default)]
pub(super) struct RequestReader {
    /// A request whose payload is still arriving, and the length of that.
    unfinished: Option<(Request, usize)>,
}

impl RequestReader {
    /// Takes what has come from `inbox`, and returns the next request once it is whole.
    pub(super) fn take(&mut self, inbox: &mut Vec<u8>) -> Result<Option<Request>, LongCommand> {
        if self.unfinished.is_none() {
            self.unfinished = take_line(inbox)?.map(|line| parse(&line)).transpose()?;
        }
        if let Some((request, length)) = &mut self.unfinished {
            let count = inbox.len().min(*length - request.payload.len());
            request.payload.extend(inbox.drain(..count));
        }
        let is_whole = |(request, length): &mut (Request, usize)| request.payload.len() == *length;
        Ok(self.unfinished.take_if(is_whole).map(|(whole, _)| whole))
    }
}

fn take_line(inbox: &mut Vec<u8>) -> Result<Option<Vec<u8>>, LongCommand> {
    let mut allowed = inbox.iter().take(MAX_PANEL_COMMAND_BYTES);
    match allowed.position(|&byte| byte == b'\n') {
        Some(end) => Ok(Some(inbox.drain(..=end).collect())),
        None if inbox.len() < MAX_PANEL_COMMAND_BYTES => Ok(None),
        None => Err(LongCommand),
    }
}

fn parse(line: &[u8]) -> Result<(Request, usize), LongCommand> {
    let Header { id, payload } = serde_json::from_slice(line).unwrap_or_default();
    if payload > MAX_PANEL_PAYLOAD_BYTES {
        return Err(LongCommand);
    }
    let command = serde_json::from_slice(line).map(|Body { command }| command);
    let request = Request {
        id,
        command: command.map_err(|error| format!("the command is malformed: {error}")),
        payload: Vec::new(),
    };
    Ok((request, payload))
}
