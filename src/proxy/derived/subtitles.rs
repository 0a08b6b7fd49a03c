//! The subtitle file that no recipe makes.

use http::{StatusCode, header};

use crate::cache::Body;
use crate::media::subtitles::webvtt;
use crate::model::Time;
use crate::server::Response;

/// What an HLS player gets for a Period that lacks its subtitles.
pub fn none() -> Response {
    let file = webvtt::WebVttFile::mapped(Time::ZERO, Time::ZERO);

    Response::new(StatusCode::OK, Body::of(file.into_bytes()))
        .with(header::CONTENT_TYPE, webvtt::CONTENT_TYPE)
        .with(header::CACHE_CONTROL, "max-age=86400")
}
