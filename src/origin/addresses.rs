//! The addresses of a server's name, and finding one that answers (RFC 8305).

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use parking_lot::Mutex;

use super::error::OriginError;
use crate::telemetry::metrics;

/// How long a name's addresses are used before they are looked up again.
const NAME_LIFETIME: Duration = Duration::from_secs(10);
const MOST_ADDRESSES: usize = 8;
/// How long an address has to itself before the next is tried too.
const ATTEMPT_DELAY: Duration = Duration::from_millis(250);

pub struct Addresses {
    pub host: String,
    port: u16,
    lookup_time: Duration,
    known: Mutex<KnownAddresses>,
}

#[derive(Default)]
struct KnownAddresses {
    looked_up: Option<Instant>,
    /// The one that answered last comes first.
    list: Vec<SocketAddr>,
}

impl Addresses {
    pub fn new(url: &url::Url, lookup_time: Duration) -> Self {
        Self {
            host: url
                .host_str()
                .unwrap_or("")
                .trim_matches(['[', ']'])
                .to_owned(),
            port: url.port_or_known_default().unwrap_or(80),
            lookup_time,
            known: Mutex::default(),
        }
    }

    /// The first connection that `connect` makes to any of them.
    pub async fn connect<T, F: Future<Output = Result<T, OriginError>>>(
        &self,
        connect: impl Fn(SocketAddr) -> F,
    ) -> Result<T, OriginError> {
        let mut untried = self.list().await.into_iter().peekable();
        let first = untried.peek().copied();

        let mut failure = OriginError::Connect(format!("the name {} does not resolve", self.host));
        let mut attempts = FuturesUnordered::new();
        loop {
            if let Some(address) = untried.next() {
                let attempt = connect(address);
                attempts.push(async move { (address, attempt.await) });
            }

            let ended = tokio::select! {
                biased;
                ended = attempts.next() => ended,
                () = tokio::time::sleep(ATTEMPT_DELAY), if untried.len() > 0 => continue,
            };
            match ended {
                Some((address, Ok(connection))) => {
                    self.prefer(address, first);
                    return Ok(connection);
                }
                Some((_, Err(error))) => failure = error,
                None => return Err(failure),
            }
        }
    }

    /// Remembers the address that has `answered`, if another was tried `first`.
    fn prefer(&self, answered: SocketAddr, first: Option<SocketAddr>) {
        let Some(failed) = first.filter(|first| *first != answered) else {
            return;
        };

        let list = &mut self.known.lock().list;
        if list.first() == Some(&failed) {
            list.sort_by_key(|each| (*each != answered, *each == failed));
            metrics().origin_error("address");
            tracing::warn!(origin = self.host, %failed, %answered, "one of the origin's addresses does not answer");
        }
    }

    async fn list(&self) -> Vec<SocketAddr> {
        {
            let mut known = self.known.lock();
            let is_fresh = known
                .looked_up
                .is_some_and(|time| time.elapsed() < NAME_LIFETIME);
            if is_fresh && !known.list.is_empty() {
                return known.list.clone();
            }

            // Others go on with the old addresses meanwhile, and so do we if the lookup fails.
            known.looked_up = Some(Instant::now());
        }

        let lookup = tokio::net::lookup_host((self.host.as_str(), self.port));
        let found = tokio::time::timeout(self.lookup_time, lookup).await;

        let mut known = self.known.lock();
        if let Ok(Ok(found)) = found {
            known.list = in_order(found.collect(), known.list.first().copied());
        }
        known.list.clone()
    }
}

/// The `preferred` one comes first. Then IPv6 and IPv4 take turns, since a whole family may be unreachable.
fn in_order(found: Vec<SocketAddr>, preferred: Option<SocketAddr>) -> Vec<SocketAddr> {
    let rank = |address: &SocketAddr| {
        let mut family = found
            .iter()
            .filter(|other| other.is_ipv4() == address.is_ipv4());
        (
            Some(*address) != preferred,
            family.position(|other| other == address),
        )
    };

    let mut list = found.clone();
    list.sort_by_cached_key(rank);
    list.truncate(MOST_ADDRESSES);
    list
}

#[cfg(test)]
mod tests {
    use super::*;

    fn addresses(texts: &[&str]) -> Vec<SocketAddr> {
        texts
            .iter()
            .map(|text| SocketAddr::new(text.parse().unwrap(), 80))
            .collect()
    }

    fn known(list: &[SocketAddr]) -> Addresses {
        let name = Addresses::new(&"http://127.0.0.1".parse().unwrap(), Duration::ZERO);
        *name.known.lock() = KnownAddresses {
            looked_up: Some(Instant::now() + Duration::from_secs(3600)),
            list: list.to_vec(),
        };
        name
    }

    #[tokio::test]
    async fn a_silent_address_is_passed_over_and_not_tried_again() {
        let list = addresses(&["127.0.0.1", "127.0.0.2", "127.0.0.3"]);
        let (name, tried) = (known(&list), Mutex::new(Vec::new()));
        let connect = |address: SocketAddr| {
            tried.lock().push(address);
            let position = list.iter().position(|each| *each == address);
            async move {
                match position {
                    Some(0) => std::future::pending().await,
                    Some(1) => Err(OriginError::Connect("refused".into())),
                    _ => Ok(address),
                }
            }
        };

        for _ in 0..2 {
            assert_eq!(name.connect(connect).await.unwrap(), list[2]);
        }
        assert_eq!(*tried.lock(), [list[0], list[1], list[2], list[2]]);
    }

    #[tokio::test]
    async fn if_every_address_fails_so_does_the_connection() {
        let name = known(&addresses(&["127.0.0.1", "127.0.0.2"]));
        let result = name
            .connect(async |_| Err::<(), _>(OriginError::Timeout("accept")))
            .await;

        assert!(matches!(result, Err(OriginError::Timeout(_))));
    }

    #[test]
    fn a_new_lookup_keeps_the_working_address_first_and_mixes_the_families() {
        let found = addresses(&["::1", "::2", "::3", "127.0.0.1", "127.0.0.2"]);

        assert_eq!(
            in_order(found.clone(), Some(found[4])),
            addresses(&["127.0.0.2", "::1", "127.0.0.1", "::2", "::3"])
        );
    }
}
