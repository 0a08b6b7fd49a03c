//! Sessions that are stamped and read back.

use rtp_types::RtpPacketBuilder;

use super::reports::{ClockReading, Sent};
use super::*;
use crate::media::dash_time::{DashTime, Periods};

const SDP: &str = "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=One\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
    m=audio 5000 RTP/AVP 10\r\na=rtcp:5009\r\nm=video 5002 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n";
const MPD: &str = "http://tv.example/one.mpd";

const fn media(stream: usize) -> Channel {
    Channel {
        stream,
        is_control: false,
    }
}

fn stamped(text: &str, destination: &str) -> Result<String, BadSession> {
    let destination = Destination {
        first: destination.parse().unwrap(),
        ttl: 4,
    };
    let bytes = Session::read(text.as_bytes())?
        .unmarked()
        .stamped(MPD, destination)?;
    Ok(String::from_utf8(bytes).unwrap())
}

fn ends() -> (RtpStamper, RtpLocator) {
    let periods = Periods {
        first: "p1".into(),
        ..Periods::default()
    };
    let stamper = RtpStamper::new(
        &Session::read(SDP.as_bytes()).unwrap(),
        periods,
        9_000_000,
        7,
    );
    let received = Session::read(stamped(SDP, "127.0.0.1:6000").unwrap().as_bytes());
    (
        stamper.unwrap(),
        RtpLocator::new(received.unwrap()).unwrap(),
    )
}

fn packet(ssrc: u32, number: u16, timestamp: u32, is_last: bool, payload: &[u8]) -> Vec<u8> {
    let builder: RtpPacketBuilder<&[u8], &[u8]> =
        RtpPacketBuilder::new().payload_type(96).payload(payload);
    builder
        .ssrc(ssrc)
        .sequence_number(number)
        .timestamp(timestamp)
        .marker_bit(is_last)
        .write_vec()
        .unwrap()
}

/// The timestamp and the seconds of each mark, for pictures with these sources and timestamps.
fn marks(pictures: impl IntoIterator<Item = (u32, u32)>) -> Vec<(i64, f64)> {
    let (mut stamper, mut locator) = ends();
    let added = pictures.into_iter().flat_map(|(ssrc, timestamp)| {
        stamper.add_to(media(1), &packet(ssrc, 0, timestamp, true, b"x"))
    });

    let places = added.filter_map(|(channel, bytes)| locator.read(channel, &bytes));
    places
        .map(|each| (each.place.pts, each.place.seconds.unwrap()))
        .collect()
}

#[test]
fn the_description_names_the_mpd_and_has_a_stream_for_the_marks() {
    let text = stamped(SDP, "239.1.1.1:6000").unwrap();

    assert_eq!(
        text.lines().skip(3).collect::<Vec<_>>(),
        [
            "c=IN IP4 239.1.1.1/4",
            "t=0 0",
            "a=mpdurl:http://tv.example/one.mpd",
            "m=audio 6000 RTP/AVP 10",
            "m=video 6002 RTP/AVP 96",
            "a=rtpmap:96 H264/90000",
            "m=application 6004 RTP/AVP 127",
            "a=rtpmap:127 DASH-TIME/90000",
            "a=fmtp:127 timescale=90000"
        ]
    );
    assert_eq!(
        stamped(&text, "239.1.1.2:6000").unwrap(),
        text.replace("1.1.1/", "1.1.2/")
    );
}

#[test]
fn what_cannot_be_stamped_is_refused_with_its_cause() {
    let cause = |text: &str, destination| stamped(text, destination).unwrap_err().to_string();
    let elsewhere = "127.0.0.1:6000";

    assert!(cause("hello", elsewhere).starts_with("it is not a session description"));
    assert_eq!(
        cause(&SDP.replace("RTP/AVP 96", "RTP/SAVP 96"), elsewhere),
        "its video stream is not plain RTP on one port"
    );
    assert_eq!(
        cause(&SDP.replace("rtpmap:96", "rtpmap:97"), elsewhere),
        "its video stream has no clock rate"
    );
    assert_eq!(
        cause(SDP, "127.0.0.1:4998"),
        "it comes in at 127.0.0.1:5000, so it cannot be sent there"
    );
    assert!(cause(SDP, "127.0.0.1:65532").ends_with("are too few"));
}

#[test]
fn time_runs_on_through_a_wrap_a_loss_and_a_late_packet() {
    let first = u32::MAX - 44_999;
    let timestamps = [0, 45_000, 3600, 900_000].map(|ticks| (1, first.wrapping_add(ticks)));

    assert_eq!(
        marks(timestamps),
        [(first.into(), 100.0), (0, 100.5), (855_000, 110.0)]
    );
}

#[test]
fn a_sender_that_restarts_is_marked_at_once() {
    assert_eq!(
        marks([(1, 0), (2, 777_777)]),
        [(0, 100.0), (777_777, 100.04)]
    );
}

#[test]
fn a_split_unit_is_read_once_in_any_order_and_not_without_a_part() {
    let unit = DashTime {
        forces_update: false,
        countdown: 0,
        time: 0,
        period: "a rather long name for one Period".into(),
    };
    let bytes = unit.write();
    let parts = Vec::from_iter(
        bytes
            .chunks(15)
            .zip([u16::MAX, 0, 1])
            .map(|(part, number)| packet(7, number, 5, number == 1, part)),
    );

    let periods = |order: &[usize]| {
        let (_, mut locator) = ends();
        Vec::from_iter(
            order
                .iter()
                .filter_map(|position| locator.read(media(2), &parts[*position])?.place.period),
        )
    };

    assert_eq!(periods(&[2, 0, 1, 2, 0]), [unit.period]);
    assert!(periods(&[1, 2]).is_empty() && periods(&[0, 2]).is_empty());
}

#[test]
fn sender_reports_give_the_moment_on_each_streams_clock() {
    let (mut stamper, mut locator) = ends();
    let mut pass = |channel: Channel, datagram: Vec<u8>| {
        let mut all = stamper.add_to(channel, &datagram);
        all.push((channel, datagram));

        let place = all
            .into_iter()
            .filter_map(|(channel, bytes)| locator.read(channel, &bytes))
            .last();
        place.map(|place| Vec::from_iter(place.streams.iter().map(|each| each.timestamp)))
    };
    let report = |seconds: u64, timestamp| {
        ClockReading {
            ntp: seconds << 32,
            timestamp,
        }
        .to_report(1, Sent::default(), &[])
        .unwrap()
    };

    assert_eq!(
        pass(media(1), packet(1, 0, 0, true, b"x")),
        Some(vec![None, Some(0)])
    );

    pass(
        Channel {
            stream: 0,
            is_control: true,
        },
        report(50, u32::MAX),
    );
    pass(
        Channel {
            stream: 1,
            is_control: true,
        },
        report(51, 90_000),
    );
    assert_eq!(
        pass(media(1), packet(1, 1, 180_000, true, b"x")),
        Some(vec![Some(88_199), Some(180_000)])
    );
}
