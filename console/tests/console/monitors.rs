//! Who may unplug a monitor, where monitors lie, and a loose cable.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::{ConnectorId, Engine, Monitor, Profile, Target};
use vhost_kms_console::events::{EventKind, GuestChange};
use vhost_kms_console::monitors::{
    ArrangeError, Bounce, Fault, MonitorError, Monitors, ScreenRequest,
};
use vhost_kms_console::pictures::Area;
use vhost_kms_console::{Console, ConsoleOptions};

fn monitor(mode: &str) -> Monitor {
    Monitor::new(Edid::generate(&EdidSpec::new(mode.parse().unwrap())))
}

/// A console with the operator's monitor on the first connector, and its second connector.
fn console() -> (Console, ConnectorId) {
    let engine = Engine::new(&Profile::default()).unwrap();
    let [first, second] = ["1", "2"].map(|name| engine.find_connector(name).unwrap());
    let console = Console::new(&engine, ConsoleOptions::default());
    console.monitors().plug(first, monitor("640x480")).unwrap();
    (console, second)
}

fn plugged(console: &Console, connector: ConnectorId) -> Option<Monitor> {
    console.engine().connector(connector).unwrap().monitor
}

fn ask_for_screens(monitors: &Monitors, count: u16) -> Result<(), ArrangeError> {
    let screen = |index: u16| ScreenRequest {
        number: u32::from(index) + 1,
        area: Area::new(640 * index, 0, 640, 480),
    };
    let screens: Vec<_> = (0..count).map(screen).collect();
    monitors.arrange(Target::Desktop, Area::sized(640 * count, 480), &screens)
}

/// How each requester plugs the second connector, and how it takes its monitor away.
type Requester = (
    &'static str,
    fn(&Monitors, ConnectorId),
    fn(&Monitors, ConnectorId),
);

const REQUESTERS: [Requester; 3] = [
    (
        "viewer",
        |monitors, _| ask_for_screens(monitors, 2).unwrap(),
        |monitors, _| _ = ask_for_screens(monitors, 1),
    ),
    (
        "dock",
        |monitors, _| {
            let build = |mode: &&str, _| Ok::<_, MonitorError>(monitor(mode));
            monitors.dock(None, &["640x480"], build).unwrap();
        },
        |monitors, _| _ = monitors.undock().unwrap(),
    ),
    (
        "window",
        |monitors, id| monitors.follow_window(id, Some((640, 480))).unwrap(),
        |monitors, id| monitors.follow_window(id, None).unwrap(),
    ),
];

#[test]
fn requester_removes_its_own_monitor_and_no_other() {
    for (plugger, plug, _) in REQUESTERS {
        for (remover, _, remove) in REQUESTERS {
            let (console, second) = console();
            let monitors = console.monitors();
            plug(monitors, second);
            // None of these changes the owner.
            monitors.resize(second, (800, 600), None).unwrap();
            monitors.move_to(second, 700, 0).unwrap();
            assert!(monitors.interrupt(second).unwrap() && monitors.restore(second).unwrap());
            remove(monitors, second);
            let is_gone = plugged(&console, second).is_none();
            assert_eq!(is_gone, plugger == remover, "{plugger}, then {remover}");
        }
    }
}

#[test]
fn monitor_that_the_operator_has_since_plugged_stays_even_if_it_is_the_same_model() {
    for (name, plug, remove) in REQUESTERS {
        let (console, second) = console();
        plug(console.monitors(), second);
        let same = plugged(&console, second).unwrap();
        console.monitors().plug(second, same.clone()).unwrap();
        remove(console.monitors(), second);
        assert_eq!(plugged(&console, second), Some(same), "{name}");
    }
}

#[test]
fn monitor_that_was_plugged_into_the_engine_directly_is_the_operators() {
    for (name, plug, remove) in REQUESTERS {
        let (console, second) = console();
        plug(console.monitors(), second);
        console.engine().plug(second, monitor("720p")).unwrap();
        remove(console.monitors(), second);
        assert!(plugged(&console, second).is_some(), "{name}");
    }
}

#[test]
fn interrupted_monitor_does_not_undo_a_change_made_meanwhile() {
    let (_, dock, undock) = REQUESTERS[1];
    let changes: [fn(&Monitors, ConnectorId); 3] = [
        |monitors, id| monitors.plug(id, monitor("720p")).unwrap(),
        |monitors, id| monitors.unplug(id).unwrap(),
        undock,
    ];
    for change in changes {
        let (console, second) = console();
        dock(console.monitors(), second);
        assert!(console.monitors().interrupt(second).unwrap());
        change(console.monitors(), second);
        let changed = plugged(&console, second);
        assert!(!console.monitors().restore(second).unwrap());
        assert_eq!(plugged(&console, second), changed);
    }
}

fn position(console: &Console, connector: ConnectorId) -> (u32, u32) {
    console.engine().connector(connector).unwrap().position
}

#[test]
fn arranged_monitors_stay_edge_to_edge_when_one_changes_size() {
    let (console, second) = console();
    let (monitors, first) = (
        console.monitors(),
        console.engine().find_connector("1").unwrap(),
    );
    monitors.plug(second, monitor("800x600")).unwrap();
    let refused = monitors.move_all(&[(second, (0, 0)), (first, (40_000, 0))]);
    assert!(matches!(refused, Err(MonitorError::OffDesktop(_))));
    assert_eq!(position(&console, second), (640, 0));

    monitors
        .move_all(&[(first, (100, 600)), (second, (0, 0))])
        .unwrap();
    monitors.resize_in_place(second, (1000, 700)).unwrap();
    assert_eq!(position(&console, first), (100, 700));
    let edid = monitors.generate_edid(second, "640x400".parse().unwrap());
    monitors.plug_in_place(second, edid, true).unwrap();
    assert_eq!(
        [first, second].map(|id| position(&console, id)),
        [(100, 400), (0, 0)]
    );
}

#[test]
fn a_bounce_that_is_dropped_half_way_puts_its_monitor_back() {
    let (console, second) = console();
    assert!(matches!(
        Bounce::new(&console, second, 1),
        Err(MonitorError::Empty(_))
    ));
    console.monitors().plug(second, monitor("800x600")).unwrap();
    let mut bounce = Bounce::new(&console, second, 2).unwrap();
    assert!(bounce.step().unwrap() && plugged(&console, second).is_none());
    drop(bounce);
    assert_eq!(plugged(&console, second), Some(monitor("800x600")));
}

#[test]
fn a_dock_goes_on_a_hub_only_while_the_guests_driver_can_see_one() {
    let (console, _) = console();
    let monitors = console.monitors();
    monitors.follow_driver(console.events());
    for (change, hub, warns) in [
        (GuestChange::Driver("virtio-kms"), Some("dock"), false),
        (GuestChange::Reset, None, false),
        (GuestChange::Driver("virtio-gpu"), None, true),
    ] {
        console.events().record([EventKind::Guest(change)]);
        assert_eq!(monitors.default_hub(monitors.driver()).as_deref(), hub);
        assert_eq!(Fault::BadLink.warning(monitors.driver()).is_some(), warns);
    }
}
