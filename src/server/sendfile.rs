//! Sends a file to a socket without copying it, which only Linux does here, and only without TLS.

use std::time::Duration;

use pingora_core::protocols::Stream;
use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, timeout_at};

use super::send::{Broken, PIECE};
use crate::cache::{BodyFile, BodyWindow, StoredFile};
use crate::telemetry::Receipt;

/// The most that one call sends, so that one fast client cannot keep a thread.
const CALL_BYTES: u64 = 2 << 20;
/// When the socket is full, this much goes through the stream, which waits until there is room.
const WAITING_BYTES: u64 = 4 << 10;
/// How much is read at a time of what the kernel does not have in memory.
const COLD_BYTES: u64 = 128 << 10;

pub fn can_send_to(stream: &Stream) -> bool {
    stream.get_ssl_digest().is_none()
}

/// The client has `patience` to take each [`PIECE`].
pub async fn send(
    stream: &mut Stream,
    head: &[u8],
    mut stored: StoredFile,
    window: BodyWindow,
    patience: Duration,
    receipt: &mut Receipt,
) -> Result<(), Broken> {
    let file = stored.file().clone();
    let mut offset = window.skip;
    let end = window
        .length
        .map_or(u64::MAX, |length| offset.saturating_add(length))
        .min(file.length());
    let (mut deadline, mut piece) = (Instant::now() + patience, offset / PIECE as u64);

    // The head then leaves in one packet with the start of the body.
    let queued = if offset < end {
        kernel::queue(stream, head)
    } else {
        0
    };
    write(stream, head.get(queued..).unwrap_or_default(), deadline).await?;
    while offset < end {
        let length = (end - offset).min(CALL_BYTES);
        let sent = match kernel::send_file(stream, &file, offset, length)? {
            Sent::Bytes(count) => {
                tokio::task::coop::consume_budget().await;
                count
            }
            Sent::SocketIsFull => match file.read_here(offset, length.min(WAITING_BYTES)) {
                Ok(bytes) => write(stream, &bytes, deadline).await?,
                // The file counts as failed now, so the next round reads round it.
                Err(_) => 0,
            },
            Sent::NeedsReading => {
                // The wait for the disk or the origin is not the client's fault.
                let started = Instant::now();
                let bytes = stored.read(offset, length.min(COLD_BYTES)).await?;
                deadline += started.elapsed();

                write(stream, &bytes, deadline).await?
            }
        };

        offset += sent;
        receipt.add_sent(sent as usize);
        if std::mem::replace(&mut piece, offset / PIECE as u64) != piece {
            deadline = Instant::now() + patience;
        }
    }
    Ok(())
}

/// Gives the number of bytes.
async fn write(stream: &mut Stream, bytes: &[u8], deadline: Instant) -> Result<u64, Broken> {
    if !bytes.is_empty() {
        timeout_at(deadline, stream.write_all(bytes)).await??;
        timeout_at(deadline, stream.flush()).await??;
    }
    Ok(bytes.len() as u64)
}

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
enum Sent {
    Bytes(u64),
    SocketIsFull,
    /// Sending it would wait for the disk, or fail.
    NeedsReading,
}

#[cfg(target_os = "linux")]
mod kernel {
    use std::os::fd::AsRawFd;

    use nix::errno::Errno;
    use nix::sys::sendfile::sendfile;
    use nix_socket::sys::socket::{MsgFlags, send};

    use super::{BodyFile, Broken, Sent, Stream};

    /// Hands the socket bytes that more will follow. It gives how many it took.
    pub fn queue(stream: &Stream, bytes: &[u8]) -> usize {
        let flags = MsgFlags::from_bits_retain(nix::libc::MSG_MORE) | MsgFlags::MSG_NOSIGNAL;
        send(stream.id(), bytes, flags).unwrap_or(0)
    }

    pub fn send_file(
        stream: &Stream,
        file: &BodyFile,
        offset: u64,
        length: u64,
    ) -> Result<Sent, Broken> {
        let last = offset + length - 1;
        if file.has_failed() || !file.is_resident(offset, last) {
            return Ok(Sent::NeedsReading);
        }

        let (source, position) = file.locate(offset);
        let mut position = position.try_into().map_err(|_| Broken)?;
        match sendfile(
            stream.id(),
            source.as_raw_fd(),
            Some(&mut position),
            length as usize,
        ) {
            // The file is shorter than it was, or damaged. Reading it shows that, and finds a way round.
            Ok(0) | Err(Errno::EIO) => Ok(Sent::NeedsReading),
            Ok(count) => Ok(Sent::Bytes(count as u64)),
            Err(Errno::EAGAIN) => Ok(Sent::SocketIsFull),
            // Not every file system can do it.
            Err(Errno::EINVAL | Errno::ENOSYS | Errno::EINTR) => Ok(Sent::NeedsReading),
            Err(_) => Err(Broken),
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod kernel {
    use super::{BodyFile, Broken, Sent, Stream};

    pub fn queue(_: &Stream, _: &[u8]) -> usize {
        0
    }

    pub fn send_file(_: &Stream, _: &BodyFile, _: u64, _: u64) -> Result<Sent, Broken> {
        Ok(Sent::NeedsReading)
    }
}
