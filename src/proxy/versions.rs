//! Which version of a title this process last saw at the origin.
//!
//! An operator may replace a title's files under the same names, and an encoder that restarts writes
//! new segments under the old ones. Old and new parts must then never meet, although some of the old
//! ones are still cached. Derived URLs say which version they mean; what is kept here only saves
//! asking the origin about it each time, and may be dropped.

use std::time::{Duration, Instant};

use super::client::Client;
use super::origin_request::OriginRequest;
use super::reader::{Dates, OriginReader};
use crate::cache::{Head, Key, NotBefore, Placement, Producer};
use crate::media::Fingerprint;
use crate::model::{Time, digest};

/// A date says which version a file is only once nothing more can be written at about that time.
const SETTLED: Duration = Duration::from_secs(60);

/// Whatever was cached before a version was met at this `time` may belong to the one before. That is
/// certain if this process has seen another.
fn met_at(time: Instant, has_seen_another: bool) -> NotBefore {
    NotBefore {
        always: has_seen_another.then_some(time),
        if_possible: Some(time),
    }
}

/// Since when media goes with the on-demand manifest at `target`, which has this digest now.
pub fn of_manifest(client: &Client, target: &str, manifest_digest: u64) -> NotBefore {
    let id = digest(&("manifest", client.route.site.id, target));

    let (_, not_before) = client.cache().update(id, Placement::CostlyValue, |known| {
        let version = match known {
            Some(&(digest, not_before)) if digest == manifest_digest => (digest, not_before),
            other => (manifest_digest, met_at(Instant::now(), other.is_some())),
        };
        (version, 0)
    });
    not_before.and(NotBefore::always(client.cache().outdated_at(target)))
}

/// One version of a title, by the head of a file that was probed.
#[derive(Debug, Clone)]
pub struct TitleVersion {
    pub fingerprint: Fingerprint,
    pub not_before: NotBefore,
    /// When the origin last said that it has this version.
    confirmed: Instant,
    /// Between which dates the title's probed files were written.
    written: Option<Dates>,
}

impl TitleVersion {
    fn id(reader: &OriginReader, fingerprint: &Fingerprint) -> Option<u64> {
        Some(digest(&("title", reader.request(&fingerprint.head)?.key())))
    }

    /// What is known of the version that has this fingerprint, if that was the last one seen.
    pub fn known(reader: &OriginReader, wanted: &Fingerprint) -> Option<Self> {
        let key = Key::without_path(Self::id(reader, wanted)?);
        let known = reader.client.cache().value::<Self>(&key)?;
        known
            .fingerprint
            .matches(wanted)
            .then(|| Self::clone(&known))
    }

    /// Records what the origin gave when it was `asked`, or later. If that is another version, all that
    /// was made of the title is outdated.
    pub fn observe(
        reader: &OriginReader,
        fingerprint: &Fingerprint,
        asked: Instant,
        written: Option<Dates>,
    ) -> Option<Self> {
        let (id, cache) = (Self::id(reader, fingerprint)?, reader.client.cache());
        let written = written.filter(|dates| dates.last.elapsed().is_ok_and(|age| age > SETTLED));
        let mut is_replaced = false;

        let version = cache.update(id, Placement::CostlyValue, |known: Option<&Self>| {
            let version = match known {
                Some(known) if known.fingerprint.matches(fingerprint) => Self {
                    confirmed: known.confirmed.max(asked),
                    written: written.or(known.written),
                    ..known.clone()
                },
                other => {
                    is_replaced = other.is_some();
                    Self {
                        fingerprint: fingerprint.clone(),
                        not_before: met_at(asked, is_replaced),
                        confirmed: asked,
                        written,
                    }
                }
            };
            (version, fingerprint.head.url.len())
        });

        if is_replaced {
            cache.outdate(&reader.request(&fingerprint.head)?.target);
            cache.outdate(&reader.title);
        }
        Some(version)
    }

    /// Whether a segment surely belongs to this version: the origin confirmed the version after it
    /// sent the segment, or the segment was written together with the files that were probed.
    pub fn vouches_for(&self, segment: &Head) -> bool {
        let dated = self.written.zip(segment.last_modified());

        segment.asked <= self.confirmed
            || dated.is_some_and(|(written, date)| (written.first..=written.last).contains(&date))
    }
}

/// One run of a live channel. A new `@availabilityStartTime` is the only sign of another.
#[derive(Debug, Clone, Copy)]
pub struct ChannelRun {
    /// When this process first met it.
    pub since: Instant,
    /// How often the channel was seen to change to it.
    restarts: u64,
}

impl ChannelRun {
    /// The run of the channel at `path` that has this `start`.
    pub fn of(client: &Client, path: &str, start: Time) -> Self {
        Self::update(client, path, start, 0)
    }

    fn update(client: &Client, path: &str, start: Time, restarts: u64) -> Self {
        let id = digest(&("run", client.route.site.id, path, start));

        client
            .cache()
            .update(id, Placement::CostlyValue, |known: Option<&Self>| {
                let run = Self {
                    since: known.map_or_else(Instant::now, |known| known.since),
                    restarts: known.map_or(0, |known| known.restarts) + restarts,
                };
                (run, 0)
            })
    }

    /// Notes the start time in the answer to a `request`. It says, once for each run, that the
    /// channel has restarted. Two viewers may have different start times, so only a change in the
    /// answer to the same request shows that.
    pub fn has_restarted(request: &OriginRequest, path: &str, start: Time) -> bool {
        let (client, names) = (&request.client, &request.site().forwarding.credentials);
        let credentials: Vec<_> = names
            .iter()
            .map(|name| request.caller().headers.get(name))
            .collect();
        let id = digest(&("start", request.key(), credentials));

        let mut has_changed = false;
        client.cache().update(id, Placement::CostlyValue, |before| {
            has_changed = before.is_some_and(|before| *before != start);
            (start, 0)
        });
        has_changed && Self::update(client, path, start, 1).restarts == 1
    }
}
