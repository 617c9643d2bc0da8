//! Brings pictures up to date for the clients that are ready, and gets their updates encoded.

use std::sync::Arc;
use std::time::{Duration, Instant};

use vhost_kms_console::pictures::Image;

use crate::connection::Connection;
use crate::encode::{Encoded, LARGE_TASK_PIXELS, Pool};
use crate::net::Link;
use crate::services::Services;
use crate::session::{Body, Plan, Session};
use crate::shared_watch::{SharedWatch, Source};

/// How soon a client that is still reading one clipboard text is offered the next again.
const CLIPBOARD_RETRY: Duration = Duration::from_millis(100);

fn watchers(
    connections: &mut [Connection],
    source: Source,
) -> impl Iterator<Item = (&mut Session, &mut Link)> {
    let sessions = connections.iter_mut().filter_map(Connection::session_mut);
    sessions.filter(move |(session, _)| session.source() == Some(source))
}

/// Keeps a watch for exactly the pictures that are being watched.
pub(crate) fn update_watches(connections: &[Connection], services: &mut Services, now: Instant) {
    let watched = || {
        connections
            .iter()
            .filter_map(|connection| connection.session()?.source())
    };
    services
        .watches
        .retain(|&source, _| watched().any(|other| other == source));
    for source in watched() {
        let open = || SharedWatch::new(&services.console, source, services.waker.clone(), now);
        services.watches.entry(source).or_insert_with(open);
    }
}

/// Sends new clipboard text, and starts an update for each client that is ready for one.
/// Tells when to come back at the latest.
pub(crate) fn start_updates(
    connections: &mut [Connection],
    services: &mut Services,
    pool: &mut Pool,
    now: Instant,
) -> Option<Instant> {
    let (leds, mut deadlines) = (services.console.input().leds(), Vec::new());
    for (session, link) in connections.iter_mut().filter_map(Connection::session_mut) {
        deadlines.extend((!session.send_clipboard(link)).then(|| now + CLIPBOARD_RETRY));
    }
    for (&source, watch) in &mut services.watches {
        // A large update waits for the one before, so that clients which fall behind start from the
        // same picture again and share one encoding. A small update never waits.
        let is_busy = pool.has_large_task_of(source);
        let can_start = |(session, link): &(&mut Session, &mut Link)| {
            session.is_ready(link) && !(is_busy && session.is_owed(LARGE_TASK_PIXELS, now))
        };
        if pool.is_full() || !watchers(connections, source).any(|client| can_start(&client)) {
            continue;
        }
        if let Some(then) = watch.paced_until(now) {
            deadlines.push(then);
            continue;
        }
        let find_moves = watchers(connections, source).any(|(session, _)| session.can_copy());
        let (image, change) = watch.refresh(find_moves, now);
        if let Some(change) = change {
            watchers(connections, source).for_each(|(session, _)| session.follow(&change));
        }
        let mut plans = Vec::new();
        for (session, link) in watchers(connections, source).filter(can_start) {
            match session.plan(watch, &image, leds, link, now) {
                Some(plan) => plans.push((session, plan)),
                None => deadlines.extend(
                    session
                        .deadline(link)
                        .into_iter()
                        .chain(watch.deadline(now)),
                ),
            }
        }
        submit(plans, source, &image, pool);
    }
    deadlines.into_iter().min()
}

/// Clients that keep up with the same picture need the same bytes, which are encoded once.
fn submit(mut plans: Vec<(&mut Session, Plan)>, source: Source, image: &Image, pool: &mut Pool) {
    while let Some((session, plan)) = plans.pop() {
        let shareable = plan.task.pixels() >= LARGE_TASK_PIXELS;
        let alike = |(_, other): &mut (_, Plan)| shareable && other.task == plan.task;
        let sharers: Vec<_> = plans.extract_if(.., alike).collect();
        let compressor = session.take_compressor().filter(|_| sharers.is_empty());
        let task_id = pool.submit(source, image, &plan.task, compressor);
        for (session, plan) in sharers.into_iter().chain([(session, plan)]) {
            session.await_body(task_id, plan);
        }
    }
}

/// Sends the updates that the encoders have finished. True if a recipient is ready for more.
pub(crate) fn deliver_updates(
    connections: &mut [Connection],
    services: &Services,
    pool: &mut Pool,
    now: Instant,
) -> bool {
    let mut still_ready = false;
    while let Some((task_id, shares)) = pool.collect() {
        let Some(shares) = shares else {
            let awaits = |it: &&mut Connection| it.session().is_some_and(|it| it.awaits(task_id));
            connections
                .iter_mut()
                .filter(awaits)
                .for_each(Connection::end);
            continue;
        };
        let (mut body, leds) = (join(shares), services.console.input().leds());
        let sessions = connections.iter_mut().filter_map(Connection::session_mut);
        for (session, link) in sessions.filter(|(session, _)| session.awaits(task_id)) {
            if let Some(watch) = session
                .source()
                .and_then(|source| services.watches.get(&source))
            {
                session.deliver(&mut body, watch, leds, link, now);
                link.flush();
                still_ready |= session.is_ready(link);
            }
        }
    }
    still_ready
}

fn join(mut shares: Vec<Encoded>) -> Body {
    let mut body = Body {
        opens_stream: crate::encode::open_stream(&mut shares),
        ..Body::default()
    };
    for share in shares {
        body.chunks.push(Arc::new(share.bytes));
        body.rectangles += share.rectangles;
        body.lossy.extend(share.lossy);
        body.compressor = share.compressor;
    }
    body
}
