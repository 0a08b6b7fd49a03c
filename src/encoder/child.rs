//! Runs a program on pipes, within limits, and leaves no process behind.

use std::io;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};

use crate::limits::SEGMENT_BYTES;

/// The rest of the environment holds secrets, and `FFREPORT` would have ffmpeg write a file.
const INHERITED: [&str; 2] = ["PATH", "LD_LIBRARY_PATH"];
/// Requests for what is cached go first.
const NICENESS: i32 = 10;
/// How much of the end of its standard error is kept.
const COMPLAINT_BYTES: usize = 2048;

#[derive(Debug, thiserror::Error)]
pub enum ChildError {
    #[error("cannot be run: {0}")]
    Io(#[from] io::Error),
    #[error("took longer than {0:?}, and was ended; see ffmpeg.timeout")]
    TimedOut(Duration),
    #[error("wrote more than the limit of {SEGMENT_BYTES} bytes")]
    TooLarge,
    #[error("failed ({status}): {complaint}")]
    Failed {
        status: std::process::ExitStatus,
        complaint: String,
    },
}

/// A child with all that it has started, as a script around ffmpeg does.
struct ProcessGroup {
    leader: Child,
    id: Option<Pid>,
}

impl Drop for ProcessGroup {
    /// The runtime reaps the leader.
    fn drop(&mut self) {
        if let Some(id) = self.id {
            let _ = rustix::process::kill_process_group(id, Signal::KILL);
        }
    }
}

/// Gives what the program writes to standard output.
pub async fn run(
    program: &Path,
    arguments: &[String],
    input: &[u8],
    time_limit: Duration,
) -> Result<Vec<u8>, ChildError> {
    let inherited = INHERITED
        .iter()
        .filter_map(|name| Some((name, std::env::var_os(name)?)));
    let leader = Command::new(program)
        .args(arguments)
        .env_clear()
        .envs(inherited)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .process_group(0)
        .spawn()?;

    let id = leader.id().and_then(|id| Pid::from_raw(id.cast_signed()));
    let mut group = ProcessGroup { leader, id };
    if id.is_some() {
        // A sandbox may forbid it.
        let _ = rustix::process::setpriority_pgrp(id, NICENESS);
    }

    let result = tokio::time::timeout(time_limit, exchange(&mut group.leader, input)).await;
    result.unwrap_or(Err(ChildError::TimedOut(time_limit)))
}

async fn exchange(child: &mut Child, input: &[u8]) -> Result<Vec<u8>, ChildError> {
    let pipes = child
        .stdin
        .take()
        .zip(child.stdout.take())
        .zip(child.stderr.take());
    let ((mut stdin, stdout), stderr) = pipes.ok_or(io::Error::from(io::ErrorKind::BrokenPipe))?;

    // It may have all that it needs before the end of its input.
    let feeding = async move {
        let _ = stdin.write_all(input).await;
        Ok(())
    };
    let ((), output, complaint) = tokio::try_join!(feeding, all_of(stdout), last_line_of(stderr))?;

    match child.wait().await? {
        status if status.success() => Ok(output),
        status => Err(ChildError::Failed { status, complaint }),
    }
}

async fn all_of(pipe: impl AsyncRead + Unpin) -> Result<Vec<u8>, ChildError> {
    let mut bytes = Vec::new();
    pipe.take(SEGMENT_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .await?;

    match bytes.len() > SEGMENT_BYTES {
        true => Err(ChildError::TooLarge),
        false => Ok(bytes),
    }
}

async fn last_line_of(mut pipe: impl AsyncRead + Unpin) -> Result<String, ChildError> {
    let mut tail = Vec::with_capacity(2 * COMPLAINT_BYTES);
    while pipe.read_buf(&mut tail).await? > 0 {
        tail.drain(..tail.len().saturating_sub(COMPLAINT_BYTES));
    }

    let text = String::from_utf8_lossy(&tail);
    let line = text
        .trim()
        .lines()
        .next_back()
        .unwrap_or("it gave no reason");
    // ffmpeg starts a message with the address of whatever sent it.
    let (_, message) = line.rsplit_once("] ").unwrap_or(("", line));
    Ok(message.replace(char::is_control, " "))
}
