//! All that is to be written for one title.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::failure::ExportFailure;
use super::names::FileNaming;
use crate::formats::Format;
use crate::limits::SEGMENTS;
use crate::model::{Container, Presentation, Time, href};
use crate::proxy::Visit;

/// In bytes, by the name of the file.
pub type FileSizes = HashMap<String, u64>;

/// A file to copy from the proxy.
#[derive(Debug)]
pub struct MediaFile {
    /// Its path and query there.
    pub target: String,
    /// If it is an init: those of the segments that go into the same file, behind an index.
    pub fragments: Vec<String>,
    /// Its path from the title's folder.
    pub name: String,
    pub container: Container,
    /// About when it is played.
    pub start: Time,
}

/// A manifest or a playlist.
pub struct PlannedDocument {
    pub name: String,
    pub text: String,
}

pub struct ExportPlan<'a> {
    pub visit: &'a Visit,
    pub naming: FileNaming<'a>,
    pub files: Vec<MediaFile>,
    /// Each comes after those that it names.
    pub documents: Vec<PlannedDocument>,
    /// The presentations whose tracks have been given one file each.
    pub indexed: Vec<(Format, Presentation)>,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// The format that last named a file, and the target that it named it for, by the file's name.
    claims: HashMap<String, (Format, String)>,
    /// The first name that a target was given.
    names: HashMap<String, String>,
}

impl<'a> ExportPlan<'a> {
    pub fn new(visit: &'a Visit, naming: FileNaming<'a>) -> Self {
        Self {
            visit,
            naming,
            files: Vec::new(),
            documents: Vec::new(),
            indexed: Vec::new(),
            warnings: Vec::new(),
            claims: HashMap::new(),
            names: HashMap::new(),
        }
    }

    /// The path and query at the proxy of a resolved URL in a presentation.
    pub fn target(&self, url: &str) -> Result<String, ExportFailure> {
        self.visit.target_of_file(url).ok_or_else(|| {
            ExportFailure::Title(format!(
                "{} is on a host that hasdash was not given; if that is the origin, name it with --alias",
                href::redacted(url)
            ))
        })
    }

    /// The name that the file at `url` has been given.
    pub fn name(&self, url: &str) -> Option<&String> {
        self.names.get(&self.visit.target_of_file(url)?)
    }

    /// Adds the file at `url` under the name that it has already, or else its own.
    pub fn add(
        &mut self,
        format: Format,
        url: &str,
        container: &Container,
        start: Time,
    ) -> Result<String, ExportFailure> {
        let target = self.target(url)?;
        let name = match self.names.get(&target) {
            Some(name) => name.clone(),
            None => self.naming.file(&target, container),
        };

        self.add_file(
            format,
            MediaFile {
                target,
                fragments: Vec::new(),
                name: name.clone(),
                container: container.clone(),
                start,
            },
        )?;
        Ok(name)
    }

    /// Two formats may have one file under different tokens, but within a format a name is one file.
    pub fn add_file(&mut self, format: Format, file: MediaFile) -> Result<(), ExportFailure> {
        if self.files.len() as u64 >= SEGMENTS {
            return Err(ExportFailure::Title(format!(
                "it has more files than the limit of {SEGMENTS}"
            )));
        }

        let claim = (format, file.target.clone());
        match self.claims.entry(file.name.clone()) {
            Entry::Occupied(known) if known.get().0 == format && *known.get() != claim => {
                Err(ExportFailure::Clash)
            }
            Entry::Occupied(mut known) => {
                known.insert(claim);
                Ok(())
            }
            Entry::Vacant(new) => {
                new.insert(claim);
                self.names
                    .entry(file.target.clone())
                    .or_insert_with(|| file.name.clone());
                self.files.push(file);
                Ok(())
            }
        }
    }
}
