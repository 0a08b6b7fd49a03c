//! The fills that are under way, which other requests for the same thing join.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::watch;

use super::body::Body;
use super::error::Error;
use super::progress::{Follower, Progress};
use super::reply::{Outcome, Reply};
use super::request::Request;
use crate::store::{Head, Key};

/// What requests have in common that wait for one fill.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Wish {
    pub key: Key,
    /// The reply to credentials is seldom shared, so nobody without them waits for one.
    pub has_credentials: bool,
}

#[derive(Default)]
pub struct Flights(Mutex<HashMap<Wish, Flight>>);

impl Flights {
    /// The flight that is under way for a wish. If there is none, `own` becomes it.
    pub fn join_or_lead(&self, wish: Wish, own: Flight) -> Role {
        let mut flights = self.lock();
        match flights.get(&wish) {
            Some(other) => Role::Follower(other.clone()),
            None => {
                flights.insert(wish, own);
                Role::Leader
            }
        }
    }

    /// Lets nobody else join a flight.
    pub fn close(&self, wish: &Wish, flight: &Flight) {
        let mut flights = self.lock();
        if flights
            .get(wish)
            .is_some_and(|listed| listed.progress.same_channel(&flight.progress))
        {
            flights.remove(wish);
        }
    }

    pub fn close_all(&self, matches: &dyn Fn(&Key) -> bool) {
        self.lock().retain(|wish, _| !matches(&wish.key));
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Wish, Flight>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Who asks the origin.
pub enum Role {
    Leader,
    Follower(Flight),
}

/// What came of joining a flight.
pub enum Joined {
    Shared(Reply),
    /// The reply varies, and is another client's variant.
    OtherVariant(Arc<Head>),
    /// The start of the body has gone by.
    TooLate,
    /// The reply may not be stored, so it answers no other request (RFC 9111, 4).
    Unshared,
}

/// A fill, as others see it.
#[derive(Clone)]
pub struct Flight {
    pub asked: Instant,
    pub progress: watch::Sender<Progress>,
}

impl Flight {
    pub async fn join(self, request: &Request) -> Result<Joined, Error> {
        let Some(mut follower) = Follower::new(&self.progress) else {
            return Ok(Joined::TooLate);
        };
        drop(self);

        let head = match follower.head().await? {
            Some(head) if head.policy.is_storable => head,
            _ => return Ok(Joined::Unshared),
        };
        if !head.suits(&request.caller.headers) {
            return Ok(Joined::OtherVariant(head));
        }

        Ok(Joined::Shared(Reply {
            head,
            body: match follower.content() {
                Some(content) => Body::Whole(content),
                None => Body::Filling(Box::new(follower)),
            },
            outcome: Outcome::Collapsed,
        }))
    }

    pub async fn landed(self) {
        let mut progress = self.progress.subscribe();
        drop(self);

        let _ = progress.wait_for(|progress| progress.end.is_some()).await;
    }
}
