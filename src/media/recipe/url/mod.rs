//! A derived URL, which is a recipe's encoding.
//!
//! ```text
//! MANIFEST/_hasdash/1/RECIPE/FILE?hasdash=QUERIES
//! ```
//!
//! `1` is the version. `RECIPE` and `QUERIES` are the two streams of [`wire`], each followed by a
//! checksum, in base64url. `QUERIES` is absent if no source URL has a query. `FILE` says which of
//! the recipe's files is meant: see [`file`].
//!
//! The checksum covers the manifest's path too. It keeps a URL that was damaged or moved from
//! causing any fetch. Anyone can write a recipe with a checksum, and only a [`signature`] shows who did.

pub mod file;
mod signature;
#[cfg(test)]
mod tests;
mod version1;
mod version1_encoding;
mod version1_packaging;
mod version1_subtitles;
mod version1_transport;
mod version1_ts;
pub mod wire;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use percent_encoding::percent_decode_str;
use xxhash_rust::xxh3::Xxh3;

pub use self::file::{
    CLOCK_FILE, DerivedFile, HVC1_INIT_FILE, INIT_FILE, NO_SUBTITLES_FILE, SEGMENT_EXTENSION,
    SHEET_EXTENSION, UrlRecipe, WEBVTT_EXTENSION, is_plain_extension, segment_ending,
};
pub use self::signature::UrlSecret;
pub use self::wire::Streams;

use self::signature::without_signature;
use self::wire::WireReader;
use crate::limits::DERIVED_URL_BYTES;
use crate::model::href;

const VERSION: &str = "1";
/// The query parameter that holds the source's queries.
pub const PARAMETER: &str = "hasdash";
/// Room for a file name of two numbers of twenty digits and an extension, and for two signatures.
const FILE_BYTES: usize = 96;

/// A recipe's URL, apart from the file name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncodedUrl {
    /// What comes between the marker and the file name.
    pub folder: String,
    /// What comes after the file name: nothing, or a query with its `?`.
    pub query: String,
}

impl EncodedUrl {
    /// The URL of one of the recipe's files.
    pub fn of_file(&self, file: &str) -> String {
        [&self.folder, file, &self.query].concat()
    }
}

/// A URL whose checksums are right.
#[derive(Debug)]
pub struct DerivedUrl {
    streams: Streams,
    file: String,
}

impl DerivedUrl {
    /// Its recipe, if that is of this kind.
    pub fn recipe<R: UrlRecipe>(&self) -> Option<R> {
        WireReader::read_all(&self.streams)
    }

    /// The file that it names, if its recipe is of this kind.
    pub fn file<R: UrlRecipe>(&self) -> Option<DerivedFile> {
        self.recipe::<R>()?.find(&self.file)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum BadUrl {
    #[error("a derived URL may have at most {DERIVED_URL_BYTES} bytes")]
    TooLong,
    /// It is from before URLs had versions, or from a later release.
    #[error("this release does not serve that form of URL; load the title's manifest again")]
    OtherVersion,
    #[error("the URL is damaged, or has lost its query; load the title's manifest again")]
    Malformed,
}

/// Encodes a recipe for the manifest at `manifest_path`.
pub fn encode(recipe: &impl UrlRecipe, manifest_path: &str) -> Result<EncodedUrl, BadUrl> {
    let mut streams = Streams::default();
    streams.put(recipe);

    let encoded = encode_streams(&streams, manifest_path);
    if encoded.folder.len() + FILE_BYTES + encoded.query.len() > DERIVED_URL_BYTES {
        return Err(BadUrl::TooLong);
    }

    Ok(encoded)
}

/// Encodes any bytes as if they were a recipe's. The fuzzer gets past the checksum this way.
pub fn encode_streams(streams: &Streams, manifest_path: &str) -> EncodedUrl {
    let query = match streams.query.as_slice() {
        [] => String::new(),
        queries => format!("?{PARAMETER}={}", seal(queries, manifest_path)),
    };

    EncodedUrl {
        folder: format!("{VERSION}/{}/", seal(&streams.path, manifest_path)),
        query,
    }
}

/// Reads `name`, which follows the marker in a URL. Parameters other than ours are ignored.
pub fn parse(manifest_path: &str, name: &str, query: &str) -> Result<DerivedUrl, BadUrl> {
    let queries = href::params(query).find(|param| param.name == PARAMETER);
    if name.len() + queries.map_or(0, |param| param.text.len()) > DERIVED_URL_BYTES {
        return Err(BadUrl::TooLong);
    }

    let Some((VERSION, rest)) = name.split_once('/') else {
        return Err(BadUrl::OtherVersion);
    };

    parse_version1(manifest_path, rest, queries.map(|param| param.value)).ok_or(BadUrl::Malformed)
}

fn parse_version1(manifest_path: &str, name: &str, queries: Option<&str>) -> Option<DerivedUrl> {
    let (folder, file) = name.split_once('/')?;
    let streams = Streams {
        path: unseal(folder, manifest_path)?,
        query: match queries {
            Some(text) => unseal(text, manifest_path)?,
            None => Vec::new(),
        },
    };

    Some(DerivedUrl {
        streams,
        file: file.to_owned(),
    })
}

fn seal(bytes: &[u8], manifest_path: &str) -> String {
    URL_SAFE_NO_PAD.encode([bytes, &checksum(bytes, manifest_path)].concat())
}

fn unseal(text: &str, manifest_path: &str) -> Option<Vec<u8>> {
    let sealed = URL_SAFE_NO_PAD.decode(without_signature(text)).ok()?;
    let (bytes, stated) = sealed.split_last_chunk()?;

    (*stated == checksum(bytes, manifest_path)).then(|| bytes.to_vec())
}

/// The low half of an XXH3. The path is decoded first, since players and CDNs respell escapes.
fn checksum(bytes: &[u8], manifest_path: &str) -> [u8; 4] {
    let mut hasher = Xxh3::new();
    hasher.update(&percent_decode_str(manifest_path).collect::<Vec<u8>>());
    hasher.update(bytes);

    (hasher.digest() as u32).to_be_bytes()
}
