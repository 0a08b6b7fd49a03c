//! A session's description (RFC 8866), before and after it is stamped.

use std::net::{IpAddr, SocketAddr};

use sdp_types::{Attribute, Connection, Media};

use super::Channel;
use crate::limits::RTP_STREAMS;
use crate::media::dash_time::TIMESCALE;

const MPD_ATTRIBUTE: &str = "mpdurl";
const DASH_TIME: &str = "DASH-TIME";

/// The last of the dynamic ones, which senders hand out from the first.
pub const DASH_TIME_PAYLOAD_TYPE: u8 = 127;

/// They say where packets come from or go to, which is no longer so once they have been passed on.
const OF_THE_SOURCE: [&str; 2] = ["rtcp", "source-filter"];

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum BadSession {
    #[error("it is not a session description: {0}")]
    Malformed(String),
    #[error("it has {0} streams, and may have {RTP_STREAMS}")]
    TooManyStreams(usize),
    #[error("its {media} stream {lack}")]
    Stream { media: String, lack: &'static str },
    #[error("it has no pictures or sound")]
    NoMedia,
    #[error("it has no DASH-TIME stream")]
    NoMarks,
    #[error("its {0} streams need two ports each, and those from the given one on are too few")]
    TooFewPorts(usize),
    #[error("it comes in at {0}, so it cannot be sent there")]
    Loop(SocketAddr),
}

#[derive(Debug, Clone)]
pub struct Session {
    description: sdp_types::Session,
    /// One for each of its media descriptions that is in use.
    pub streams: Vec<Stream>,
}

#[derive(Debug, Clone)]
pub struct Stream {
    /// `video`, `audio` or the like.
    pub media: String,
    pub clock_rate: u32,
    pub is_dash_time: bool,
    address: SocketAddr,
    control_port: u16,
}

/// Where a stamped session goes. Its streams take two ports each, from the first on.
#[derive(Debug, Clone, Copy)]
pub struct Destination {
    pub first: SocketAddr,
    /// For multicast.
    pub ttl: u8,
}

impl Destination {
    pub fn address(self, channel: Channel) -> Option<SocketAddr> {
        let distance = u16::try_from(2 * channel.stream + usize::from(channel.is_control)).ok()?;
        Some(SocketAddr::new(
            self.first.ip(),
            self.first.port().checked_add(distance)?,
        ))
    }
}

impl Session {
    pub fn read(text: &[u8]) -> Result<Self, BadSession> {
        let mut description = sdp_types::Session::parse(text)
            .map_err(|cause| BadSession::Malformed(cause.to_string()))?;

        description.medias.retain(|media| media.port != 0);
        if description.medias.len() > RTP_STREAMS {
            return Err(BadSession::TooManyStreams(description.medias.len()));
        }

        let common = description.connection.as_ref();
        let streams = description.medias.iter().map(|media| {
            Stream::read(media, common).map_err(|lack| BadSession::Stream {
                media: media.media.clone(),
                lack,
            })
        });

        Ok(Self {
            streams: streams.collect::<Result<_, _>>()?,
            description,
        })
    }

    pub fn mpd(&self) -> Option<String> {
        let stated = self.description.get_first_attribute_value(MPD_ATTRIBUTE);
        stated.flatten().map(str::to_owned)
    }

    /// The stream that the marks go by: the first video, or for radio the first audio.
    pub fn reference(&self) -> Option<(usize, &Stream)> {
        let first = |media: &str| {
            self.streams
                .iter()
                .enumerate()
                .find(|(_, each)| each.media == media)
        };
        first("video").or_else(|| first("audio"))
    }

    /// Where its packets arrive.
    pub fn channels(&self) -> impl Iterator<Item = (Channel, SocketAddr)> {
        self.streams.iter().enumerate().flat_map(|(stream, each)| {
            let control = SocketAddr::new(each.address.ip(), each.control_port);
            [(false, each.address), (true, control)]
                .map(|(is_control, address)| (Channel { stream, is_control }, address))
        })
    }

    /// The same without any marks that it has.
    pub fn unmarked(mut self) -> Self {
        let mut streams = self.streams.iter();
        self.description
            .medias
            .retain(|_| streams.next().is_some_and(|each| !each.is_dash_time));

        self.streams.retain(|each| !each.is_dash_time);
        self.description
            .attributes
            .retain(|each| each.attribute != MPD_ATTRIBUTE);
        self
    }

    /// The description of its streams at their `destination`, followed by one for the marks.
    pub fn stamped(&self, mpd: &str, destination: Destination) -> Result<Vec<u8>, BadSession> {
        let (_, reference) = self.reference().ok_or(BadSession::NoMedia)?;
        let mut stamped = self.description.clone();
        stamped.medias.push(marks_description(reference.clock_rate));
        stamped.add_attribute_with_value(MPD_ATTRIBUTE, mpd);

        let ip = destination.first.ip();
        let ttl = Some(destination.ttl).filter(|_| ip.is_multicast() && ip.is_ipv4());
        stamped.connection = Some(Connection::from_ip_addr_ttl(ip, ttl));

        let is_kept = |each: &Attribute| !OF_THE_SOURCE.contains(&each.attribute.as_str());
        stamped.attributes.retain(is_kept);

        let count = stamped.medias.len();
        for (stream, media) in stamped.medias.iter_mut().enumerate() {
            for is_control in [true, false] {
                let address = destination.address(Channel { stream, is_control });
                let address = address.ok_or(BadSession::TooFewPorts(count))?;
                if self.channels().any(|(_, own)| is_received_at(address, own)) {
                    return Err(BadSession::Loop(address));
                }
                media.port = address.port();
            }
            media.connections.clear();
            media.attributes.retain(is_kept);
        }

        let mut text = Vec::new();
        stamped
            .write(&mut text)
            .map_err(|cause| BadSession::Malformed(cause.to_string()))?;
        Ok(text)
    }
}

fn is_received_at(sent_to: SocketAddr, own: SocketAddr) -> bool {
    let is_here =
        sent_to.ip() == own.ip() || own.ip().is_unspecified() && sent_to.ip().is_loopback();
    is_here && sent_to.port() == own.port()
}

/// The proposal leaves the unit of a mark's time to a `SegmentBase` that it also forbids, so it is stated here.
fn marks_description(clock_rate: u32) -> Media {
    let number = DASH_TIME_PAYLOAD_TYPE;
    let mut media = Media::new(
        sdp_types::MediaType::Application,
        0,
        sdp_types::TransportProto::RtpAvp,
        number,
    );

    media.add_attribute_with_value("rtpmap", format!("{number} {DASH_TIME}/{clock_rate}"));
    media.add_attribute_with_value("fmtp", format!("{number} timescale={TIMESCALE}"));
    media
}

impl Stream {
    fn read(media: &Media, common: Option<&Connection>) -> Result<Self, &'static str> {
        if !["RTP/AVP", "RTP/AVPF"].contains(&media.proto.as_str()) || media.num_ports > Some(1) {
            return Err("is not plain RTP on one port");
        }

        let connection = media.connections.first().or(common);
        let ip: Option<IpAddr> = connection.and_then(|each| Some(each.try_address().ok()?.ip));

        let format = media
            .fmt
            .split_whitespace()
            .next()
            .and_then(|number| number.parse::<u8>().ok());
        let mut maps = media.attributes_typed::<sdp_types::RtpMap>().flatten();
        let map = maps.find(|map| Some(map.payload_type) == format);
        let clock_rate = map
            .as_ref()
            .map(|map| map.clock_rate)
            .or(format.and_then(static_clock_rate));

        let stated = media.get_first_attribute_value("rtcp").flatten();
        let control_port = stated.and_then(|text| text.split_whitespace().next()?.parse().ok());

        Ok(Self {
            media: media.media.clone(),
            clock_rate: clock_rate
                .filter(|rate| *rate > 0)
                .ok_or("has no clock rate")?,
            is_dash_time: map.is_some_and(|map| map.encoding_name.eq_ignore_ascii_case(DASH_TIME)),
            address: SocketAddr::new(ip.ok_or("has no IP address")?, media.port),
            control_port: control_port
                .or(media.port.checked_add(1))
                .ok_or("has no port for RTCP")?,
        })
    }
}

/// RFC 3551, section 6.
fn static_clock_rate(payload_type: u8) -> Option<u32> {
    Some(match payload_type {
        0 | 3..=5 | 7..=9 | 12 | 13 | 15 | 18 => 8000,
        6 => 16_000,
        10 | 11 => 44_100,
        16 => 11_025,
        17 => 22_050,
        14 | 25 | 26 | 28 | 31..=34 => 90_000,
        _ => return None,
    })
}
