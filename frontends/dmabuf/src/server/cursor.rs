//! The cursor apart from the frames.

use kms_engine::{ConnectorId, Cursor};
use zerocopy::IntoBytes;

use super::connection::Connection;
use crate::wire::{self, Message};

/// Sends only what differs from the last report, so a move costs no pixels.
#[derive(Default)]
pub(super) struct CursorReports {
    image: Option<(wire::CursorImage, Vec<u32>)>,
    position: Option<(i32, i32)>,
}

impl CursorReports {
    pub(super) fn report(
        &mut self,
        connector: ConnectorId,
        cursor: Option<Cursor>,
        connection: &mut Connection,
    ) {
        let monitor = connector.0;
        let position = cursor.as_ref().map(|cursor| (cursor.rect.x, cursor.rect.y));
        if let Some(cursor) = cursor {
            let description = wire::CursorImage {
                monitor,
                width: cursor.rect.width,
                height: cursor.rect.height,
                hot_x: cursor.hotspot.0,
                hot_y: cursor.hotspot.1,
            };
            let image = (description, cursor.pixels);
            if self.image.as_ref() != Some(&image) {
                connection
                    .link
                    .queue(description.encode_with(image.1.as_bytes()));
                self.image = Some(image);
            }
        }
        if std::mem::replace(&mut self.position, position) != position {
            let (x, y) = position.unwrap_or_default();
            connection.send(wire::CursorPosition {
                monitor,
                visible: position.is_some().into(),
                x,
                y,
            });
        }
    }
}
