//! Names and namespaces.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

pub const DASH: &str = "urn:mpeg:dash:schema:mpd:2011";
pub const HAS: &str = "urn:3GPP:ns:PSS:AdaptiveHTTPStreamingMPD:2009";

/// Some players look for these by prefix, so they always get the customary one.
const CUSTOMARY: [(&str, &str); 12] = [
    ("xml", "http://www.w3.org/XML/1998/namespace"),
    ("xsi", "http://www.w3.org/2001/XMLSchema-instance"),
    ("xlink", "http://www.w3.org/1999/xlink"),
    ("oipf", "urn:oipf:iptv:has:2010"),
    ("cenc", "urn:mpeg:cenc:2013"),
    ("mas", "urn:marlin:mas:1-0:services:schemas:mpd"),
    ("mspr", "urn:microsoft:playready"),
    ("dashif", "https://dashif.org/CPS"),
    ("scte35", "http://www.scte.org/schemas/35/2016"),
    // M28136 was only a proposal, so MPEG's namespace has no `StreamURI`.
    ("hybrid", "urn:x-hasdash:hybrid:m28136"),
    ("has", HAS),
    ("dash", DASH),
];

#[derive(Debug, PartialEq, Eq)]
pub struct Namespace {
    pub prefix: String,
    pub uri: String,
}

impl Namespace {
    pub fn new(prefix: &str, uri: &str) -> Arc<Self> {
        let customary = CUSTOMARY.iter().find(|(_, known)| *known == uri);
        Arc::new(Self {
            prefix: customary.map_or(prefix, |(prefix, _)| prefix).into(),
            uri: uri.into(),
        })
    }

    /// What a prefix must mean when nothing declares it.
    pub fn presumed(prefix: &str) -> Arc<Self> {
        match CUSTOMARY.iter().find(|(known, _)| *known == prefix) {
            Some((_, uri)) => Self::new(prefix, uri),
            None => Self::new(prefix, &format!("urn:x-hasdash:undeclared:{prefix}")),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Name<'a> {
    /// `None` for the manifest's own vocabulary, whatever namespace that came in.
    pub namespace: Option<Arc<Namespace>>,
    pub local: Cow<'a, str>,
}

impl Name<'_> {
    pub fn is_foreign(&self) -> bool {
        self.namespace.is_some()
    }

    /// Whether this is `name`, which may have a customary prefix. Letter case is ignored, since
    /// old packagers did not agree on it.
    pub fn is(&self, name: &str) -> bool {
        let Some(namespace) = &self.namespace else {
            return self.local.eq_ignore_ascii_case(name);
        };

        name.split_once(':').is_some_and(|(prefix, local)| {
            namespace.prefix == prefix && self.local.eq_ignore_ascii_case(local)
        })
    }

    pub fn into_owned(self) -> Name<'static> {
        Name {
            namespace: self.namespace,
            local: self.local.into_owned().into(),
        }
    }
}

/// A name in the manifest's own vocabulary, or one with a customary prefix.
impl From<&'static str> for Name<'static> {
    fn from(name: &'static str) -> Self {
        match name.split_once(':') {
            Some((prefix, local)) => Self {
                namespace: Some(Namespace::presumed(prefix)),
                local: local.into(),
            },
            None => Self {
                namespace: None,
                local: name.into(),
            },
        }
    }
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self
            .namespace
            .as_ref()
            .filter(|namespace| !namespace.prefix.is_empty())
        {
            Some(namespace) => write!(f, "{}:{}", namespace.prefix, self.local),
            None => f.write_str(&self.local),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Name, Namespace};

    #[test]
    fn names_match_in_any_letter_case_and_only_in_their_own_namespace() {
        assert!(Name::from("baseURL").is("BaseUrl"));
        assert!(!Name::from("cenc:pssh").is("pssh"));
    }

    #[test]
    fn a_well_known_namespace_gets_its_customary_prefix() {
        assert_eq!(Namespace::new("ns2", "urn:mpeg:cenc:2013").prefix, "cenc");
        assert_eq!(Namespace::new("ns2", "urn:example").prefix, "ns2");
    }
}
