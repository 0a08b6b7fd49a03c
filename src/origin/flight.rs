//! The fills that are under way, which other requests for the same thing join.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::watch;

use super::body::Body;
use super::error::Error;
use super::progress::{End, Follower, Progress};
use super::reply::{Outcome, Reply};
use super::request::Request;
use crate::store::{Head, Key};

#[derive(Default)]
pub struct Flights(Mutex<HashMap<Key, Flight>>);

impl Flights {
    /// The flight that is under way for a key. If there is none, `own` becomes it.
    pub fn join_or_lead(&self, key: Key, own: Flight) -> Role {
        let mut flights = self.lock();
        match flights.get(&key) {
            Some(other) => Role::Follower(other.clone()),
            None => {
                flights.insert(key, own);
                Role::Leader
            }
        }
    }

    /// Lets nobody else join a flight.
    pub fn close(&self, key: &Key, flight: &Flight) {
        let mut flights = self.lock();
        if flights
            .get(key)
            .is_some_and(|listed| listed.progress.same_channel(&flight.progress))
        {
            flights.remove(key);
        }
    }

    pub fn close_all(&self, matches: &dyn Fn(&Key) -> bool) {
        self.lock().retain(|key, _| !matches(key));
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Key, Flight>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Who asks the origin.
pub enum Role {
    Leader,
    Follower(Flight),
}

/// A fill, as others see it.
#[derive(Clone)]
pub struct Flight {
    pub asked: Instant,
    /// Whether it was asked for without credentials.
    pub is_anonymous: bool,
    pub progress: watch::Receiver<Progress>,
}

impl Flight {
    /// The shared reply, or `None` if this request has to be made by itself.
    pub async fn join(mut self, request: &Request) -> Option<Result<Reply, Error>> {
        // A body of unknown length may yet turn out too large, so that is waited for.
        let is_ready = |progress: &Progress| {
            progress.end.is_some()
                || progress
                    .head
                    .as_ref()
                    .is_some_and(|head| head.length.is_some())
        };

        let (head, end) = self
            .progress
            .wait_for(is_ready)
            .await
            .ok()
            .map(|progress| (progress.head.clone(), progress.end.clone()))?;

        let body = match end {
            Some(End::Failed(error)) => return Some(Err(error)),
            Some(End::Unshared) => return None,
            Some(End::Complete(content)) => Body::Whole(content),
            None => Body::Filling(Box::new(Follower::new(self.progress, None))),
        };

        // An error may be down to who asked, so only those who gave no name share one.
        let may_share = |head: &Arc<Head>| {
            head.policy.is_storable || self.is_anonymous && !request.caller.has_credentials
        };

        let head = head.filter(|head| head.suits(&request.caller.headers) && may_share(head))?;
        Some(Ok(Reply {
            head,
            body,
            outcome: Outcome::Collapsed,
        }))
    }

    pub async fn landed(mut self) {
        let _ = self
            .progress
            .wait_for(|progress| progress.end.is_some())
            .await;
    }
}
