//! The handle that starts and stops a server.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use kms_engine::Engine;
use vhost_kms_console::{Console, ConsoleOptions};
use vhost_kms_web::{BadOrigin, Origins, Site};

use crate::access::{Access, Secret};
use crate::clients::{ClientList, ClientTracker};
use crate::encode::jpeg;
use crate::event_loop::EventLoop;
use crate::net::{Audience, Listener, Waker};
use crate::services::Services;
use crate::{Address, ClientInfo, Config, Endpoint, Error, Input};

/// A running VNC server. Dropping it stops it.
pub struct Server {
    endpoints: Vec<Endpoint>,
    web_endpoints: Vec<Endpoint>,
    console: Console,
    clients: ClientList,
    stop: Arc<AtomicBool>,
    waker: Waker,
    /// From `bind` until `serve`.
    waiting: Mutex<Option<EventLoop>>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Server {
    /// Binds every endpoint and starts serving.
    pub fn start(engine: &Engine, config: Config) -> Result<Self, Error> {
        let server = Self::bind(engine, config)?;
        server.serve()?;
        Ok(server)
    }

    /// Binds every endpoint, but accepts no client until [`serve`](Self::serve). No file is opened
    /// after this returns, so a sandbox can close in between.
    pub fn bind(engine: &Engine, mut config: Config) -> Result<Self, Error> {
        let mut options = ConsoleOptions::default();
        options.input = config.input.take();
        options.keymap = std::mem::take(&mut config.keymap).0;
        Self::bind_to_console(&Console::new(engine, options), config)
    }

    /// Like [`bind`](Self::bind), for a console that other frontends share. The console's devices
    /// and keymap are used, and not [`Config::input`] and [`Config::keymap`].
    pub fn bind_to_console(console: &Console, config: Config) -> Result<Self, Error> {
        let checker = config.password_checker.map(Secret::Checker);
        let password = checker.or(config.password.map(Secret::Held));
        let may_be_public = password.is_some() || config.allow_unauthenticated;
        let all = config.endpoints.iter().chain(&config.web_endpoints);
        let hosts = all.filter_map(|it| match &it.address {
            Address::Tcp { host, .. } => Some(host.as_str()),
            Address::Unix(_) => None,
        });
        let origins = Origins::new(hosts, &config.allowed_origins)
            .map_err(|BadOrigin(text)| Error::Origin(text))?;
        let mut listeners = Vec::new();
        let mut bind = |endpoints: Vec<Endpoint>, audience| {
            let bind_one = |endpoint| {
                let listener = Listener::bind(endpoint, audience, may_be_public)?;
                let bound = listener.endpoint.clone();
                listeners.push(listener);
                Ok(bound)
            };
            (endpoints.into_iter().map(bind_one)).collect::<Result<Vec<_>, Error>>()
        };
        let waker = Waker::new().map_err(Error::System)?;
        let mut server = Self {
            endpoints: bind(config.endpoints, Audience::ViewersAndBrowsers)?,
            web_endpoints: bind(config.web_endpoints, Audience::Browsers)?,
            console: console.clone(),
            clients: ClientList::default(),
            stop: Arc::default(),
            waker,
            waiting: Mutex::default(),
            thread: Mutex::default(),
        };
        if listeners.is_empty() {
            return Ok(server);
        }
        jpeg::is_available();
        let site = Site::load(config.novnc.as_deref(), origins, config.tls.is_some());
        let site = site.map_err(|cause| Error::NoVnc {
            directory: config.novnc.unwrap_or_default(),
            cause,
        })?;
        let waker = server.waker.clone();
        console.input().subscribe_to_leds(move || waker.wake());
        let services = Services {
            console: console.clone(),
            access: Access {
                password,
                allow_exclusive: config.allow_exclusive,
                tls: config.tls,
                view_only: config.view_only,
                fixed_size: config.fixed_size,
                throttle: Default::default(),
            },
            site,
            browsers: Default::default(),
            waker: server.waker.clone(),
            watches: HashMap::new(),
        };
        let tracker = ClientTracker {
            list: server.clients.clone(),
            events: console.events().clone(),
            listener: config.on_client,
        };
        let event_loop = EventLoop::new(listeners, services, tracker).map_err(Error::System)?;
        server.waiting = Mutex::new(Some(event_loop));
        Ok(server)
    }

    /// Starts to take the clients of a server that is bound.
    pub fn serve(&self) -> Result<(), Error> {
        let Some(event_loop) = take(&self.waiting) else {
            return Ok(());
        };
        let stop = self.stop.clone();
        let thread = thread::Builder::new()
            .name("vnc".into())
            .spawn(move || event_loop.run(stop))
            .map_err(Error::System)?;
        *self.thread.lock().unwrap_or_else(PoisonError::into_inner) = Some(thread);
        Ok(())
    }

    /// Does what is due at `now` on this thread, in place of [`serve`](Self::serve), and tells
    /// when there will be more.
    #[cfg(fuzzing)]
    pub fn turn(&self, now: std::time::Instant) -> Option<std::time::Instant> {
        self.waiting.lock().ok()?.as_mut()?.turn_at(now)
    }

    /// Where it listens, with the ports that the system chose for port 0.
    pub fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    /// Where it listens for browsers alone, likewise.
    pub fn web_endpoints(&self) -> &[Endpoint] {
        &self.web_endpoints
    }

    /// The viewers that are logged in.
    pub fn clients(&self) -> Vec<ClientInfo> {
        self.clients.lock().clone()
    }

    /// The keyboard and pointer. They work without any endpoint too.
    pub fn input(&self) -> &Input {
        self.console.input()
    }

    /// Disconnects the clients, stops listening and removes the Unix sockets.
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Release);
        self.waker.wake();
        drop(take(&self.waiting));
        if take(&self.thread).is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the VNC server's thread had panicked");
        }
    }
}

fn take<T>(slot: &Mutex<Option<T>>) -> Option<T> {
    slot.lock().unwrap_or_else(PoisonError::into_inner).take()
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}
