//! Where a body is written to, and which of its bytes are.

use xxhash_rust::xxh3::Xxh3Default;

use crate::origin::OriginError;

/// Somewhere that a body can be written to.
pub trait Sink {
    type Error: From<OriginError>;

    fn take(&mut self, bytes: &[u8]) -> impl Future<Output = Result<(), Self::Error>> + Send;

    /// Called before a wait for more.
    fn flush(&mut self) -> impl Future<Output = Result<(), Self::Error>> + Send {
        async { Ok(()) }
    }
}

/// The part of a body that is wanted.
#[derive(Debug, Clone, Copy)]
pub struct BodyWindow {
    pub skip: u64,
    /// `None` for all the rest.
    pub length: Option<u64>,
}

impl BodyWindow {
    pub const ALL: Self = Self {
        skip: 0,
        length: None,
    };

    /// The wanted bytes of the next chunk. The window then describes what is still to come.
    pub(super) fn cut<'a>(&mut self, chunk: &'a [u8]) -> &'a [u8] {
        let at_most = |count: u64, bytes: &[u8]| {
            usize::try_from(count)
                .unwrap_or(usize::MAX)
                .min(bytes.len())
        };

        let (skipped, chunk) = chunk.split_at(at_most(self.skip, chunk));
        let (chunk, _) = chunk.split_at(at_most(self.length.unwrap_or(u64::MAX), chunk));
        self.skip -= skipped.len() as u64;
        self.length = self.length.map(|rest| rest - chunk.len() as u64);
        chunk
    }
}

/// The bytes from the start of a body, by their number and their digest.
#[derive(Clone, Default)]
pub struct BodyPrefix {
    length: usize,
    hasher: Box<Xxh3Default>,
}

impl BodyPrefix {
    pub fn extend(&mut self, bytes: &[u8]) {
        self.length += bytes.len();
        self.hasher.update(bytes);
    }

    pub fn is_as_long_as(&self, other: &Self) -> bool {
        self.length >= other.length
    }

    /// Takes a chunk of a body that comes a second time, and gives what lies beyond the bytes that
    /// were `sent` of the first. `None` if those turn out to differ.
    pub fn catch_up<'a>(&mut self, sent: &Self, chunk: &'a [u8]) -> Option<&'a [u8]> {
        let missing = sent.length.saturating_sub(self.length);
        let (repeated, new) = chunk.split_at(missing.min(chunk.len()));
        self.extend(repeated);

        let differs = self.is_as_long_as(sent) && self.hasher.digest() != sent.hasher.digest();
        (!differs).then_some(new)
    }
}

/// Joins slices into one body. If they have to start over, it passes on only what is new.
pub(super) struct SliceJoiner<'a, S> {
    sink: &'a mut S,
    pub window: BodyWindow,
    sent: BodyPrefix,
    repeated: Option<BodyPrefix>,
}

impl<'a, S> SliceJoiner<'a, S> {
    pub fn new(sink: &'a mut S, window: BodyWindow) -> Self {
        Self {
            sink,
            window,
            sent: BodyPrefix::default(),
            repeated: None,
        }
    }

    pub fn start_over(&mut self) {
        self.repeated = Some(BodyPrefix::default());
    }
}

impl<S: Sink + Send> Sink for SliceJoiner<'_, S> {
    type Error = S::Error;

    async fn take(&mut self, mut bytes: &[u8]) -> Result<(), S::Error> {
        if let Some(repeated) = &mut self.repeated {
            let changed =
                || OriginError::Broken("it changed while a range of it was being sent".into());
            bytes = repeated.catch_up(&self.sent, bytes).ok_or_else(changed)?;
            self.repeated
                .take_if(|repeated| repeated.is_as_long_as(&self.sent));
        }

        self.sent.extend(bytes);
        self.sink.take(self.window.cut(bytes)).await
    }

    async fn flush(&mut self) -> Result<(), S::Error> {
        self.sink.flush().await
    }
}

#[cfg(test)]
mod tests {
    use super::BodyPrefix;

    #[test]
    fn a_body_that_comes_again_goes_on_only_if_it_starts_the_same() {
        let mut sent = BodyPrefix::default();
        sent.extend(b"abc");

        let mut same = BodyPrefix::default();
        assert_eq!(same.catch_up(&sent, b"ab"), Some(&b""[..]));
        assert_eq!(same.catch_up(&sent, b"cde"), Some(&b"de"[..]));
        assert_eq!(BodyPrefix::default().catch_up(&sent, b"abxde"), None);
    }
}
