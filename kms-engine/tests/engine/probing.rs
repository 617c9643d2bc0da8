//! What a connector reports of its monitor.

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::*;

use crate::rig::*;

fn preferred(rig: &Rig, connector: usize) -> Option<(u32, u32)> {
    rig.info(connector)
        .modes
        .first()
        .map(|mode| (mode.width(), mode.height()))
}

fn hotplugs(rig: &Rig) -> Vec<(ConnectorId, HotplugCause)> {
    let hotplug = |event| {
        if let Event::Hotplug {
            connector, cause, ..
        } = event
        {
            Some((connector, cause))
        } else {
            None
        }
    };
    rig.events().into_iter().filter_map(hotplug).collect()
}

#[test]
fn the_edid_gives_the_modes_and_is_a_blob() {
    let rig = Rig::new("default");
    let monitor = monitor("1366x768");
    rig.engine.plug(rig.connector(0), monitor.clone()).unwrap();
    assert_eq!(preferred(&rig, 0), Some((1366, 768)));
    let blob = BlobId(value(&rig.info(0).properties, Property::Edid) as u32);
    assert_eq!(
        rig.engine.blob(blob).unwrap(),
        monitor.edid().unwrap().bytes()
    );
    assert_eq!(rig.engine.unplug(rig.connector(0)).unwrap(), Some(monitor));
    assert_eq!(
        (preferred(&rig, 0), rig.engine.blob(blob), rig.info(0).epoch),
        (None, None, 2)
    );
}

#[test]
fn modes_that_the_pipeline_cannot_carry_are_left_out() {
    let rig = Rig::new("laptop");
    rig.engine
        .plug(rig.named("HDMI-A-1"), monitor("4k"))
        .unwrap();
    let modes = rig.info(1).modes;
    assert!(modes.iter().all(|mode| mode.clock_khz <= 300_000));
    assert_eq!(modes.iter().map(Mode::width).max(), Some(modes[0].width()));
}

#[test]
fn without_an_edid_the_modes_go_up_to_1024x768() {
    let rig = Rig::new("default");
    rig.engine
        .plug(rig.connector(0), Monitor::without_edid())
        .unwrap();
    rig.engine
        .force_status(rig.connector(1), Some(true))
        .unwrap();
    rig.plug(2, "4k");
    rig.engine
        .set_edid_readable(rig.connector(2), false)
        .unwrap();
    assert_eq!(
        [0, 1, 2].map(|c| preferred(&rig, c)),
        [Some((1024, 768)); 3]
    );
    rig.engine
        .set_edid_readable(rig.connector(2), true)
        .unwrap();
    assert_eq!(preferred(&rig, 2), Some((3840, 2160)));
    rig.engine
        .force_status(rig.connector(2), Some(false))
        .unwrap();
    assert!(!rig.info(2).connected && rig.info(2).edid.is_none());
}

#[test]
fn a_bad_link_is_retrained_by_a_modeset() {
    let rig = Rig::lit(1);
    let set = |status: u64| {
        Request::new()
            .set(rig.connector(0), Property::LinkStatus, status)
            .clone()
    };
    rig.commit(&set(1));
    assert!(!rig.info(0).link_bad, "only the hardware finds a link bad");
    rig.engine.break_link(rig.connector(0)).unwrap();
    assert!(rig.info(0).link_bad);
    assert_eq!(hotplugs(&rig), [(rig.connector(0), HotplugCause::LinkBad)]);
    rig.refuses(&set(0), Errno::Invalid, "ALLOW_MODESET");
    rig.commit(set(0).allow_modeset());
    assert!(!rig.info(0).link_bad);
}

#[test]
fn monitors_line_up_around_those_with_a_place_and_are_told_when_they_move() {
    let rig = Rig::new("default");
    rig.plug(1, "720p");
    rig.engine
        .plug(rig.connector(2), monitor("640x480").at(0, 2000))
        .unwrap();
    rig.events();
    rig.plug(0, "1080p");
    assert_eq!(
        [0, 1, 2].map(|c| rig.info(c).position),
        [(0, 0), (1920, 0), (0, 2000)]
    );
    assert_eq!(
        hotplugs(&rig),
        [
            (rig.connector(0), HotplugCause::Plugged),
            (rig.connector(1), HotplugCause::Moved)
        ]
    );
    rig.engine.move_monitor(rig.connector(2), 0, 0).unwrap();
    assert_eq!(
        [0, 1, 2].map(|c| rig.info(c).position),
        [(640, 0), (2560, 0), (0, 0)]
    );
    assert_eq!(
        rig.engine
            .move_monitor(rig.connector(2), 40_000, 0)
            .unwrap_err()
            .errno,
        Errno::Range
    );
}

#[test]
fn a_row_of_monitors_wraps_before_it_gets_too_wide() {
    let rig = Rig::on(&Profile::default().with_connectors(16).unwrap());
    (0..16).for_each(|index| rig.plug(index, "4k"));
    assert_eq!(
        [7, 8, 15].map(|c| rig.info(c).position),
        [(26880, 0), (0, 2160), (26880, 2160)]
    );
}

#[test]
fn the_tiles_of_one_monitor_share_a_group() {
    let rig = Rig::new("default");
    for column in 0..2 {
        let spec = EdidSpec::new("1920x2160".parse().unwrap())
            .tile(format!("2x1:{column},0").parse().unwrap());
        rig.engine
            .plug(rig.connector(column), Monitor::new(Edid::generate(&spec)))
            .unwrap();
    }
    let tile = |c| {
        String::from_utf8(
            rig.engine
                .blob(BlobId(value(&rig.info(c).properties, Property::Tile) as u32))
                .unwrap(),
        )
        .unwrap()
    };
    let group = rig.connector(0).0;
    assert_eq!(
        [0, 1].map(tile),
        [0, 1].map(|column| format!("{group}:1:2:1:{column}:0:1920:2160\0"))
    );
}

#[test]
fn an_hdmi_sink_is_told_what_the_connector_properties_say() {
    let rig = Rig::new("laptop");
    let hdmi = rig.connector(1);
    rig.engine.plug(hdmi, monitor("1080p")).unwrap();
    assert_eq!(rig.info(1).infoframe, None);
    rig.commit(Request::new().light(hdmi, rig.crtc(1), mode("1080p")));
    let plain = rig.info(1).infoframe.unwrap();
    assert_eq!(
        (
            plain.vic,
            plain.picture_aspect,
            plain.limited_range,
            plain.hdr_eotf
        ),
        (16, "16:9", true, None)
    );

    let mut metadata = [0; 32];
    metadata[4] = 2;
    let mut request = Request::new();
    request.set(
        hdmi,
        Property::HdrOutputMetadata,
        rig.engine.create_blob(&metadata).unwrap(),
    );
    request
        .set(hdmi, Property::Colorspace, 9u64)
        .set(hdmi, Property::BroadcastRgb, 1u64);
    rig.commit(request.set(hdmi, Property::ContentType, 4u64));
    let hdr = rig.info(1).infoframe.unwrap();
    assert_eq!(
        (hdr.colorimetry.as_str(), hdr.content_type.as_deref()),
        ("BT2020_RGB", Some("Game"))
    );
    assert_eq!(
        (hdr.limited_range, hdr.hdr_eotf),
        (false, Some("SMPTE ST 2084"))
    );
}

#[test]
fn connectors_are_found_by_name_or_number() {
    let rig = Rig::new("default");
    assert_eq!(
        ["virtual-2", "2"].map(|name| rig.engine.find_connector(name).unwrap()),
        [rig.connector(1); 2]
    );
    for name in ["0", "5", "HDMI-1", "Writeback-1"] {
        let reason = rig.engine.find_connector(name).unwrap_err().reason;
        assert!(
            reason.ends_with("Virtual-1 (1), Virtual-2 (2), Virtual-3 (3), Virtual-4 (4)"),
            "{reason}"
        );
    }
}
