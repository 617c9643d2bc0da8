//! The picture types that the encoders use.

pub(crate) use vhost_kms_console::pictures::{Area, BLACK, ImagePart as Picture, Move};

pub(crate) use crate::shared_watch::CursorShape;
