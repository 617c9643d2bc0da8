//! A view of the engine that wakes the server's thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use kms_engine::{Engine, Event, Frame, Subscription, Target, View};

use crate::net::Doorbell;

/// Keeps its own flag, so that asking for news does not take the engine's lock.
pub(crate) struct Watch {
    view: View,
    news: News,
    _events: Option<Subscription>,
}

#[derive(Clone)]
struct News {
    flag: Arc<AtomicBool>,
    doorbell: Doorbell,
}

impl News {
    fn announce(&self) {
        self.flag.store(true, Ordering::SeqCst);
        self.doorbell.ring();
    }
}

impl Watch {
    /// It starts with news: everything.
    pub(crate) fn new(engine: &Engine, target: Target, doorbell: Doorbell) -> Self {
        let flag = Arc::new(AtomicBool::new(true));
        let news = News { flag, doorbell };
        let waker = news.clone();
        let view = engine.view(target, move || waker.announce());
        Self {
            view,
            news,
            _events: None,
        }
    }

    /// Also counts changes to connectors that leave the picture as it is.
    pub(crate) fn with_connector_events(self, engine: &Engine) -> Self {
        let news = self.news.clone();
        let events = engine.subscribe(move |event| {
            if matches!(event, Event::Hotplug { .. } | Event::Modeset { .. }) {
                news.announce();
            }
        });
        Self {
            _events: Some(events),
            ..self
        }
    }

    pub(crate) fn has_news(&self) -> bool {
        self.news.flag.load(Ordering::SeqCst)
    }

    pub(crate) fn take_news(&mut self) -> Option<Frame> {
        self.news
            .flag
            .swap(false, Ordering::SeqCst)
            .then(|| self.view.frame())
    }
}
