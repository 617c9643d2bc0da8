//! The SPICE agent protocol's framing: messages, cut into chunks. Numbers are little-endian.

use super::MAX_AGENT_TEXT_BYTES;

/// The chunk stream for what a SPICE client and the agent say to each other.
const CLIENT_PORT: u32 = 1;
/// The one for what a SPICE server says itself, which is only the mouse.
const SERVER_PORT: u32 = 2;
const PROTOCOL: u32 = 1;
/// The longest chunk that an agent accepts. It sends longer ones itself.
const MAX_SENT_CHUNK_BYTES: usize = 2048;
const CHUNK_HEADER_BYTES: usize = 8;
const MESSAGE_HEADER_BYTES: usize = 20;
/// A longer message is skipped as it arrives. The longest text follows its type.
const MAX_MESSAGE_BYTES: usize = MAX_AGENT_TEXT_BYTES + size_of::<u32>();

/// The types of message.
pub(super) mod kind {
    pub(crate) const MOUSE_STATE: u32 = 1;
    pub(crate) const CLIPBOARD: u32 = 4;
    pub(crate) const ANNOUNCE_CAPABILITIES: u32 = 6;
    pub(crate) const CLIPBOARD_GRAB: u32 = 7;
    pub(crate) const CLIPBOARD_REQUEST: u32 = 8;
    pub(crate) const CLIPBOARD_RELEASE: u32 = 9;
    pub(crate) const MAX_CLIPBOARD: u32 = 14;
}

/// Appends a message whose body is `words` and then `tail`.
pub(super) fn write_message(kind: u32, words: &[u32], tail: &[u8], out: &mut impl Extend<u8>) {
    let port = match kind {
        kind::MOUSE_STATE => SERVER_PORT,
        _ => CLIENT_PORT,
    };
    let header = [
        PROTOCOL,
        kind,
        0,
        0,
        (size_of_val(words) + tail.len()) as u32,
    ];
    let words = header.iter().chain(words).flat_map(|it| it.to_le_bytes());
    let message: Vec<u8> = words.chain(tail.iter().copied()).collect();
    for chunk in message.chunks(MAX_SENT_CHUNK_BYTES) {
        out.extend(
            [port, chunk.len() as u32]
                .into_iter()
                .flat_map(u32::to_le_bytes),
        );
        out.extend(chunk.iter().copied());
    }
}

/// The whole 32-bit words at the start of `bytes`.
pub(super) fn words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes)
}

/// The guest sent something that is not this protocol.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum FramingError {
    #[error("it sent a chunk for port {0}, which does not exist")]
    Port(u32),
    #[error("it speaks version {0} of the protocol, and not {PROTOCOL}")]
    Protocol(u32),
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Message {
    pub kind: u32,
    /// `None` if it was over the limit.
    pub body: Option<Vec<u8>>,
}

/// Puts messages together from bytes as they arrive. It never holds more than one message.
#[derive(Default)]
pub(super) struct Reader {
    chunk_header: Vec<u8>,
    /// The port of the current chunk, and how many of its bytes are to come.
    chunk: Option<(u32, usize)>,
    message_header: Vec<u8>,
    /// The current message, and how many of its bytes are to come.
    message: Option<(Message, usize)>,
}

/// Takes up to `count` bytes off the front of `input`.
fn take<'a>(input: &mut &'a [u8], count: usize) -> &'a [u8] {
    let taken = input.split_off(..count.min(input.len()));
    taken.unwrap_or_default()
}

/// Fills `header` from `input`, and gives its `N` words once it is whole.
fn read_header<const N: usize>(header: &mut Vec<u8>, input: &mut &[u8]) -> Option<[u32; N]> {
    header.extend(take(input, N * size_of::<u32>() - header.len()));
    let fields = words(header).collect::<Vec<_>>().try_into().ok()?;
    header.clear();
    Some(fields)
}

impl Reader {
    /// Reads from `input` up to the end of the next message. After an error, start a new reader.
    pub(super) fn next(&mut self, input: &mut &[u8]) -> Result<Option<Message>, FramingError> {
        while !input.is_empty() {
            let Some((port, left)) = self.chunk.filter(|&(_, left)| left > 0) else {
                let header =
                    read_header::<{ CHUNK_HEADER_BYTES / 4 }>(&mut self.chunk_header, input);
                self.chunk = header.map(|[port, size]| (port, size as usize));
                match self.chunk {
                    Some((CLIENT_PORT | SERVER_PORT, _)) | None => continue,
                    Some((port, _)) => return Err(FramingError::Port(port)),
                }
            };
            let mut payload = input.get(..left).unwrap_or(input);
            let available = payload.len();
            let message = match port {
                CLIENT_PORT => self.read_message(&mut payload)?,
                _ => {
                    payload = &[];
                    None
                }
            };
            let used = take(input, available - payload.len()).len();
            self.chunk = Some((port, left - used));
            if message.is_some() {
                return Ok(message);
            }
        }
        Ok(None)
    }

    fn read_message(&mut self, input: &mut &[u8]) -> Result<Option<Message>, FramingError> {
        if self.message.is_none() {
            let header = &mut self.message_header;
            self.message = match read_header::<{ MESSAGE_HEADER_BYTES / 4 }>(header, input) {
                Some([PROTOCOL, kind, _, _, size]) => {
                    let body = (size as usize <= MAX_MESSAGE_BYTES).then(Vec::new);
                    Some((Message { kind, body }, size as usize))
                }
                Some([protocol, ..]) => return Err(FramingError::Protocol(protocol)),
                None => None,
            };
        }
        if let Some((message, left)) = &mut self.message {
            let bytes = take(input, *left);
            *left -= bytes.len();
            message.body.iter_mut().for_each(|body| body.extend(bytes));
        }
        let whole = self.message.take_if(|(_, left)| *left == 0);
        Ok(whole.map(|(message, _)| message))
    }
}
