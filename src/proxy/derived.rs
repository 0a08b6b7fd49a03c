//! Answers the URLs that the proxy made up: aliases, split tracks and the clock.
//!
//! Each is resolved through its title's manifest, fetched with this client's credentials. So it
//! leads only where that manifest leads, and only for a client who may have the manifest.

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::exchange::Exchange;
use super::manifest::{self, Source};
use super::refusal::Refusal;
use super::response::wanted_part;
use super::titles::{Entry, Key, Titles};
use super::{Proxy, Response, relay};
use crate::clock;
use crate::formats::Format;
use crate::formats::derived::{Derived, DerivedKind};
use crate::media::probe::Piece;
use crate::media::{Cutter, Fault, Fingerprint, Input};
use crate::model::{Kind, Resource, Time};
use crate::origin::{Body, Class, Content, Head, Outcome, Reader, Reply, Request};
use crate::title::Sniff;
use crate::title::Title;
use crate::xml::{Instant as WallTime, Value};

/// How old a live manifest may be when a client asks for a segment that it does not list yet.
const LIVE_EDGE: Duration = Duration::from_millis(250);

/// What a derived URL says.
struct Name<'a> {
    format: Format,
    folder: &'a str,
    /// `None` for the init.
    number: Option<u64>,
}

impl<'a> Name<'a> {
    fn parse(name: &'a str) -> Option<Self> {
        let (folder, file) = name.rsplit_once('/')?;
        let format = folder.split_once('/')?.0.parse().ok()?;
        let digits = file.split_once('.')?.0;
        let number = digits
            .parse()
            .ok()
            .filter(|number: &u64| number.to_string() == digits);
        (number.is_some() || file == "init.mp4").then_some(Self {
            format,
            folder,
            number,
        })
    }
}

/// Why a request ends before it has its bytes.
enum Stop {
    Refused(Refusal),
    /// The origin's own answer is the one to give.
    Relayed(Box<Response>),
}

impl<E: Into<Refusal>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

pub async fn serve(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    name: &str,
) -> Result<Response, Refusal> {
    if name == "time" {
        return Ok(Response::text(
            StatusCode::OK,
            WallTime(clock::now().rounded_to(Time::millis(1))).spell(),
        ));
    }
    let name = Name::parse(name).ok_or_else(unknown)?;
    match resolve(proxy, exchange, &name).await {
        Ok(response) => Ok(response),
        Err(Stop::Relayed(response)) => Ok(*response),
        Err(Stop::Refused(refusal)) => Err(refusal),
    }
}

fn unknown() -> Refusal {
    Refusal::not_found(
        "the title's manifest names no such file; if the title was replaced, load its manifest again",
    )
}

async fn resolve(
    proxy: &Proxy,
    exchange: &Exchange<'_>,
    name: &Name<'_>,
) -> Result<Response, Stop> {
    let mut title = Loaded::new(proxy, exchange, name, None).await?;
    if title.find(name).is_none() && title.is_live() {
        title = Loaded::new(proxy, exchange, name, Instant::now().checked_sub(LIVE_EDGE)).await?;
    }
    let (derived, index) = title.find(name).ok_or_else(unknown)?;
    let mut reader = Reader::new(&proxy.cache, &exchange.route.site, &exchange.caller);
    (reader.carried, reader.not_before) = (exchange.carried(), title.entry.since);
    let segment = |index: u64| derived.source.get(index).ok_or_else(unknown);
    let mut response = match (&derived.kind, index) {
        (DerivedKind::Alias, None) => return Err(unknown().into()),
        (DerivedKind::Alias, Some(index)) => {
            let request = reader.request(&segment(index)?).ok_or_else(unknown)?;
            let mut request = Request {
                part: wanted_part(&exchange.request.headers),
                ..request
            };
            let reply = proxy
                .cache
                .follow(&exchange.route.site, &mut request)
                .await?;
            relay::pass(proxy, exchange, &request, reply).await?
        }
        (
            DerivedKind::Split {
                cutter,
                fingerprints,
                ..
            },
            None,
        ) => {
            // A live channel's probed segment is long gone, but its init is the client's to be refused.
            let checked = if title.is_live() {
                fingerprints.split_last().map_or(&[][..], |(_, init)| init)
            } else {
                fingerprints
            };
            title.confirm(&reader, checked).await?;
            respond(exchange, cutter, cutter.header.write()?, &reader, None)
        }
        (
            DerivedKind::Split {
                cutter,
                skipped,
                fingerprints,
            },
            Some(index),
        ) => {
            let (head, bytes) = cut(exchange, &reader, derived, cutter, (index, *skipped)).await?;
            if title.may_have_changed(&head) {
                reader.not_before = Some(head.asked);
                let current = Loaded::new(proxy, exchange, name, Some(head.asked)).await?;
                current.find(name).ok_or_else(unknown)?;
                current.confirm(&reader, fingerprints).await?;
            }
            respond(exchange, cutter, bytes?, &reader, Some(&head))
        }
    };
    if title.source.head.policy.is_private {
        relay::keep_private(&mut response.headers);
    }
    Ok(response)
}

/// A title, as the origin's manifest has it now.
struct Loaded<'a> {
    proxy: &'a Proxy,
    exchange: &'a Exchange<'a>,
    source: Source,
    key: Key,
    entry: Arc<Entry>,
}

impl<'a> Loaded<'a> {
    async fn new(
        proxy: &'a Proxy,
        exchange: &'a Exchange<'a>,
        name: &Name<'_>,
        not_before: Option<Instant>,
    ) -> Result<Self, Stop> {
        let request = Request {
            not_before,
            ..exchange.origin_request(Class::Manifest)
        };
        let source = match manifest::fetch(proxy, exchange, &request).await? {
            Ok(source) if source.content.sniff() != Sniff::OtherXml => source,
            Err(reply) if !reply.head.status.is_redirection() => {
                return Err(Stop::Relayed(Box::new(relay::respond(
                    exchange, &request, reply,
                )?)));
            }
            _ => return Err(unknown().into()),
        };
        let key = Key::new(exchange, &request.target, name.format, &source.content);
        // A title that has expired still serves its own files, since each is checked against it.
        let will_do = |entry: &Entry| {
            entry.validity.is_fresh()
                || matches!(&entry.prepared, Ok(Title::Converted(title)) if title.derived.contains_key(name.folder))
        };
        let entry = Titles::get(proxy, exchange, &key, &source.content, will_do).await?;
        entry.prepared.as_ref().map_err(Clone::clone)?;
        Ok(Self {
            proxy,
            exchange,
            source,
            key,
            entry,
        })
    }

    fn is_live(&self) -> bool {
        self.entry.since.is_none()
    }

    /// What a name stands for, and the position of its segment.
    fn find(&self, name: &Name<'_>) -> Option<(&Derived, Option<u64>)> {
        let Ok(Title::Converted(title)) = &self.entry.prepared else {
            return None;
        };
        let derived = title.derived.get(name.folder)?;
        let Some(number) = name.number else {
            return Some((derived, None));
        };
        let index = number.checked_sub(derived.source.first_number)?;
        derived
            .source
            .timeline
            .get(index)
            .map(|_| (derived, Some(index)))
    }

    /// Whether a segment might belong to a title that has since taken this one's place. One that
    /// was written together with the probed files does not.
    fn may_have_changed(&self, segment: &Head) -> bool {
        let is_contemporary = self
            .entry
            .written
            .zip(segment.last_modified())
            .is_some_and(|((first, last), own)| (first..=last).contains(&own));
        !self.is_live() && !is_contemporary
    }

    /// Makes sure that the bytes on which a derived file rests are still the origin's.
    async fn confirm(&self, reader: &Reader, fingerprints: &[Fingerprint]) -> Result<(), Stop> {
        for Fingerprint { resource, digest } in fingerprints {
            let (_, content, file_size) = read(self.exchange, reader, resource).await?;
            if (Piece {
                bytes: content.bytes.clone(),
                file_size,
            })
            .digest()
                != *digest
            {
                self.proxy
                    .titles
                    .withdraw(self.exchange, &self.key, &self.entry);
                return Err(unknown().into());
            }
        }
        Ok(())
    }
}

async fn read(
    exchange: &Exchange<'_>,
    reader: &Reader,
    resource: &Resource,
) -> Result<(Arc<Head>, Arc<Content>, Option<u64>), Stop> {
    let request = reader.request(resource).ok_or_else(unknown)?;
    let (head, content, file_size) = reader.get(request.clone()).await?;
    match head.status.as_u16() {
        200..300 => Ok((head, content, file_size)),
        401 | 403 | 404 | 410 => {
            let reply = Reply {
                head: Arc::new(Head {
                    length: Some(0),
                    ..Head::clone(&head)
                }),
                body: Body::of(""),
                outcome: Outcome::Pass,
            };
            Err(Stop::Relayed(Box::new(relay::respond(
                exchange, &request, reply,
            )?)))
        }
        _ => Err(Refusal::bad_gateway(format_args!(
            "the origin answered {} for the segment",
            head.status
        ))
        .into()),
    }
}

/// Cuts a segment, and gives the head of the newest source that went into it. A fault in the cut
/// is left for the caller, since it may only show that the title was replaced.
async fn cut(
    exchange: &Exchange<'_>,
    reader: &Reader,
    derived: &Derived,
    cutter: &Cutter,
    (index, skipped): (u64, u64),
) -> Result<(Arc<Head>, Result<Vec<u8>, Fault>), Stop> {
    let timeline = &derived.source.timeline;
    let (resource, span) = derived
        .source
        .get(index)
        .zip(timeline.get(index))
        .ok_or_else(unknown)?;
    let (mut head, content, _) = read(exchange, reader, &resource).await?;
    let input = Input {
        index: index.saturating_add(skipped),
        start: timeline.in_period(span.start),
        bytes: &content.bytes,
        file_offset: resource.range.map_or(0, |range| range.first),
        next: None,
    };
    let following = derived.source.get(index.saturating_add(1));
    let mut result = if cutter.cut_anywhere && following.is_some() {
        Err(Fault::Incomplete)
    } else {
        cutter.segment(input)
    };
    if let (Err(Fault::Incomplete), Some(following)) = (&result, following) {
        let (next_head, next, _) = read(exchange, reader, &following).await?;
        result = cutter.segment(Input {
            next: Some(&next.bytes),
            ..input
        });
        head = std::cmp::max_by_key(head, next_head, |head| head.asked);
    }
    Ok((head, result.map_err(|fault| fault.of(&resource.url))))
}

fn respond(
    exchange: &Exchange<'_>,
    cutter: &Cutter,
    bytes: Vec<u8>,
    reader: &Reader,
    source: Option<&Head>,
) -> Response {
    let media_type = match cutter.track.kind {
        Kind::Video => "video/mp4",
        Kind::Audio => "audio/mp4",
        Kind::Text | Kind::Other => "application/mp4",
    };
    let (content, trust) = (Content::new(bytes), reader.trust());
    let tag = format!("\"{:016x}\"", content.digest());
    let mut response = Response::new(StatusCode::OK, Body::Whole(content));
    let passed = source
        .into_iter()
        .flat_map(|head| &head.headers)
        .filter(|(name, _)| matches!(**name, header::VARY | header::SET_COOKIE));
    response.headers = passed.fold(HeaderMap::new(), |mut headers, (name, value)| {
        headers.append(name, value.clone());
        headers
    });
    response.outcome = Some(if trust.has_missed {
        Outcome::Miss
    } else {
        Outcome::Hit
    });
    response.set(header::ETAG, tag);
    let lifetime = trust
        .lifetime
        .unwrap_or(exchange.route.site.lifetimes.segment.0);
    response.set(
        header::CACHE_CONTROL,
        if trust.is_private {
            HeaderValue::from_static("private")
        } else {
            relay::max_age(lifetime)
        },
    );
    response.with(header::CONTENT_TYPE, media_type)
}
