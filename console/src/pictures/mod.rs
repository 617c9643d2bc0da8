//! What the monitors show, for everyone who wants pixels.
//!
//! There is one copy of each lit monitor that somebody watches, or of just the watched part of it.
//! A [`Watch`] brings the copies under its target up to date when its owner asks, and says which
//! pixels really changed. Its [`Image`] refers to those copies, so dark monitors and the gaps
//! between monitors take no memory. All copies together stay within a budget.

mod area;
mod budget;
mod buffer;
mod compare;
mod copy;
mod damage;
mod image;
mod layout;
mod motion;
mod notice;
mod watch;

pub use area::{Area, Offset};
pub use budget::{DEFAULT_PICTURE_BUDGET, OverBudget, Reservation};
pub use buffer::BLACK;
pub use damage::{CELL, Damage, merge};
pub use image::{Image, ImagePart};
pub use layout::{Layout, Screen};
pub use motion::Move;
pub use watch::{Change, Update, Watch, WatchOptions};

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use kms_engine::{Cursor, CursorMode, Engine, Target};

use crate::desktop::Hotspots;
use crate::events::EventLog;
use crate::lock;
use crate::vm::Vm;
use budget::Budget;
use copy::{CopyKey, MonitorCopy};

/// How often a snapshot starts again because the layout changed while it was taken.
const MAX_SNAPSHOT_RETRIES: usize = 3;

/// The copies of the monitors' pictures. Clones share them.
#[derive(Clone)]
pub struct Pictures(Arc<Store>);

struct Store {
    engine: Engine,
    events: EventLog,
    vm: Arc<Vm>,
    hotspots: Arc<Hotspots>,
    budget: Arc<Budget>,
    /// Each copy lives as long as a watch reads it.
    copies: Mutex<Vec<Weak<MonitorCopy>>>,
}

impl Pictures {
    pub(crate) fn new(
        engine: &Engine,
        events: &EventLog,
        vm: &Arc<Vm>,
        hotspots: &Arc<Hotspots>,
        budget: u64,
    ) -> Self {
        Self(Arc::new(Store {
            engine: engine.clone(),
            events: events.clone(),
            vm: vm.clone(),
            hotspots: hotspots.clone(),
            budget: Budget::new(budget),
            copies: Mutex::default(),
        }))
    }

    /// Starts to watch. `waker` is called, on any thread, when a [`Watch::refresh`] may find
    /// something new. It must not block.
    pub fn watch(&self, options: WatchOptions, waker: impl Fn() + Send + Sync + 'static) -> Watch {
        Watch::new(self.clone(), options, Box::new(waker))
    }

    /// What `target` shows now.
    pub fn snapshot(&self, target: Target, cursor: CursorMode) -> Result<Image, OverBudget> {
        let mut retries = 0..MAX_SNAPSHOT_RETRIES;
        loop {
            let mut watch = self.watch(WatchOptions::new(target, cursor), || {});
            let update = watch.refresh(false, Instant::now());
            if let Some(shortage) = update.shortage {
                return Err(shortage);
            }
            if *update.image.layout() == self.layout(target) || retries.next().is_none() {
                return Ok(update.image);
            }
        }
    }

    /// Where the monitors of `target` lie now.
    pub fn layout(&self, target: Target) -> Layout {
        Layout::of(self.engine(), target)
    }

    /// Gives a cursor the hotspot that has been learnt for it, if the guest states none.
    pub fn with_hotspot(&self, mut cursor: Cursor) -> Cursor {
        cursor.hotspot = self.0.hotspots.for_viewer(&cursor);
        cursor
    }

    /// The bytes that the copies and other reservations take.
    pub fn memory_used(&self) -> u64 {
        self.0.budget.used()
    }

    /// The most that they may take.
    pub fn memory_budget(&self) -> u64 {
        self.0.budget.limit()
    }

    /// Counts memory against the budget until the result is dropped. Back buffers, which only save
    /// time, are freed to make room.
    pub fn reserve(&self, bytes: u64) -> Result<Reservation, OverBudget> {
        self.0.budget.reserve(bytes).or_else(|_| {
            self.copies().iter().for_each(|it| it.free_back_buffer());
            self.0.budget.reserve(bytes)
        })
    }

    fn engine(&self) -> &Engine {
        &self.0.engine
    }

    fn copies(&self) -> Vec<Arc<MonitorCopy>> {
        let copies = lock(&self.0.copies);
        copies.iter().filter_map(Weak::upgrade).collect()
    }

    /// A copy that holds what `key` asks for: one that exists, else a new one.
    fn copy_for(&self, key: CopyKey) -> Result<Arc<MonitorCopy>, OverBudget> {
        let find = |copies: &[Weak<MonitorCopy>]| {
            let mut live = copies.iter().filter_map(Weak::upgrade);
            live.find(|copy| copy.key.covers(&key))
        };
        if let Some(copy) = find(&lock(&self.0.copies)) {
            return Ok(copy);
        }
        let key = key.widened();
        let reservation = self.reserve(buffer::bytes_for(key.part));
        // Another watch may have made the copy meanwhile, and perhaps with the last of the budget.
        let mut copies = lock(&self.0.copies);
        if let Some(copy) = find(&copies) {
            return Ok(copy);
        }
        let copy = Arc::new(MonitorCopy::new(self.engine(), key, reservation?));
        copies.retain(|copy| copy.strong_count() > 0);
        copies.push(Arc::downgrade(&copy));
        Ok(copy)
    }
}
