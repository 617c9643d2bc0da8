//! The control API. Each interface is a module, with its description in a `.varlink` file beside it.

pub(crate) mod clipboard;
pub(crate) mod display;
pub(crate) mod faults;
pub(crate) mod input;
pub(crate) mod monitors;
mod service;
pub(crate) mod watch;

use super::server::Entry;
use super::wire::Reply;

struct Interface {
    name: &'static str,
    description: &'static str,
    methods: &'static [Entry],
}

const INTERFACES: &[Interface] = &[
    service::INTERFACE,
    Interface {
        name: "io.vhostkms",
        description: include_str!("io.vhostkms.varlink"),
        methods: &[],
    },
    display::INTERFACE,
    input::INTERFACE,
    clipboard::INTERFACE,
    monitors::INTERFACE,
    faults::INTERFACE,
    watch::INTERFACE,
];

fn find_interface(name: &str) -> Option<&'static Interface> {
    INTERFACES.iter().find(|interface| interface.name == name)
}

/// The method of this full name, or the error that varlink prescribes.
pub(super) fn find_method(name: &str) -> Result<&'static Entry, Reply> {
    let (interface, _) = name.rsplit_once('.').unwrap_or_default();
    find_interface(interface)
        .ok_or_else(|| Reply::standard_error("InterfaceNotFound", "interface", interface))?
        .methods
        .iter()
        .find(|method| method.name == name)
        .ok_or_else(|| Reply::standard_error("MethodNotFound", "method", name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_description_lists_exactly_the_methods_that_are_served() {
        for Interface {
            name,
            description,
            methods,
        } in INTERFACES
        {
            assert!(description.contains(&format!("\ninterface {name}\n")));
            let mut described: Vec<_> = description
                .lines()
                .filter_map(|line| line.strip_prefix("method ")?.split('(').next())
                .map(|method| format!("{name}.{method}"))
                .collect();
            let mut served: Vec<_> = methods.iter().map(|method| method.name).collect();
            described.sort();
            served.sort();
            assert_eq!(described, served);
        }
    }
}
