//! `hasdash demo`: titles built into the binary, a local origin, and the proxy in front of it.

use std::fmt::Write;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;

use http::{StatusCode, header};
use include_dir::{Dir, include_dir};
use jiff::Timestamp;

use super::demo_channel;
use crate::cache::Body;
use crate::config::Overrides;
use crate::model::{DERIVED_MARKER, href};
use crate::origin::{Upload, media_type};
use crate::proxy::{self, Launch};
use crate::server::{self, ClientRequest, Handler, Response};

static TITLES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/demo/titles");

/// A URL to try.
struct SampleUrl {
    target: &'static str,
    shows: &'static str,
    players: &'static str,
}

impl SampleUrl {
    fn manifest(&self) -> String {
        let path = href::parts(self.target).path;
        path.split(DERIVED_MARKER).next().unwrap_or(path).to_owned()
    }
}

const DASH_PLAYERS: &str = "ffplay, dash.js or Shaka Player";

/// The formats for HAS and OIPF terminals are left to the inspector, since no common player takes them.
const SAMPLES: [SampleUrl; 7] = [
    SampleUrl {
        target: "/film/manifest.mpd?format=dash-split",
        shows: "A HAS film with English muxed into the video and French apart, as DASH",
        players: DASH_PLAYERS,
    },
    SampleUrl {
        target: "/film/manifest.mpd/_hasdash/master.m3u8",
        shows: "The same film as HLS",
        players: "ffplay or hls.js",
    },
    SampleUrl {
        target: "/broadcast/manifest.mpd?format=dash-split",
        shows: "A recorded broadcast in MPEG-2 TS, repackaged as MP4",
        players: DASH_PLAYERS,
    },
    SampleUrl {
        target: "/uneven/manifest.mpd?format=dash-split",
        shows: "Segments of uneven length that state no time",
        players: DASH_PLAYERS,
    },
    SampleUrl {
        target: "/subtitled/manifest.mpd?format=dash-split",
        shows: "Teletext and DVB subtitles, as WebVTT and IMSC1",
        players: "dash.js or Shaka Player",
    },
    SampleUrl {
        target: "/modern/manifest.mpd/_hasdash/master.m3u8",
        shows: "A title in today's DASH, as HLS",
        players: "ffplay or hls.js",
    },
    SampleUrl {
        target: "/channel/manifest.mpd?format=dash-split",
        shows: "A live HAS channel",
        players: "dash.js or Shaka Player",
    },
];

#[derive(Debug, clap::Args)]
pub struct DemoArguments {
    /// Where players connect [default: 127.0.0.1:8080, or a free port]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Where the inspector is [default: 127.0.0.1:9090, or a free port]
    #[arg(long, value_name = "ADDR")]
    admin: Option<SocketAddr>,
    /// Where the inspector loads dash.js from
    #[arg(long, value_name = "URL", env = "HASDASH_PLAYER_URL")]
    player_url: Option<String>,
    /// Where the inspector loads hls.js from
    #[arg(long, value_name = "URL", env = "HASDASH_HLS_PLAYER_URL")]
    hls_player_url: Option<String>,
}

struct DemoHandler {
    channel_start: Timestamp,
}

impl Handler for DemoHandler {
    async fn handle(
        &self,
        request: &ClientRequest,
        _: Option<IpAddr>,
        _: Option<Upload<'_>>,
    ) -> Response {
        let path = request.uri.path().trim_start_matches('/');
        if path == demo_channel::MANIFEST {
            return Response::own(
                StatusCode::OK,
                "application/xml",
                demo_channel::manifest(self.channel_start),
            );
        }

        let of_channel = demo_channel::file_of_film(path);
        let Some(file) = TITLES.get_file(of_channel.as_deref().unwrap_or(path)) else {
            return Response::text(StatusCode::NOT_FOUND, "the demo has no such file\n");
        };

        Response::new(StatusCode::OK, Body::of(file.contents()))
            .with(header::CONTENT_TYPE, media_type(file.path()))
            .narrowed(&request.headers)
    }
}

/// The usual port if it is free, and else any.
fn free(port: u16) -> Result<SocketAddr, String> {
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .or_else(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
    bound
        .and_then(|listener| listener.local_addr())
        .map_err(|cause| format!("cannot listen on loopback: {cause}"))
}

pub fn run(arguments: DemoArguments) -> Result<(), String> {
    let origin = free(0)?;
    let overrides = Overrides {
        origin: vec![format!("http://{origin}").parse()?],
        alias: vec!["http://legacy.example".parse()?],
        listen: Some(arguments.listen.map_or_else(|| free(8080), Ok)?),
        admin: Some(arguments.admin.map_or_else(|| free(9090), Ok)?),
        player_url: arguments.player_url,
        hls_player_url: arguments.hls_player_url,
        titles: SAMPLES.iter().map(SampleUrl::manifest).collect(),
        drain: Some("0s".parse()?),
        log_level: Some("warn".parse()?),
        ..Overrides::default()
    };

    // It has a full window from the first moment on.
    let channel_start =
        Timestamp::from_second(Timestamp::now().as_second() - 120).unwrap_or_default();

    let (_running, stopped) = tokio::sync::watch::channel(false);
    proxy::run(
        Launch {
            file: None,
            overrides,
        },
        async move |proxy, admin| {
            server::listen(
                Arc::new(DemoHandler { channel_start }),
                origin,
                None,
                stopped,
            )
            .await?;
            super::print(tour(proxy, admin))
        },
    )
}

fn tour(proxy: SocketAddr, admin: SocketAddr) -> String {
    let mut text = format!(
        "Open the inspector in a browser. It lists the titles, plays them, and shows them in each format:\n\n  \
         http://{admin}/\n\n\
         Or give a player one of these URLs, in quotes if you use a shell:\n"
    );

    for SampleUrl {
        target,
        shows,
        players,
    } in SAMPLES
    {
        let _ = write!(
            text,
            "\n  http://{proxy}{target}\n      {shows}\n      Plays in {players}\n"
        );
    }
    text + "\nEnglish is a low tone and French a high one. Ctrl-C stops the demo.\n"
}
