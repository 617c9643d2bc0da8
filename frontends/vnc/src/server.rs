//! The handle that starts and stops a server.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use kms_engine::Engine;

use crate::access::{Access, Origins};
use crate::clients::{ClientList, Roster};
use crate::encode::jpeg;
use crate::event_loop::EventLoop;
use crate::net::{Doorbell, Listener};
use crate::services::Services;
use crate::web::Site;
use crate::{ClientInfo, Config, Endpoint, Error, Input};

/// A running VNC server. Dropping it stops it.
pub struct Server {
    endpoints: Vec<Endpoint>,
    input: Input,
    clients: ClientList,
    stop: Arc<AtomicBool>,
    doorbell: Doorbell,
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

    /// Binds every endpoint, but hears nobody until [`serve`](Self::serve). No file is opened
    /// after this returns, so a sandbox can close in between.
    pub fn bind(engine: &Engine, config: Config) -> Result<Self, Error> {
        let may_be_public = config.password.is_some() || config.allow_unauthenticated;
        let origins = Origins::new(&config.endpoints, &config.allowed_origins)?;
        let bind = |endpoint| Listener::bind(endpoint, may_be_public);
        let listeners = config
            .endpoints
            .into_iter()
            .map(bind)
            .collect::<Result<Vec<_>, _>>()?;
        let doorbell = Doorbell::new().map_err(Error::System)?;
        let mut server = Self {
            endpoints: listeners
                .iter()
                .map(|listener| listener.endpoint.clone())
                .collect(),
            input: Input::new(engine, config.input, config.keymap, doorbell.clone()),
            clients: ClientList::default(),
            stop: Arc::default(),
            doorbell,
            waiting: Mutex::default(),
            thread: Mutex::default(),
        };
        if listeners.is_empty() {
            return Ok(server);
        }
        jpeg::is_available();
        let services = Services {
            engine: engine.clone(),
            endpoints: server.endpoints.clone(),
            access: Access {
                password: config.password,
                tls: config.tls,
                origins,
                view_only: config.view_only,
                fixed_size: config.fixed_size,
                throttle: Default::default(),
            },
            input: server.input.clone(),
            arranger: Default::default(),
            site: Site::load(config.novnc.as_deref())?,
            doorbell: server.doorbell.clone(),
            mirrors: HashMap::new(),
        };
        let roster = Roster {
            list: server.clients.clone(),
            listener: config.on_client,
        };
        let event_loop = EventLoop::new(listeners, services, roster).map_err(Error::System)?;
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
        self.waiting.lock().unwrap().as_mut()?.turn_at(now)
    }

    /// Where it listens, with the ports that the system chose for port 0.
    pub fn endpoints(&self) -> &[Endpoint] {
        &self.endpoints
    }

    /// The viewers that are logged in.
    pub fn clients(&self) -> Vec<ClientInfo> {
        self.clients.lock().clone()
    }

    /// The keyboard and pointer. They work without any endpoint too.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// Disconnects the clients, stops listening and removes the Unix sockets.
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Release);
        self.doorbell.ring();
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
