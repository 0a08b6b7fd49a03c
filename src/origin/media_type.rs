//! The media type of a file, by its name.

use std::ffi::OsStr;
use std::path::Path;

pub const UNKNOWN: &str = "application/octet-stream";

/// Nothing is served as a page, whatever its name.
pub fn media_type(path: &Path) -> &'static str {
    let extension = path.extension().and_then(OsStr::to_str).unwrap_or("");

    match extension.to_ascii_lowercase().as_str() {
        "mpd" => "application/dash+xml",
        "3gm" => "video/vnd.3gpp.mpd",
        "m3u8" => "application/vnd.apple.mpegurl",
        "mp4" | "m4s" | "m4v" | "m4f" | "cmfv" | "uvv" | "uvh" | "3gp" => "video/mp4",
        "3gs" => "video/vnd.3gpp.segment",
        "m4a" | "cmfa" | "uva" => "audio/mp4",
        "ts" | "m2ts" | "mts" => "video/mp2t",
        "aac" => "audio/aac",
        "cmft" | "uvt" => "application/mp4",
        "ac3" => "audio/ac3",
        "mp3" => "audio/mpeg",
        "woff" => "font/woff",
        "woff2" => "font/woff2",
        "ttf" => "font/ttf",
        "otf" => "font/otf",
        "webm" => "video/webm",
        "vtt" => "text/vtt",
        "srt" => "application/x-subrip",
        "ttml" | "dfxp" => "application/ttml+xml",
        "jpg" | "jpeg" => "image/jpeg",
        "png" => "image/png",
        _ => UNKNOWN,
    }
}
