//! The console's monitors as RFB's screens, and back.

use kms_engine::Target;
use vhost_kms_console::Console;
use vhost_kms_console::monitors::{ArrangeError, ScreenRequest};
use vhost_kms_console::pictures;

use crate::rfb::{Layout, ResizeStatus, Screen};

const PRODUCT: &str = "vhost-kms";

/// What a viewer puts in its title bar.
pub(crate) fn title(console: &Console, target: Target) -> String {
    let connector = match target {
        Target::Desktop => None,
        Target::Connector(id) => console.engine().connector(id),
    };
    connector.map_or(PRODUCT.into(), |info| format!("{PRODUCT} {}", info.name))
}

/// A screen's id is its connector's number from 1, since libvncclient needs an id other than 0.
pub(crate) fn wire_layout(layout: &pictures::Layout) -> Layout {
    let screen = |screen: &pictures::Screen| Screen {
        id: screen.number,
        area: screen.area,
    };
    Layout {
        frame: layout.frame,
        screens: layout.screens.iter().map(screen).collect(),
    }
}

/// Passes on the layout of a SetDesktopSize.
pub(crate) fn arrange(
    console: &Console,
    target: Target,
    wanted: &Layout,
) -> Result<(), ResizeStatus> {
    let request = |screen: &Screen| ScreenRequest {
        number: screen.id,
        area: screen.area,
    };
    let screens: Vec<_> = wanted.screens.iter().map(request).collect();
    let outcome = console.monitors().arrange(target, wanted.frame, &screens);
    outcome.map_err(|refusal| match refusal {
        ArrangeError::Invalid => ResizeStatus::InvalidLayout,
        ArrangeError::TooLarge => ResizeStatus::OutOfResources,
        ArrangeError::Prohibited => ResizeStatus::Prohibited,
    })
}
