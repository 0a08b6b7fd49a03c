//! Copies one file from the proxy to the output, in bounded memory.

use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;

use super::failure::ExportFailure;
use super::indexed;
use super::output::{ExportOutput, MediaWriter};
use super::plan::MediaFile;
use crate::cache::{BodyWindow, Sink};
use crate::media::check;
use crate::model::{Container, DERIVED_MARKER, href};
use crate::proxy::Visit;

/// How much of a file that streams is held before it is written.
const PIECE_BYTES: usize = 1 << 20;
/// The pauses before a file is tried again.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(2)];

/// Gives the file's size.
pub async fn copy(
    visit: &Visit,
    file: &MediaFile,
    output: &ExportOutput,
    path: &Path,
) -> Result<u64, ExportFailure> {
    let mut pauses = PAUSES.into_iter();

    loop {
        let mut writer = output.writer(path);
        let result = match file.fragments.is_empty() {
            true => attempt(visit, file, &mut writer).await,
            false => indexed::write(visit, file, &mut writer).await,
        };
        writer.close().await;

        match (result, pauses.next()) {
            (Err(ExportFailure::Passing(_)), Some(pause)) => tokio::time::sleep(pause).await,
            (result, _) => return result.map_err(|failure| failure.of(&shown(file))),
        }
    }
}

/// A derived URL would tell a reader nothing.
fn shown(file: &MediaFile) -> String {
    let path = href::parts(&file.target).path;

    match path.contains(DERIVED_MARKER) {
        true if !file.fragments.is_empty() => file.name.clone(),
        true => format!("the segment at {:.1} s", file.start),
        false => path.to_owned(),
    }
}

async fn attempt(
    visit: &Visit,
    file: &MediaFile,
    writer: &mut MediaWriter<'_>,
) -> Result<u64, ExportFailure> {
    let response = visit.get(&file.target, HeaderMap::new()).await?;
    let mut sink = FileSink {
        writer,
        container: &file.container,
        held: Vec::new(),
        bytes: 0,
    };

    let last = match response.body.content() {
        Some(whole) => whole.bytes.clone(),
        None => {
            let window = BodyWindow {
                skip: 0,
                length: response.length,
            };
            response.body.write_to(window, &mut sink).await?;
            std::mem::take(&mut sink.held).into()
        }
    };

    sink.admit(&last)?;
    sink.writer.finish(last).await?;
    Ok(sink.bytes)
}

struct FileSink<'a, 'o> {
    writer: &'a mut MediaWriter<'o>,
    container: &'a Container,
    held: Vec<u8>,
    /// How many have been passed to the writer.
    bytes: u64,
}

impl FileSink<'_, '_> {
    /// Some origins answer 200 for a file that they have lost.
    fn admit(&mut self, piece: &Bytes) -> Result<(), ExportFailure> {
        if self.bytes == 0 && check::is_error_page(piece, self.container) {
            return Err(ExportFailure::Title(
                "it is a web page or an error message, and no media".into(),
            ));
        }

        self.bytes += piece.len() as u64;
        Ok(())
    }
}

impl Sink for FileSink<'_, '_> {
    type Error = ExportFailure;

    async fn take(&mut self, bytes: &[u8]) -> Result<(), ExportFailure> {
        self.held.extend_from_slice(bytes);
        if self.held.len() < PIECE_BYTES {
            return Ok(());
        }

        let piece = std::mem::take(&mut self.held).into();
        self.admit(&piece)?;
        self.writer.write(piece).await
    }
}
