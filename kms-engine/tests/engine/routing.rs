//! Encoders, cloning, bridges, panels and hubs.

use kms_engine::Errno::*;
use kms_engine::*;

use crate::rig::*;

/// The embedded profile's connectors.
const HDMI: usize = 0;
const DVI: usize = 1;
const VGA: usize = 2;

fn encoder_type(rig: &Rig, connector: usize) -> Option<EncoderType> {
    let id = rig.info(connector).encoder?;
    rig.start
        .encoders
        .iter()
        .find(|encoder| encoder.id == id)
        .map(|encoder| encoder.kind)
}

#[test]
fn a_mode_and_a_connector_go_together() {
    let rig = Rig::new("default");
    let mut request = rig.lighting(0, 0, SMALL);
    rig.refuses(
        request.set(rig.connector(0), Property::CrtcId, 0u64),
        Invalid,
        "a mode but no connector",
    );
    let mut request = Request::new();
    rig.refuses(
        request
            .set(rig.connector(0), Property::CrtcId, rig.crtc(0))
            .allow_modeset(),
        Invalid,
        "has no mode",
    );
}

#[test]
fn a_connector_takes_its_first_free_encoder_that_reaches_the_crtc() {
    let rig = Rig::new("embedded");
    rig.refuses(
        &rig.lighting(VGA, 0, SMALL),
        Invalid,
        "none of its encoders can be fed by CRTC 1",
    );
    rig.commit(&rig.lighting(HDMI, 0, SMALL));
    rig.commit(&rig.lighting(DVI, 1, SMALL));
    assert_eq!(encoder_type(&rig, DVI), Some(EncoderType::Dac));
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn a_connector_in_the_request_gives_up_its_encoder_and_goes_through_a_modeset() {
    let rig = Rig::new("embedded");
    rig.commit(&rig.lighting(DVI, 1, SMALL));
    assert_eq!(encoder_type(&rig, DVI), Some(EncoderType::Tmds));

    let mut request = rig.lighting(HDMI, 0, SMALL);
    rig.refuses(&request, Invalid, "turn DVI-I-1 off");
    let checked = rig
        .engine
        .check(request.set(rig.connector(DVI), Property::CrtcId, rig.crtc(1)))
        .unwrap();
    assert!(checked.needs_modeset(rig.crtc(1)));
    checked.commit();
    assert_eq!(
        [HDMI, DVI].map(|c| encoder_type(&rig, c)),
        [Some(EncoderType::Tmds), Some(EncoderType::Dac)]
    );
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn stealing_an_encoder_turns_its_connector_and_crtc_off() {
    let rig = Rig::new("embedded");
    rig.commit(&rig.lighting(DVI, 1, SMALL));
    rig.commit(rig.lighting(HDMI, 0, SMALL).steal_encoders());
    assert_eq!(
        [HDMI, DVI].map(|c| rig.info(c).active_mode),
        [Some(SMALL), None]
    );
    assert_eq!(rig.engine.snapshot().crtcs[1].mode, None);
}

#[test]
fn only_possible_clones_share_a_crtc() {
    let rig = Rig::new("embedded");
    for connector in [HDMI, VGA] {
        rig.plug(connector, "640x480");
        rig.commit(&rig.lighting(connector, 1, SMALL));
    }
    assert_eq!([HDMI, VGA].map(|c| rig.pixel(c, 0, 0)), [RED, RED]);

    let rig = Rig::new("laptop");
    rig.commit(&rig.lighting(0, 0, SMALL));
    rig.refuses(
        &rig.lighting(1, 0, SMALL),
        Invalid,
        "cannot share CRTC 1 with HDMI-A-1",
    );
}

#[test]
fn each_stage_may_refuse_a_mode() {
    let rig = Rig::new("laptop");
    rig.refuses(
        &rig.lighting(1, 1, mode("4k")),
        Invalid,
        "bridge `level-shifter` takes a pixel clock of at most 300 MHz",
    );
    rig.refuses(
        &rig.lighting(0, 0, mode("2560x1440")),
        Invalid,
        "the panel takes at most 1920 pixels",
    );
    let rig = Rig::new("embedded");
    rig.refuses(
        &rig.lighting(
            HDMI,
            0,
            Mode {
                flags: Mode::DOUBLESCAN,
                ..SMALL
            },
        ),
        Invalid,
        "the encoder cannot doublescan",
    );
}

#[test]
#[expect(deprecated, reason = "released functions must keep working")]
fn a_panel_runs_its_own_timing_and_takes_a_scaler_for_a_smaller_mode() {
    let rig = Rig::new("laptop");
    let native = mode("1920x1200@60");
    assert!(rig.info(0).connected);
    assert_eq!(rig.info(0).modes[0], native);
    let request = rig.lighting(0, 0, SMALL);
    let checked = rig.engine.check(&request).unwrap();
    assert_eq!(checked.adjusted_mode(rig.crtc(0)), Some(native));
    checked.commit();
    assert_eq!(rig.engine.snapshot().scalers_used, 1);
    assert_eq!(
        rig.engine.vblank(rig.crtc(0)).unwrap().period.as_micros(),
        native.period().as_micros()
    );
}

#[test]
fn a_modeset_disables_outputs_then_crtcs_and_enables_in_reverse() {
    use Step::*;
    let text = r#"
        hardware.encoder = [{ name = "e", panel = "640x480", bridge = [{ name = "a" }, { name = "b" }] }]
        hardware.connector = [{ type = "LVDS", encoders = ["e"] }, { type = "VGA" }]
    "#;
    let rig = Rig::on(&Profile::from_toml(text).unwrap());
    rig.commit(&rig.lighting(0, 0, SMALL));
    rig.events();

    let (connector, encoder) = (rig.connector(0), rig.start.encoders[0].id);
    rig.commit(
        Request::new()
            .darken(connector, rig.crtc(0))
            .light(connector, rig.crtc(1), SMALL),
    );
    let steps = rig.events().into_iter().filter_map(|event| {
        if let Event::Step(step) = event {
            Some(step)
        } else {
            None
        }
    });
    let expected = [
        DisablePanel(encoder),
        DisableBridge(encoder, 1),
        DisableBridge(encoder, 0),
        DisableEncoder(encoder, connector),
        PostDisableBridge(encoder, 0),
        PostDisableBridge(encoder, 1),
        DisableCrtc(rig.crtc(0)),
        EnableCrtc(rig.crtc(1), mode("640x480")),
        PreEnableBridge(encoder, 1),
        PreEnableBridge(encoder, 0),
        EnableEncoder(encoder, connector, rig.crtc(1)),
        EnableBridge(encoder, 0),
        EnableBridge(encoder, 1),
        EnablePanel(encoder),
    ];
    assert_eq!(steps.collect::<Vec<_>>(), expected);
}

#[test]
fn the_ports_of_a_hub_share_its_link() {
    let rig = Rig::new("laptop");
    rig.engine
        .attach_hub("dock", vec![monitor("4k"), monitor("4k")])
        .unwrap();
    let light = |port, crtc, name| {
        let mut request = Request::new();
        request.light(rig.connector(port), rig.crtc(crtc), mode(name));
        request
    };
    rig.commit(&light(2, 1, "2560x1440"));
    rig.refuses(&light(3, 2, "4k"), NoSpace, "its link carries 17280");
    rig.commit(&light(3, 2, "2560x1440"));
    let mut deeper = Request::new();
    deeper
        .set(rig.connector(2), Property::MaxBpc, 16u64)
        .allow_modeset();
    rig.refuses(&deeper, NoSpace, "lower a mode or max bpc");
}

#[test]
fn a_vanished_connector_can_stay_or_go_off_but_not_come_on() {
    let rig = Rig::new("laptop");
    let port = rig.named("DP-2");
    assert!(
        rig.engine
            .plug(port, monitor("720p"))
            .unwrap_err()
            .reason
            .contains("detached")
    );
    rig.engine
        .attach_hub("dock", vec![monitor("720p"); 2])
        .unwrap();
    let path = BlobId(value(&rig.info(3).properties, Property::Path) as u32);
    assert_eq!(rig.engine.blob(path).unwrap(), b"mst:1-2\0");
    rig.commit(&rig.lighting(3, 1, SMALL));

    rig.engine.detach_hub("dock").unwrap();
    assert!(!rig.info(3).present && !rig.info(3).connected);
    rig.commit(&rig.flip(1, GREEN));
    rig.commit(Request::new().darken(port, rig.crtc(1)));
    rig.refuses(&rig.lighting(3, 1, SMALL), Invalid, "its hub is detached");
    assert_eq!(
        rig.engine
            .attach_hub("dock", vec![monitor("720p"); 4])
            .unwrap_err()
            .errno,
        NoSpace
    );
}

#[test]
fn a_connector_that_changes_crtc_in_two_commits_ends_up_lit() {
    let rig = Rig::lit(1);
    rig.commit(&rig.flip(0, GREEN));
    rig.commit(Request::new().darken(rig.connector(0), rig.crtc(0)));
    rig.commit(&rig.lighting(0, 1, SMALL));
    rig.clock.advance(FRAME * 3);
    assert_eq!(rig.info(0).active_mode, Some(SMALL));
}
