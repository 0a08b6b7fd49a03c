//! One process in front of [a month of a channel](super::broadcaster), and when it is asked.

use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, Ordering};

use futures_util::FutureExt;

use super::broadcaster::{Broadcaster, MONTH, SECOND, instant, roll};
use crate::formats::{DocumentChoice, Format, Remembered, Settings, derived_file};
use crate::media::Fault;
use crate::media::probe::{Learned, MediaSource, Piece};
use crate::media::recipe::Ingredients;
use crate::media::recipe::url::DerivedFile;
use crate::model::{ByteRange, DERIVED_MARKER, Findings, Names, Place, Time};
use crate::title::{self, ChannelMemories, Context, Delivery, ProxyContext};

const PATH: &str = "/live/m.mpd";
pub const URL: &str = "http://origin.example/live/m.mpd";
pub const SEED: i64 = 2012;

/// The refreshes: a run of them through each restart and some adverts and outages, and one in
/// every other programme.
pub fn moments(channel: &Broadcaster) -> BTreeSet<i64> {
    let mut moments = BTreeSet::new();
    for (position, period) in channel.periods.iter().enumerate() {
        let mut follow = |event: i64, refreshes: i64, pause: i64| {
            moments.extend(
                (0..refreshes).map(|count| event - 3 * SECOND + count * pause * SECOND + 7),
            );
        };

        match position % 48 {
            _ if period.start == period.run_start => follow(period.start, 6, 2),
            1 | 27 => follow(period.start, 20, 5),
            8 => follow(period.start + period.outage.start * period.step, 14, 5),
            _ if position % 4 == 0 => follow(roll(&[period.start], period.start..period.end), 1, 0),
            _ => {}
        }
    }

    moments.retain(|moment| (0..MONTH).contains(moment));
    moments
}

/// One process, and the origin as it sees it.
pub struct Replica<'a> {
    channel: &'a Broadcaster,
    now: AtomicI64,
    memory: Mutex<HashMap<u64, Learned>>,
    memories: Mutex<HashMap<Time, Remembered>>,
}

#[async_trait::async_trait]
impl MediaSource for Replica<'_> {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let file = self
            .channel
            .file(url, self.now.load(Ordering::Relaxed))
            .ok_or(Fault::Missing(url.into()))?;
        let bytes = file[range.first as usize..file.len().min(range.last as usize + 1)].to_vec();

        Ok(Piece {
            bytes: bytes.into(),
            file_size: Some(file.len() as u64),
        })
    }

    fn recall(&self, key: u64) -> Option<Learned> {
        self.memory.lock().unwrap().get(&key).cloned()
    }

    fn remember(&self, key: u64, learned: Learned) {
        self.memory.lock().unwrap().insert(key, learned);
    }
}

impl ChannelMemories for Replica<'_> {
    fn extend(&self, run: Time, seen: Remembered) -> Remembered {
        let mut memories = self.memories.lock().unwrap();
        let known = memories.entry(run).or_insert(seen.clone());
        *known = seen.after(&**known);
        known.clone()
    }
}

impl<'a> Replica<'a> {
    pub fn start(channel: &'a Broadcaster) -> Self {
        Self {
            channel,
            now: AtomicI64::new(0),
            memory: Mutex::default(),
            memories: Mutex::default(),
        }
    }

    pub fn serve(&self, source: &str, format: Format, now: i64) -> Result<String, String> {
        self.serve_document(source, format, None, now)
    }

    pub fn serve_document(
        &self,
        source: &str,
        format: Format,
        document: Option<&str>,
        now: i64,
    ) -> Result<String, String> {
        self.now.store(now, Ordering::Relaxed);
        let names = Names::new([&"http://origin.example".parse().unwrap()], None);
        let context = Context {
            media: Some(self),
            proxy: Some(ProxyContext {
                memories: Some(self),
                ..ProxyContext::new(Place {
                    names: &names,
                    path: PATH,
                })
            }),
            settings: &Settings {
                target_duration: Some(6),
                ..Settings::default()
            },
            now: Some(instant(now)),
            ..Context::new(format, URL)
        };

        let findings = &mut Findings::default();
        let title = title::prepare(source.as_bytes(), context, findings)
            .now_or_never()
            .unwrap();
        let title = title.map_err(|cause| cause.to_string())?;
        let delivery = Delivery {
            selection: DocumentChoice {
                document,
                query: "",
            },
            ..Delivery::new(&())
        };
        let document = title::render(title, source.as_bytes(), delivery, findings).unwrap();
        Ok(String::from_utf8(document.bytes).unwrap())
    }
}

/// Says at which refresh a check failed.
pub struct OnFailure(pub String);

impl Drop for OnFailure {
    #[allow(clippy::print_stderr)]
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

/// The origin's URL behind a segment's, and the segment's bytes if the origin has that.
pub fn fetch(channel: &Broadcaster, url: &str, now: i64) -> (String, Option<Vec<u8>>) {
    let Some((_, name)) = url.split_once(DERIVED_MARKER) else {
        return (url.into(), channel.file(url, now));
    };

    let Ok(DerivedFile::Segment(wanted)) = derived_file(PATH, name, "") else {
        panic!("{url}")
    };
    let located = &wanted.recipe.locate(wanted.name, None).unwrap();
    let init = channel.file("init.mp4", now);

    let make = |segment: Vec<u8>| {
        let ingredients = Ingredients {
            init: init.as_deref(),
            ..Ingredients::alone(located, &segment)
        };
        wanted.make(ingredients).unwrap().bytes
    };

    (
        located.segment.url.clone(),
        channel.file(&located.segment.url, now).map(make),
    )
}
