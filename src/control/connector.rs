//! Connectors as users name them.

use kms_engine::{ConnectorId, Engine, Target};

use crate::control::failure::{Failure, Result};

/// The connector that takes a monitor and has this name, in any letter case, or this number from 1.
pub(crate) fn find(engine: &Engine, name: &str) -> Result<ConnectorId> {
    engine.find_connector(name).map_err(Failure::wrong_usage)
}

/// What a command looks at: the named connector, or else the whole desktop.
pub(crate) fn target(engine: &Engine, name: Option<&str>) -> Result<Target> {
    name.map_or(Ok(Target::Desktop), |name| {
        find(engine, name).map(Target::Connector)
    })
}
