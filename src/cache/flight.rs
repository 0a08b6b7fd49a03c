//! The fills that are under way, which other requests for the same thing join.

use std::collections::HashMap;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::watch;

use super::key::Key;
use super::progress::FillProgress;

/// What requests have in common that wait for one fill.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct CollapseKey {
    pub key: Key,
    /// The reply to credentials is seldom shared, so nobody without them waits for one.
    pub has_credentials: bool,
}

#[derive(Default)]
pub struct Flights(Mutex<HashMap<CollapseKey, Flight>>);

impl Flights {
    /// The flight that is under way for a key. If there is none, `own` becomes it.
    pub fn join_or_lead(&self, key: CollapseKey, own: Flight) -> FlightRole {
        let mut flights = self.0.lock();
        match flights.get(&key) {
            Some(other) => FlightRole::Follower(other.clone()),
            None => {
                flights.insert(key, own);
                FlightRole::Leader
            }
        }
    }

    /// Lets nobody else join a flight.
    pub fn close(&self, key: &CollapseKey, flight: &Flight) {
        let mut flights = self.0.lock();
        if flights
            .get(key)
            .is_some_and(|listed| listed.progress.same_channel(&flight.progress))
        {
            flights.remove(key);
        }
    }
}

/// Who runs the producer.
pub enum FlightRole {
    Leader,
    Follower(Flight),
}

/// A fill, as others see it.
#[derive(Clone)]
pub struct Flight {
    pub asked: Instant,
    pub progress: watch::Sender<FillProgress>,
}

impl Flight {
    pub async fn finished(self) {
        let mut progress = self.progress.subscribe();
        drop(self);

        let _ = progress.wait_for(|progress| progress.end.is_some()).await;
    }
}
