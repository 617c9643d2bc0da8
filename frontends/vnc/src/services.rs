//! What every connection may draw on.

use std::collections::HashMap;

use vhost_kms_console::Console;
use vhost_kms_web::Site;

use crate::access::Access;
use crate::browsers::ExpectedBrowsers;
use crate::net::Waker;
use crate::shared_watch::{SharedWatch, Source};

pub(crate) struct Services {
    pub console: Console,
    pub access: Access,
    pub site: Site,
    pub browsers: ExpectedBrowsers,
    pub waker: Waker,
    /// One for each picture that a client follows.
    pub watches: HashMap<Source, SharedWatch>,
}
