//! The demo's titles as an origin in memory, for unit tests.

use std::collections::HashMap;
use std::sync::Mutex;

use bytes::Bytes;
use futures_util::FutureExt;
use include_dir::{Dir, include_dir};

use super::source::{MediaSource, Piece};
use crate::media::Fault;
use crate::model::ByteRange;

/// Its name, as the demo's manifests have it.
pub const ORIGIN: &str = "http://legacy.example/";

static TITLES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/demo/titles");

#[derive(Default)]
pub struct DemoOrigin {
    /// By path, what stands in for a file. `None` is a missing one.
    pub replaced: HashMap<&'static str, Option<Vec<u8>>>,
    pub reads_ahead: bool,
    /// The path and range of each read.
    pub reads: Mutex<Vec<(String, ByteRange)>>,
}

impl DemoOrigin {
    pub fn with(path: &'static str, bytes: Option<Vec<u8>>) -> Self {
        Self {
            replaced: HashMap::from([(path, bytes)]),
            ..Self::default()
        }
    }

    pub fn read_count(&self) -> usize {
        self.reads.lock().unwrap().len()
    }
}

pub fn demo_file(path: &str) -> &'static [u8] {
    TITLES.get_file(path).unwrap().contents()
}

/// Nothing that reads from memory has to wait.
pub fn at_once<T>(work: impl Future<Output = T>) -> T {
    work.now_or_never().unwrap()
}

#[async_trait::async_trait]
impl MediaSource for DemoOrigin {
    async fn read(&self, url: &str, range: ByteRange) -> Result<Piece, Fault> {
        let path = url.strip_prefix(ORIGIN).unwrap_or(url);
        self.reads.lock().unwrap().push((path.to_owned(), range));

        let file = match self.replaced.get(path) {
            Some(replaced) => replaced.as_deref(),
            None => TITLES.get_file(path).map(|file| file.contents()),
        };
        let file = file.ok_or_else(|| Fault::Missing(url.into()))?;

        let within = |offset: u64| offset.min(file.len() as u64) as usize;
        let bytes = &file[within(range.first)..within(range.last.saturating_add(1))];
        Ok(Piece {
            bytes: Bytes::copy_from_slice(bytes),
            file_size: Some(file.len() as u64),
        })
    }

    fn may_read_ahead(&self, _: u64) -> bool {
        self.reads_ahead
    }
}
