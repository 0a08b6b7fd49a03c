//! The types of settings. Each checks itself as it is read, so that an error can name its line.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;

use http::{HeaderName, HeaderValue};
use serde::de::{Deserialize, Deserializer, Error};

use super::access::{Network, PassedMethod};
use crate::edgeauth::TokenKey;
use crate::formats::Format;
use crate::media::recipe::url::UrlSecret;
use crate::model::quoted;

macro_rules! deserialize_from_text {
    ($($type:ty)*) => {$(
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
            }
        }
    )*};
}

deserialize_from_text!(TimeSpan ByteSize Pattern BaseUrl ConfiguredHeader HeaderText Secret Level Format);
deserialize_from_text!(Network PassedMethod);

/// The same for what may be given as `${NAME}`.
macro_rules! deserialize_from_secret {
    ($($type:ty)*) => {$(
        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Secret::deserialize(deserializer)?.0.parse().map_err(D::Error::custom)
            }
        }
    )*};
}

deserialize_from_secret!(UrlSecret TokenKey);

/// The version of the file's format. There has been one.
#[derive(Debug, Clone, Copy)]
pub struct Version;

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            1 => Ok(Self),
            other => Err(D::Error::custom(format_args!(
                "this release reads version 1, and the file is version {other}"
            ))),
        }
    }
}

/// A length of time, such as `30s`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeSpan(pub Duration);

impl TimeSpan {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    pub fn above_zero<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Some(Self::deserialize(deserializer)?)
            .filter(|period| !period.0.is_zero())
            .ok_or_else(|| D::Error::custom("expected a time above zero"))
    }
}

impl FromStr for TimeSpan {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const TEN_YEARS: Duration = Duration::from_secs(10 * 365 * 86_400);
        let span = text
            .parse::<jiff::Span>()
            .and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()));
        let duration = span
            .ok()
            .and_then(|signed| Duration::try_from(signed).ok())
            .filter(|duration| *duration <= TEN_YEARS);

        duration.map(Self).ok_or_else(|| {
            format!(
                "expected a time such as 500ms, 30s, 5m, 1h or 7d, found {}",
                quoted(text)
            )
        })
    }
}

/// A number of bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ByteSize(pub u64);

impl FromStr for ByteSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, unit) = text.split_at(
            text.find(|c: char| !c.is_ascii_digit())
                .unwrap_or(text.len()),
        );

        let factor = match unit.trim().to_ascii_lowercase().trim_end_matches('b') {
            "" => Some(1),
            "k" => Some(1000),
            "m" => Some(1_000_000),
            "g" => Some(1_000_000_000),
            "t" => Some(1_000_000_000_000),
            "ki" => Some(1 << 10),
            "mi" => Some(1 << 20),
            "gi" => Some(1 << 30),
            "ti" => Some(1 << 40),
            _ => None,
        };

        let bytes = factor.and_then(|factor| number.parse::<u64>().ok()?.checked_mul(factor));
        bytes.map(Self).ok_or_else(|| {
            format!(
                "expected a size such as 512MiB or 2GB, found {}",
                quoted(text)
            )
        })
    }
}

#[derive(Debug, Clone)]
pub struct Pattern(pub regex::Regex);

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let explain = |cause: regex::Error| {
            format!(
                "expected a regular expression, found {} ({})",
                quoted(text),
                cause
                    .to_string()
                    .lines()
                    .last()
                    .unwrap_or("")
                    .trim_start_matches("error: ")
            )
        };

        regex::Regex::new(text).map(Self).map_err(explain)
    }
}

/// An HTTP or HTTPS URL under which files lie.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct BaseUrl(pub url::Url);

impl FromStr for BaseUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let url = url::Url::parse(text.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        match url {
            None => Err(format!("expected a URL that starts with http:// or https://, found {}", quoted(text))),
            Some(url)
                if url.query().is_some()
                    || url.fragment().is_some()
                    || !url.username().is_empty()
                    || url.password().is_some() =>
            {
                Err("expected a URL without a user or a query; send credentials with the route's headers".into())
            }
            Some(url) => Ok(Self(url)),
        }
    }
}

/// A header's name.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ConfiguredHeader(pub HeaderName);

impl From<HeaderName> for ConfiguredHeader {
    fn from(name: HeaderName) -> Self {
        Self(name)
    }
}

impl Ord for ConfiguredHeader {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.as_str().cmp(other.0.as_str())
    }
}

impl PartialOrd for ConfiguredHeader {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl FromStr for ConfiguredHeader {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name: HeaderName = text
            .parse()
            .map_err(|_| format!("expected a header name, found {}", quoted(text)))?;
        match name.as_str() {
            "connection" | "content-length" | "transfer-encoding" | "upgrade" | "range"
            | "expect" => Err(format!("hasdash sets {name} itself")),
            _ => Ok(Self(name)),
        }
    }
}

/// A header's value, in which `${NAME}` stands for an environment variable.
#[derive(Debug, Clone, Hash)]
pub struct HeaderText(pub HeaderValue);

impl FromStr for HeaderText {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut value: HeaderValue = text
            .parse::<Secret>()?
            .0
            .trim()
            .parse()
            .map_err(|_| "a header's value may not hold control characters")?;

        value.set_sensitive(true);
        Ok(Self(value))
    }
}

/// Text that is never printed, in which `${NAME}` stands for an environment variable.
#[derive(Clone)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(secret)")
    }
}

impl FromStr for Secret {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut pieces = text.split("${");
        let mut value = pieces.next().unwrap_or("").to_owned();
        for piece in pieces {
            let (name, rest) = piece.split_once('}').ok_or("a ${ has no }")?;
            value.extend([
                &std::env::var(name)
                    .map_err(|_| format!("the variable {} is not set", quoted(name)))?,
                rest,
            ]);
        }

        Ok(Self(value))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Level(pub tracing::Level);

impl Default for Level {
    fn default() -> Self {
        Self(tracing::Level::INFO)
    }
}

impl FromStr for Level {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().map(Self).map_err(|_| {
            format!(
                "expected error, warn, info or debug, found {}",
                quoted(text)
            )
        })
    }
}

/// An address to listen on, given on the command line.
pub fn address(text: &str) -> Result<SocketAddr, String> {
    let full = if text.starts_with(':') {
        format!("0.0.0.0{text}")
    } else {
        text.replace("localhost:", "127.0.0.1:")
    };

    let found = full
        .to_socket_addrs()
        .ok()
        .and_then(|mut addresses| addresses.next());

    found.ok_or_else(|| {
        format!(
            "expected an address and a port, such as 127.0.0.1:8080, found {}",
            quoted(text)
        )
    })
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Text on a terminal, and JSON anywhere else.
    #[default]
    Auto,
    Text,
    Json,
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::{BaseUrl, ByteSize, TimeSpan};

    #[test]
    fn sizes_have_binary_and_decimal_units() {
        assert_eq!(
            ["2KiB", "2 kB", "2"].map(|text| text.parse::<ByteSize>().unwrap().0),
            [2048, 2000, 2]
        );
    }

    #[test]
    fn a_time_needs_its_unit() {
        assert_eq!("7d".parse(), Ok(TimeSpan(Duration::from_secs(7 * 86_400))));
        assert!("60".parse::<TimeSpan>().is_err());
    }

    #[test]
    fn a_base_url_holds_no_credentials() {
        assert!(
            "http://me:secret@origin.example"
                .parse::<BaseUrl>()
                .is_err()
        );
    }
}
