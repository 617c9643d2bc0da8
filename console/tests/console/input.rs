//! The order of input, and a guest that stops taking it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use kms_engine::{Engine, Profile, Target};
use vhost_kms_console::input::{Input, InputCommand, InputError, InputSink, SinkResult};
use vhost_kms_console::{Console, ConsoleOptions};
use vhost_kms_harness::wait_until;

const KEY_A: u16 = 30;
const KEY_B: u16 = 48;
const KEY_LEFTCTRL: u16 = 29;

/// Devices whose guest takes one event each time that it is asked for its backlog, unless paused.
#[derive(Default)]
struct Guest {
    is_paused: AtomicBool,
    waiting: Mutex<VecDeque<String>>,
    taken: Mutex<Vec<String>>,
}

impl Guest {
    fn pause(&self, is_paused: bool) {
        self.is_paused.store(is_paused, Ordering::SeqCst);
    }

    fn taken(&self) -> Vec<String> {
        self.taken.lock().unwrap().clone()
    }

    fn queue(&self, event: String) -> SinkResult {
        self.waiting.lock().unwrap().push_back(event);
        Ok(())
    }
}

impl InputSink for Guest {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        self.queue(format!("{}{code}", if down { '+' } else { '-' }))
    }

    fn position(&self, x: u32, y: u32, _: u32, _: u32) -> SinkResult {
        self.queue(format!("{x},{y}"))
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        self.key(code, down)
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        self.queue(format!("wheel{horizontal},{vertical}"))
    }

    fn backlog(&self) -> usize {
        let mut waiting = self.waiting.lock().unwrap();
        if !self.is_paused.load(Ordering::SeqCst) {
            self.taken.lock().unwrap().extend(waiting.pop_front());
        }
        waiting.len()
    }

    fn withdraw(&self) -> bool {
        !std::mem::take(&mut *self.waiting.lock().unwrap()).is_empty()
    }
}

fn input() -> (Input, Arc<Guest>) {
    let (guest, mut options) = (Arc::<Guest>::default(), ConsoleOptions::default());
    options.input = Some(guest.clone());
    let engine = Engine::new(&Profile::default()).unwrap();
    (Console::new(&engine, options).input().clone(), guest)
}

/// Resumes the guest, and gives all that it gets up to the end of the stream.
fn drain(input: &Input, guest: &Guest) -> Vec<String> {
    guest.pause(false);
    input.type_text("").unwrap();
    guest.taken()
}

#[test]
fn moves_merge_while_the_guest_is_paused_and_a_click_keeps_its_place() {
    let (input, guest) = input();
    let mut viewer = input.source();
    guest.pause(true);
    for step in 0..20_000 {
        assert!(!viewer.is_congested());
        viewer
            .move_to(Target::Desktop, step % 1000, step / 1000)
            .unwrap();
        if step == 10_500 {
            viewer.button_code(272, true).unwrap();
        }
    }
    drop(viewer);
    let events = drain(&input, &guest);
    assert!(events.len() < 20, "{events:?}");
    assert!(
        events.join(" ").ends_with("500,10 +272 999,19 -272"),
        "{events:?}"
    );
}

#[test]
fn full_queue_discards_input_but_leaves_no_key_down() {
    let (input, guest) = input();
    let mut viewer = input.source();
    guest.pause(true);
    viewer.key_code(KEY_LEFTCTRL, true).unwrap();
    let refusal = (0..100_000).find_map(|step| viewer.key_code(KEY_A, step % 2 == 0).err());
    assert!(refusal.unwrap().to_string().contains("not taking input"));
    assert!(viewer.is_congested());
    wait_until("the viewer need wait no longer", || !viewer.is_congested());
    assert!(viewer.key_code(KEY_LEFTCTRL, false).is_err());
    assert_eq!(drain(&input, &guest).last().unwrap(), "-29");
}

#[test]
fn two_commands_and_a_viewer_never_mix_their_keys() {
    let (input, guest) = input();
    thread::scope(|scope| {
        for text in ["a", "b"].map(|letter| letter.repeat(200)) {
            let input = &input;
            scope.spawn(move || input.type_text(&text).unwrap());
        }
        wait_until("typing has begun", || !guest.taken().is_empty());
        input.source().key_code(KEY_LEFTCTRL, true).unwrap();
    });
    let events = drain(&input, &guest).join(" ");
    for code in [KEY_A, KEY_B] {
        assert!(events.contains(&vec![format!("+{code} -{code}"); 200].join(" ")));
    }
    assert!(events.contains("+29 -29"));
}

#[test]
fn cancelled_command_stops_at_once_and_says_how_far_it_came() {
    let (input, guest) = input();
    let is_cancelled = || guest.taken().len() >= 6 && guest.waiting.lock().unwrap().is_empty();
    let error = input.run(InputCommand::Type("aaaaaaaa"), &is_cancelled);
    let error = error.unwrap_err();
    assert!(matches!(error.cause, InputError::Cancelled));
    assert_eq!((error.steps_sent, drain(&input, &guest).len()), (3, 6));
}

#[test]
fn command_that_ends_while_the_guest_is_paused_leaves_nothing_behind() {
    let (input, guest) = input();
    guest.pause(true);
    let has_begun = || !guest.waiting.lock().unwrap().is_empty();
    let chords = ["capslock".parse().unwrap()];
    for command in [InputCommand::Type("Hello"), InputCommand::Press(&chords)] {
        assert_eq!(input.run(command, &has_begun).unwrap_err().steps_sent, 0);
    }
    guest.pause(false);
    // With Caps Lock taken for pressed, this would come with Shift.
    input.type_text("a").unwrap();
    assert_eq!(guest.taken(), ["+30", "-30"]);
}
