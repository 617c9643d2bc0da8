//! Introspection, which every varlink service offers.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Entry, INTERFACES, Interface, find_interface};
use crate::control::Daemon;
use crate::control::failure::{Failure, Result};
use crate::control::{Call, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "org.varlink.service",
    description: include_str!("org.varlink.service.varlink"),
    methods: &[
        Entry::of::<GetInfo>(),
        Entry::of::<GetInterfaceDescription>(),
    ],
};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct GetInfo {}

impl Method for GetInfo {
    const NAME: &str = "org.varlink.service.GetInfo";
    type Reply = Value;

    fn serve(self, _: &Daemon, _: &mut Call<'_, Value>) -> Result<Value> {
        let interfaces: Vec<_> = INTERFACES.iter().map(|interface| interface.name).collect();
        Ok(json!({
            "vendor": "vhost-kms",
            "product": "vhost-kms",
            "version": env!("CARGO_PKG_VERSION"),
            "url": env!("CARGO_PKG_REPOSITORY"),
            "interfaces": interfaces,
        }))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct GetInterfaceDescription {
    interface: String,
}

impl Method for GetInterfaceDescription {
    const NAME: &str = "org.varlink.service.GetInterfaceDescription";
    type Reply = Value;

    fn serve(self, _: &Daemon, _: &mut Call<'_, Value>) -> Result<Value> {
        let interface = find_interface(&self.interface).ok_or_else(|| {
            Failure::wrong_usage(format!(
                "there is no interface {}: GetInfo lists them",
                self.interface
            ))
        })?;
        Ok(json!({ "description": interface.description }))
    }
}
