//! `hasdash hybrid`.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Serialize;

use super::destination::OutputTarget;
use super::rtp::{Arrivals, Departures};
use crate::limits::SDP_BYTES;
use crate::media::dash_time::{LONGEST_PERIOD_ID, LaterPeriod, Periods, TIMESCALE};
use crate::media::rtp::{BadSession, Destination, RtpLocator, RtpStamper, Session};
use crate::media::ts::hybrid::{HybridError, LONGEST_URL, Locator, Marks, Stamper, Summary};

const PIECE_BYTES: usize = 64 << 10;
/// Some three hundred years.
const LATEST_SECONDS: f64 = 1e10;

#[derive(Debug, clap::Subcommand)]
pub enum HybridCommand {
    /// Pass a transport stream or an RTP session through, adding marks that name its MPD and its place in it
    Stamp(StampArguments),
    /// Print a JSON line for each mark: mpd, period, pts and seconds
    Locate {
        #[command(flatten)]
        source: Source,
        /// The program to read [default: the first that has marks]
        #[arg(long, value_name = "NUMBER")]
        program: Option<u16>,
    },
}

#[derive(Debug, clap::Args)]
pub struct Source {
    /// The transport stream, or a session's description in a file that ends in .sdp; - is standard input
    #[arg(value_name = "FILE|-")]
    path: PathBuf,
    /// End once a session that has begun is silent for so long [default: never]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    idle: Option<Duration>,
}

impl Source {
    fn is_session(&self) -> bool {
        self.path
            .extension()
            .is_some_and(|name| name.eq_ignore_ascii_case("sdp"))
    }

    fn session(&self) -> Result<Session, HybridFailure> {
        let mut text = Vec::new();
        let reading = open(&self.path)?.take(SDP_BYTES + 1).read_to_end(&mut text);

        match reading.map_err(HybridFailure::Reading)? as u64 > SDP_BYTES {
            true => Err(HybridFailure::Usage(
                "it is larger than a session's description may be",
            )),
            false => Ok(Session::read(&text)?),
        }
    }
}

#[derive(Debug, clap::Args)]
pub struct StampArguments {
    #[command(flatten)]
    source: Source,
    /// The MPD that goes with it
    #[arg(long, value_name = "URL", value_parser = mpd_url)]
    mpd: String,
    /// The id of the Period that it shows
    #[arg(long, value_name = "ID", value_parser = period_id)]
    period: String,
    /// The first picture's time in that Period
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = ticks)]
    at: i64,
    /// A later Period, which starts so long after the first; with no id, a time that has no MPD
    #[arg(long, value_name = "SECONDS=ID", value_parser = later_period)]
    then: Vec<LaterPeriod>,
    /// For how long before its start each later Period is announced
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = ticks)]
    countdown: i64,
    /// Tell receivers to load the MPD again for each later Period
    #[arg(long)]
    update: bool,
    /// Where the stream or the session's new description goes, which may be the source; - is standard output
    #[arg(long, value_name = "FILE|-")]
    out: PathBuf,
    /// The program to stamp [default: the first that has pictures or sound]
    #[arg(long, value_name = "NUMBER")]
    program: Option<u16>,
    /// The PID of the DASHTime packets [default: a free one]
    #[arg(long, value_parser = clap::value_parser!(u16).range(32..8191))]
    pid: Option<u16>,
    /// Where a session's packets go. Each stream takes two ports, from this one on
    #[arg(long, value_name = "ADDRESS:PORT", conflicts_with_all = ["program", "pid"])]
    send_to: Option<SocketAddr>,
    /// How many routers those may cross, if that is an IPv4 multicast group
    #[arg(long, default_value = "1", requires = "send_to")]
    ttl: u8,
}

impl StampArguments {
    fn periods(&self) -> Result<Periods, HybridFailure> {
        if !self.then.is_sorted_by(|one, next| one.start < next.start) {
            return Err(HybridFailure::Usage(
                "each --then has to start after the one before",
            ));
        }

        Ok(Periods {
            first: self.period.clone(),
            later: self.then.clone(),
            countdown: self.countdown.unsigned_abs(),
            force_updates: self.update,
        })
    }
}

fn later_period(text: &str) -> Result<LaterPeriod, String> {
    let (start, id) = text
        .split_once('=')
        .ok_or("expected seconds, = and an id")?;

    Ok(LaterPeriod {
        start: ticks(start)?.unsigned_abs(),
        id: if id.is_empty() {
            String::new()
        } else {
            period_id(id)?
        },
    })
}

fn seconds(text: &str) -> Result<Duration, String> {
    Ok(Duration::from_secs(ticks(text)?.unsigned_abs()) / TIMESCALE)
}

fn mpd_url(text: &str) -> Result<String, String> {
    url::Url::parse(text).map_err(|cause| format!("expected an absolute URL: {cause}"))?;
    match text.contains(char::is_control) {
        true => Err("it has a line break or another control character".into()),
        false => of_length(text, LONGEST_URL),
    }
}

fn period_id(text: &str) -> Result<String, String> {
    of_length(text, LONGEST_PERIOD_ID)
}

fn of_length(text: &str, longest: usize) -> Result<String, String> {
    match text.len() {
        length if (1..=longest).contains(&length) => Ok(text.to_owned()),
        length => Err(format!(
            "it has {length} bytes, and a mark has room for 1 to {longest}"
        )),
    }
}

fn ticks(text: &str) -> Result<i64, String> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| (0.0..LATEST_SECONDS).contains(seconds));
    let seconds: f64 = seconds.ok_or("expected seconds from 0 on, such as 100 or 12.48")?;

    Ok((seconds * f64::from(TIMESCALE)).round() as i64)
}

#[derive(Debug, thiserror::Error)]
enum HybridFailure {
    #[error(transparent)]
    Refused(#[from] HybridError),
    #[error(transparent)]
    Session(#[from] BadSession),
    #[error("{0}")]
    Usage(&'static str),
    #[error(transparent)]
    Reading(io::Error),
    #[error(transparent)]
    Writing(io::Error),
}

pub fn run(command: &HybridCommand) -> Result<(), String> {
    let (source, out, result) = match command {
        HybridCommand::Stamp(arguments) => (&arguments.source, &*arguments.out, stamp(arguments)),
        HybridCommand::Locate { source, program } => {
            (source, Path::new("-"), locate(source, *program))
        }
    };
    let name = |path: &Path, pipe: &str| {
        if path == "-" {
            pipe.to_owned()
        } else {
            path.display().to_string()
        }
    };

    match result {
        Ok(()) => Ok(()),
        // The reader has had enough, as `head` has.
        Err(HybridFailure::Writing(cause)) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
        Err(HybridFailure::Writing(cause)) => {
            Err(format!("cannot write {}: {cause}", name(out, "the output")))
        }
        Err(cause) => Err(format!("{}: {cause}", name(&source.path, "standard input"))),
    }
}

fn stamp(arguments: &StampArguments) -> Result<(), HybridFailure> {
    match arguments.send_to {
        Some(first) => stamp_session(
            arguments,
            Destination {
                first,
                ttl: arguments.ttl,
            },
        ),
        None if arguments.source.is_session() => Err(HybridFailure::Usage(
            "a session needs --send-to, which says where its packets go",
        )),
        None => stamp_stream(arguments),
    }
}

/// The new description is written once the ports are open, so its presence shows that they are.
fn stamp_session(
    arguments: &StampArguments,
    destination: Destination,
) -> Result<(), HybridFailure> {
    let session = arguments.source.session()?.unmarked();
    let description = session.stamped(&arguments.mpd, destination)?;
    let ssrc = RandomState::new().hash_one(()) as u32;
    let mut stamper = RtpStamper::new(&session, arguments.periods()?, arguments.at, ssrc)?;

    let arrivals =
        Arrivals::listen(&session, arguments.source.idle).map_err(HybridFailure::Reading)?;
    let departures = Departures::open(destination).map_err(HybridFailure::Reading)?;
    OutputTarget::open(&arguments.out)
        .and_then(|mut out| out.send(&description).and_then(|()| out.finish()))
        .map_err(HybridFailure::Writing)?;

    for arrival in arrivals {
        let (channel, datagram) = arrival.map_err(HybridFailure::Reading)?;
        let added = stamper.add_to(channel, &datagram);

        for (channel, datagram) in added.into_iter().chain([(channel, datagram)]) {
            departures
                .send(channel, &datagram)
                .map_err(HybridFailure::Reading)?;
        }
    }

    super::complain(format_args!("{} mark(s)", stamper.mark_count()));
    Ok(())
}

fn stamp_stream(arguments: &StampArguments) -> Result<(), HybridFailure> {
    let source = open(&arguments.source.path)?;
    let mut out = OutputTarget::open(&arguments.out).map_err(HybridFailure::Writing)?;
    let mut stamper = Stamper::new(Marks {
        mpd: arguments.mpd.clone(),
        periods: arguments.periods()?,
        first_time: arguments.at,
        program: arguments.program,
        pid: arguments.pid,
    });

    for_each_piece(source, |piece| {
        out.send(&stamper.push(piece)?)
            .map_err(HybridFailure::Writing)
    })?;

    let (rest, summary) = stamper.finish()?;
    out.send(&rest)
        .and_then(|()| out.finish())
        .map_err(HybridFailure::Writing)?;
    report(summary);
    Ok(())
}

fn report(
    Summary {
        program,
        pid,
        marks,
        has_location,
        timeline,
        stray_bytes,
    }: Summary,
) {
    super::complain(format_args!(
        "program {program}: {marks} mark(s), with DASHTime on PID {pid}"
    ));

    if let Some((tag, id)) = timeline {
        super::complain(format_args!(
            "HbbTV selects the timeline as urn:dvb:css:timeline:temi:{tag}:{id}"
        ));
    }
    if !has_location {
        super::complain(
            "the MPD's URL is too long for TEMI's location descriptor, so only the PMT has it",
        );
    }
    if stray_bytes > 0 {
        super::complain(format_args!(
            "{stray_bytes} byte(s) were no part of a 188-byte packet, and are left out"
        ));
    }
}

fn locate(source: &Source, program: Option<u16>) -> Result<(), HybridFailure> {
    match source.is_session() {
        true => locate_in_session(source),
        false => locate_in_stream(&source.path, program),
    }
}

fn locate_in_session(source: &Source) -> Result<(), HybridFailure> {
    let session = source.session()?;
    let mut locator = RtpLocator::new(session.clone())?;

    for arrival in Arrivals::listen(&session, source.idle).map_err(HybridFailure::Reading)? {
        let (channel, datagram) = arrival.map_err(HybridFailure::Reading)?;
        print(locator.read(channel, &datagram).as_slice()).map_err(HybridFailure::Writing)?;
    }
    Ok(())
}

fn locate_in_stream(source: &Path, program: Option<u16>) -> Result<(), HybridFailure> {
    let mut locator = Locator::new(program);

    for_each_piece(open(source)?, |piece| {
        print(&locator.push(piece)?).map_err(HybridFailure::Writing)
    })?;
    print(&locator.finish()?).map_err(HybridFailure::Writing)
}

fn print(places: &[impl Serialize]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    for place in places {
        writeln!(out, "{}", serde_json::to_string(place)?)?;
    }

    Ok(())
}

fn open(path: &Path) -> Result<Box<dyn Read>, HybridFailure> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }

    Ok(Box::new(File::open(path).map_err(HybridFailure::Reading)?))
}

/// Hands on whatever has come, so that a live stream is not held up.
fn for_each_piece(
    mut source: impl Read,
    mut take: impl FnMut(&[u8]) -> Result<(), HybridFailure>,
) -> Result<(), HybridFailure> {
    let mut buffer = vec![0; PIECE_BYTES];

    loop {
        match source.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => take(buffer.get(..length).unwrap_or_default())?,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(HybridFailure::Reading(cause)),
        }
    }
}
