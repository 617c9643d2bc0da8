use std::fs;
use std::os::unix::ffi::OsStringExt;

use serde_json::{Value, json};

use super::*;

const V53: &str = "--generic-vhost-user <generic-vhost-user>... \"device_type=<ID>,socket=<path>\"";

fn plan_words(help: &str, user: Vec<OsString>) -> Result<Plan> {
    let wiring = Wiring {
        gpu: "/run/a,\"b\"/gpu".into(),
        keyboard: "keyboard".into(),
        tablet: "tablet".into(),
        qmp: "qmp".into(),
        qmp_events: "events".into(),
        agent: None,
        root_port: Default::default(),
        password: None,
        outputs: 3,
        replaces_display: false,
        shows_firmware: true,
    };
    let version = "v51.2";
    let mut instance = Instance::default();
    Plan::new(&Release { version, help }, user, &wiring, &mut instance)
}

fn plan_for(help: &str, user: &str) -> Result<String> {
    let plan = plan_words(help, user.split(' ').map(OsString::from).collect())?;
    Ok(plan.arguments.join(" ".as_ref()).into_string().unwrap())
}

#[track_caller]
fn assert_refused(user: &str, phrase: &str) {
    let message = plan_for(V53, user).unwrap_err().message;
    assert!(message.contains(phrase), "{user}: {message}");
}

#[test]
fn memory_is_shared_where_the_user_described_it() {
    for (user, expected) in [
        ("-v", "-v --memory shared=on"),
        ("--memory size=1G -v", "--memory size=1G,shared=on -v"),
        ("--memory=size=1G", "--memory=size=1G,shared=on"),
        ("--memory=", "--memory=shared=on"),
        (
            "--memory shared=True,size=2G",
            "--memory shared=True,size=2G",
        ),
        ("--memory hugepages=on", "--memory hugepages=on"),
        (
            "--memory size=0 --memory-zone id=a id=\"b,shared=off\" --memory-zone id=c,shared=on",
            "--memory size=0 --memory-zone id=a,shared=on id=\"b,shared=off\",shared=on \
             --memory-zone id=c,shared=on",
        ),
    ] {
        let planned = plan_for(V53, &format!("--kernel k {user}")).unwrap();
        let (own, _) = planned.split_once(" --generic-vhost-user").unwrap();
        assert_eq!(own, format!("--kernel k {expected}"));
    }
}

#[test]
fn devices_are_spelt_as_that_release_wants() {
    let planned = plan_for(V53, "--firmware f").unwrap();
    let devices: Vec<_> = planned.split(" --generic-vhost-user ").skip(1).collect();
    assert_eq!(
        devices,
        [
            r#"id=vhost-kms-gpu,device_type=16,queue_sizes=[256,16],socket="/run/a,""b""/gpu""#,
            "id=vhost-kms-keyboard,device_type=18,queue_sizes=[64,64],socket=keyboard",
            "id=vhost-kms-tablet,device_type=18,queue_sizes=[64,64],socket=tablet",
        ]
    );
    let v52 = V53.replace("device_type", "virtio_id");
    assert_eq!(
        plan_for(&v52, "--firmware f").unwrap(),
        planned.replace("device_type", "virtio_id")
    );
    let too_old = plan_for("--fs <fs>...", "--firmware f").unwrap_err();
    assert!(too_old.message.contains("v51.2 has no"), "{too_old}");
}

#[test]
fn words_that_are_not_text_pass_unchanged() {
    let user = vec!["--kernel".into(), OsString::from_vec(b"k\xff".into())];
    assert_eq!(plan_words(V53, user.clone()).unwrap().arguments[..2], user);
}

#[test]
fn likely_mistakes_say_what_to_do() {
    for (user, phrase) in [
        ("--kernel k --memory shared=off", "make it `shared=on`"),
        ("--kernel k --memory-zone id=a,file=/t", "write to /t"),
        ("--kernel k --vnc :0", "before the `--`"),
        (
            "--kernel k --generic-vhost-user device_type=fs virtio_id=16",
            "adds the display itself",
        ),
        (
            "--kernel k --generic-vhost-user=device_type=gpu",
            "adds the display itself",
        ),
        ("--api-socket api", "nothing to start"),
        (
            "--kernel k --restore source_url=file:///s",
            "ignores `--restore`",
        ),
        ("--restore /s", "source_url=file://DIRECTORY"),
        ("--restore source_url=/s", "source_url=file://DIRECTORY"),
        ("--restore source_url=file:///no/such", "is not a snapshot"),
    ] {
        assert_refused(user, phrase);
    }
}

#[test]
fn a_snapshot_that_cannot_be_joined_says_why() {
    let snapshot = tempfile::tempdir().unwrap();
    let user = format!("--restore source_url=file://{}", snapshot.path().display());
    let device = |kind, socket| json!({"device_type": kind, "socket": socket});
    let with = |devices: &[Value]| json!({"generic_vhost_user": devices}).to_string();
    for (configuration, phrase) in [
        ("{\"cpus\"".into(), "is not a snapshot"),
        ("[1]".into(), "no vhost-user display"),
        (with(&[device(26, "fs"), json!(7)]), "no vhost-user display"),
        (
            with(&[device(16, "a"), device(16, "b")]),
            "several displays",
        ),
        (
            with(&[device(16, "a"), device(18, "/no/keys")]),
            "--keyboard-socket /no/keys",
        ),
    ] {
        fs::write(snapshot.path().join("config.json"), configuration).unwrap();
        assert_refused(&user, phrase);
    }

    // Its sockets are ours already.
    let same = with(&[device(16, "/run/a,\"b\"/gpu"), device(18, "tablet")]);
    fs::write(snapshot.path().join("config.json"), same).unwrap();
    assert_eq!(plan_for(V53, &user).unwrap(), user);
}
