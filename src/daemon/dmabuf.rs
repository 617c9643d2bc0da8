//! Wires the dma-buf sink to the console, and into `status`.

use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};

use vhost_kms_console::Console;
use vhost_kms_dmabuf::{ConsumerStatus, Server};

use crate::control::failure::{Context, Result};
use crate::control::status::{Sink, SinkClient, SinkFeed, SinkKind};

pub(crate) struct DmabufSink {
    server: Server,
    path: PathBuf,
}

impl DmabufSink {
    pub(crate) fn start(console: &Console, path: &Path, listener: UnixListener) -> Result<Self> {
        let server =
            Server::start_on_console(console, listener).context("cannot start the dma-buf sink")?;
        let (kind, reason) = server.buffer_kind();
        let reason = reason
            .map(|reason| format!(", since {reason}"))
            .unwrap_or_default();
        tracing::info!(
            event = "listening",
            sink = "dmabuf",
            address = %path.display(),
            "dma-buf sink: {}, with {kind} buffers{reason}",
            path.display()
        );
        // `view` finds the socket through `status`, perhaps from another directory.
        let path = std::path::absolute(path).context("cannot find the working directory")?;
        Ok(Self { server, path })
    }

    pub(crate) fn sink(&self) -> Sink {
        let (kind, reason) = self.server.buffer_kind();
        Sink {
            kind: SinkKind::Dmabuf,
            address: self.path.display().to_string(),
            buffers: Some(kind.to_string()),
            memfd_because: reason,
            clients: self.server.consumers().into_iter().map(client).collect(),
            ..Sink::default()
        }
    }
}

fn client(consumer: ConsumerStatus) -> SinkClient {
    let feeds = consumer.feeds.into_iter().map(|feed| SinkFeed {
        connector: feed.connector,
        frames: feed.frames,
        buffers: feed.kind.to_string(),
        composed_because: feed.composed_because,
    });
    SinkClient {
        peer: consumer
            .process
            .map_or("unknown process".into(), |id| format!("process {id}")),
        feeds: Some(feeds.collect()),
    }
}
