//! What every connection may draw on.

use std::collections::HashMap;

use kms_engine::Engine;

use crate::access::Access;
use crate::arranger::Arranger;
use crate::net::Doorbell;
use crate::picture::{Mirror, Source};
use crate::web::Site;
use crate::{Endpoint, Input};

pub(crate) struct Services {
    pub engine: Engine,
    pub endpoints: Vec<Endpoint>,
    pub access: Access,
    pub input: Input,
    pub arranger: Arranger,
    pub site: Site,
    pub doorbell: Doorbell,
    /// The pictures that somebody is watching.
    pub mirrors: HashMap<Source, Mirror>,
}
