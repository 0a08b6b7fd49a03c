//! The one record of what a producer has read. What it makes is as restricted as all of that.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use http::{HeaderMap, StatusCode, header};

use super::cacheability::Cacheability;
use super::head::{EncodedHeaders, Head, VariedHeader};
use super::sources::{SourceFile, Sources};
use crate::origin::listed;

#[derive(Debug, Clone)]
pub struct Provenance {
    /// When the reading began.
    pub started: Instant,
    pub cacheability: Cacheability,
    vary: Vec<VariedHeader>,
    pub sources: Sources,
}

impl Default for Provenance {
    fn default() -> Self {
        Self {
            started: Instant::now(),
            cacheability: Cacheability::unlimited(),
            vary: Vec::new(),
            sources: Sources::default(),
        }
    }
}

impl Provenance {
    /// Takes on what restricts a `head`, whose `cacheability` the caller has completed.
    pub fn restrict(&mut self, head: &Head, cacheability: Cacheability) {
        self.cacheability = self.cacheability.and(cacheability);

        // The cache asks for no coding, so every client's sources are the same in that.
        for (name, values) in &head.vary {
            let is_known = self.vary.iter().any(|(known, _)| known == name);
            if !is_known && name != header::ACCEPT_ENCODING {
                self.vary.push((name.clone(), values.clone()));
            }
        }
    }

    /// The same for the reply whose headers are passed on. They keep their words, unless another
    /// source goes stale sooner.
    pub fn rest_on(&mut self, head: &Head, cacheability: Cacheability) {
        self.cacheability = cacheability.and(self.cacheability);
        self.restrict(head, cacheability);
    }

    /// Takes on an entry that was itself made, with all that it was made from.
    pub fn inherit(&mut self, made: &Head) {
        self.restrict(made, made.cacheability);
        self.add_sources_of(made, SourceFile::clone);
    }

    /// The same for an entry whose changes make no difference, so that it bounds no lifetime.
    pub fn inherit_access(&mut self, made: &Head) {
        self.restrict(made, made.cacheability.without_lifetime());
        self.add_sources_of(made, |source| SourceFile {
            reading: None,
            ..source.clone()
        });
    }

    fn add_sources_of(&mut self, made: &Head, copy: fn(&SourceFile) -> SourceFile) {
        let Some(sources) = &made.sources else {
            return;
        };

        for file in &sources.files {
            self.sources.add(copy(file));
        }
        if let Some(further) = &sources.further {
            self.sources.add_further(further);
        }
    }

    pub fn varies(&self) -> bool {
        !self.vary.is_empty()
    }

    /// Tells other caches what the sum of the sources allows.
    pub fn write_to(&self, headers: &mut HeaderMap) {
        self.cacheability.write_to(headers);

        for (name, _) in &self.vary {
            let is_named = |known: &str| known.eq_ignore_ascii_case(name.as_str());
            if !listed(headers, &header::VARY).any(is_named) {
                headers.append(header::VARY, name.clone().into());
            }
        }
    }

    /// The head of what was made. If that is private, it is kept for `owner`, or else not at all.
    pub fn into_head(self, mut headers: HeaderMap, owner: Option<u64>) -> Head {
        self.write_to(&mut headers);

        Head {
            status: StatusCode::OK,
            headers,
            encoded: EncodedHeaders::default(),
            source_lines: OnceLock::new(),
            cacheability: self.cacheability,
            asked: self.started,
            length: None,
            offset: 0,
            file_size: None,
            vary: self.vary,
            owner: owner.filter(|_| self.cacheability.is_private),
            sources: Some(Arc::new(self.sources)),
        }
    }
}
