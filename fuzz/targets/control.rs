//! The control socket. Each call gets a well-formed reply, unless it asks for none.

#![no_main]

use std::sync::Arc;

use kms_engine::edid::{Edid, EdidSpec};
use serde_json::{Value, json};
use vhost_kms_fuzz::{Display, PressedKeys};

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |input: &[u8]| {
    call(input);
});

fn call(input: &[u8]) -> Vec<Value> {
    let (display, pressed) = (Display::default(), Arc::<PressedKeys>::default());
    let replies = vhost_kms::fuzzing::control(&display.engine, pressed.clone(), input);
    pressed.assert_released();
    replies
}

fn seeds() -> Vec<Vec<u8>> {
    let edid = Edid::generate(&EdidSpec::new("128x72".parse().unwrap()));
    let edid = vhost_kms::fuzzing::base64(edid.bytes());
    let monitor = json!({
        "mode": "128x72@59.94", "name": "Panel", "serial": "7", "size_mm": [30, 20], "hdr": true,
        "vrr": [48, 60], "tile": "2x1:1,0", "position": [96, 0],
    });
    let subject = json!({"connector": "1", "region": [1, 2, 30, 40], "cursor": false});
    let wait = |condition| json!({"subject": subject, "condition": condition, "timeout": 0});
    let calls = [
        ("Display.GetStatus", json!({})),
        (
            "Display.Screenshot",
            json!({"connector": "virtual-1", "cursor": true}),
        ),
        ("Input.Type", json!({"text": "Hello, {world}\n"})),
        ("Input.Press", json!({"chords": ["ctrl+alt+f2", "a"]})),
        (
            "Input.Point",
            json!({"x": 5, "y": 6, "connector": "1", "buttons": ["left", "wheel_up"]}),
        ),
        (
            "Monitors.Plug",
            json!({"connector": "2", "monitor": monitor, "wait": 0.5}),
        ),
        (
            "Monitors.Plug",
            json!({"connector": "2", "monitor": {"mode": "1080p", "dpi": 144.5}}),
        ),
        (
            "Monitors.Plug",
            json!({"connector": "1", "monitor": {"position": [7, 8]}}),
        ),
        (
            "Monitors.Plug",
            json!({"connector": "2", "monitor": {"edid_base64": edid, "raw": true, "pick": 1}}),
        ),
        ("Monitors.Unplug", json!({"connector": "2"})),
        ("Faults.BreakLink", json!({"connector": "1"})),
        (
            "Faults.Bounce",
            json!({"connector": "1", "count": 0, "interval": 0.01}),
        ),
        (
            "Faults.SetEdidReadable",
            json!({"connector": "1", "readable": false}),
        ),
        ("Faults.DelayFlip", json!({"connector": "1", "delay": 0.05})),
        (
            "Faults.Dock",
            json!({"monitors": [{"mode": "96x64"}], "hub": "dock"}),
        ),
        ("Faults.Undock", json!({})),
        ("Watch.Wait", wait(json!({"active": true}))),
        ("Watch.Wait", wait(json!({"mode": "96x64"}))),
        ("Watch.WatchEvents", json!({"since": 0})),
        (
            "Watch.WatchFrames",
            json!({"subject": subject, "max_fps": 30, "duration": 1.5}),
        ),
    ];
    let calls = calls.map(|(name, parameters)| (format!("io.vhostkms.{name}"), parameters));
    let describe = "org.varlink.service.GetInterfaceDescription".to_owned();
    let service = [
        ("org.varlink.service.GetInfo".to_owned(), json!({})),
        (describe, json!({"interface": "io.vhostkms.Input"})),
    ];

    let mut seeds = Vec::new();
    for (method, parameters) in calls.into_iter().chain(service) {
        let request = |more| {
            let call =
                json!({"method": method, "parameters": parameters, "more": more, "oneway": false});
            format!("{call}\0").into_bytes()
        };
        let replies = call(&request(false));
        assert!(replies[0]["error"].is_null(), "{method}: {}", replies[0]);
        seeds.extend([request(false), request(true)]);
    }
    for condition in [json!({"still": 0.25}), json!({"changed": true})] {
        let call = json!({"method": "io.vhostkms.Watch.Wait", "parameters": wait(condition)});
        seeds.push(format!("{call}\0").into_bytes());
    }
    let sequences: Vec<_> = seeds.chunks(7).map(<[_]>::concat).collect();
    [seeds, sequences].concat()
}
