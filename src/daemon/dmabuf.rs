//! Wires the dma-buf sink to the guest's input devices, and into `status`.

use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kms_engine::Engine;
use vhost_kms_dmabuf::{ConsumerStatus, Input, InputResult, Server};
use vhost_kms_vnc::InputSink;

use crate::control::failure::{Context, Result};
use crate::control::status::{Sink, SinkClient, SinkFeed};
use crate::daemon::vnc::Devices;

impl Input for Devices {
    fn key(&self, code: u16, down: bool) -> InputResult {
        InputSink::key(self, code, down)
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> InputResult {
        InputSink::position(self, x, y, width, height)
    }

    fn button(&self, code: u16, down: bool) -> InputResult {
        InputSink::button(self, code, down)
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> InputResult {
        InputSink::wheel(self, horizontal, vertical)
    }
}

pub(crate) struct DmabufSink {
    server: Server,
    path: PathBuf,
}

impl DmabufSink {
    pub(crate) fn start(
        engine: &Engine,
        path: &Path,
        listener: UnixListener,
        devices: Arc<Devices>,
    ) -> Result<Self> {
        let server = Server::start(engine, listener, Some(devices))
            .context("cannot start the dma-buf sink")?;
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
            kind: "dmabuf".into(),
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
