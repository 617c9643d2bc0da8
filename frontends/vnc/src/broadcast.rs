//! Brings pictures up to date for the clients that are ready, and gets their updates encoded.

use std::sync::Arc;
use std::time::Instant;

use crate::connection::Connection;
use crate::encode::{Encoded, Pool};
use crate::net::Link;
use crate::picture::{Mirror, Source};
use crate::services::Services;
use crate::session::{Body, Plan, Session};

/// Smaller updates gain more from each client's own compression history than from being shared.
const MIN_SHARED_PIXELS: usize = 256 * 256;

fn watchers(
    connections: &mut [Connection],
    source: Source,
) -> impl Iterator<Item = (&mut Session, &mut Link)> {
    let sessions = connections.iter_mut().filter_map(Connection::session_mut);
    sessions.filter(move |(session, _)| session.source() == Some(source))
}

/// Keeps a mirror for exactly the pictures that are being watched.
pub(crate) fn update_mirrors(connections: &[Connection], services: &mut Services, now: Instant) {
    let watched = || {
        connections
            .iter()
            .filter_map(|connection| connection.session()?.source())
    };
    services
        .mirrors
        .retain(|&source, _| watched().any(|other| other == source));
    for source in watched() {
        let open = || Mirror::new(&services.engine, source, services.doorbell.clone(), now);
        services.mirrors.entry(source).or_insert_with(open);
    }
}

/// Starts an update for each client that is ready for one. Tells when to come back at the latest.
pub(crate) fn start_updates(
    connections: &mut [Connection],
    services: &mut Services,
    pool: &mut Pool,
    now: Instant,
) -> Option<Instant> {
    let (leds, mut deadlines) = (services.input.leds(), Vec::new());
    for (&source, mirror) in &mut services.mirrors {
        if !watchers(connections, source).any(|(session, link)| session.is_ready(link)) {
            continue;
        }
        // Clients that wait for the encoders together start from the same picture, so from then on
        // they lack the same pixels. Served one by one, each would need its own encoding for ever.
        // An abandoned order counts too, or a client could queue them without end.
        if pool.is_encoding(source) {
            continue;
        }
        if let Some(then) = mirror.paced_until(now) {
            deadlines.push(then);
            continue;
        }
        let find_moves = watchers(connections, source).any(|(session, _)| session.can_copy());
        if let Some(change) = mirror.refresh(find_moves, now) {
            watchers(connections, source).for_each(|(session, _)| session.follow(&change));
        }
        let mut plans = Vec::new();
        for (session, link) in watchers(connections, source).filter(|(s, link)| s.is_ready(link)) {
            match session.plan(mirror, leds, link, now) {
                Some(plan) => plans.push((session, plan)),
                None => deadlines.extend(session.deadline(link)),
            }
        }
        submit(plans, source, mirror, pool);
    }
    deadlines.into_iter().min()
}

/// Clients that keep up with the same picture order the same bytes, which are encoded once.
fn submit(mut plans: Vec<(&mut Session, Plan)>, source: Source, mirror: &Mirror, pool: &mut Pool) {
    while let Some((session, plan)) = plans.pop() {
        let shareable = plan.order.pixels() >= MIN_SHARED_PIXELS;
        let alike = |(_, other): &mut (_, Plan)| shareable && other.order == plan.order;
        let sharers: Vec<_> = plans.extract_if(.., alike).collect();
        let compressor = session.take_compressor().filter(|_| sharers.is_empty());
        let ticket = pool.submit(source, mirror.picture(), &plan.order, compressor);
        for (session, plan) in sharers.into_iter().chain([(session, plan)]) {
            session.await_body(ticket, plan);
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
    while let Some((ticket, shares)) = pool.collect() {
        let (mut body, leds) = (join(shares), services.input.leds());
        let sessions = connections.iter_mut().filter_map(Connection::session_mut);
        for (session, link) in sessions.filter(|(session, _)| session.awaits(ticket)) {
            if let Some(mirror) = session
                .source()
                .and_then(|source| services.mirrors.get(&source))
            {
                session.deliver(&mut body, mirror, leds, link, now);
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
