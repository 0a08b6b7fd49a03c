//! Fetches the files that a recipe names, and only those of its title.

use std::time::Instant;

use super::confinement::confine;
use crate::cache::NotBefore;
use crate::media::recipe::Edition;
use crate::model::Resource;
use crate::proxy::access;
use crate::proxy::failures::Cause;
use crate::proxy::origin_request::OriginRequest;
use crate::proxy::reader::{Fetched, OriginReader};
use crate::proxy::refusal::Refusal;
use crate::proxy::stop::Stop;
use crate::proxy::versions::ChannelRun;

/// The origin's files, by the references that a recipe has for them.
pub struct RecipeSources {
    pub reader: OriginReader,
    /// Whether the URL's signature shows that they are the title's own.
    pub is_signed: bool,
}

impl RecipeSources {
    /// For the URL that has `name` after its marker, with the recipe's own query.
    pub fn new(reader: OriginReader, name: &str) -> Self {
        let mut secrets = reader.client.router.config.url_secrets.iter();
        Self {
            is_signed: secrets.any(|secret| secret.has_signed(&reader.title, name)),
            reader,
        }
    }

    /// The same, for what is only checked.
    pub fn unrecorded(&self) -> Self {
        Self {
            reader: self.reader.unrecorded(),
            is_signed: self.is_signed,
        }
    }

    /// What was cached before this process knew of a channel's run may be the last run's.
    pub fn keep_to_run(&mut self, edition: &Edition) {
        if let Edition::Run(start) = edition {
            let run = ChannelRun::of(&self.reader.client, &self.reader.title, *start);
            self.reader.not_before = NotBefore::always(Some(run.since));
        }
    }

    pub fn resolve(&self, resource: &Resource) -> Resource {
        Resource {
            url: self.reader.place().resolve(&resource.url),
            range: resource.range,
        }
    }

    /// Refuses a recipe that names anything out of this client's reach, before any of it is fetched.
    pub fn check<'u>(&self, references: impl IntoIterator<Item = &'u str>) -> Result<(), Refusal> {
        for reference in references {
            self.request(&Resource {
                url: reference.to_owned(),
                range: None,
            })?;
        }
        Ok(())
    }

    fn request(&self, resource: &Resource) -> Result<OriginRequest, Refusal> {
        let request = self.reader.request(&self.resolve(resource));
        request.ok_or_else(Refusal::outside_origin)
    }

    /// The request for a file, if the URL may reach that and its client may have it.
    pub async fn admit(&self, resource: &Resource) -> Result<OriginRequest, Stop> {
        let request = self.request(resource)?;
        access::before_reading(&self.reader.client, &request.target).await?;
        if !self.is_signed {
            confine(&self.reader, &self.resolve(resource).url).await?;
        }
        Ok(request)
    }

    pub async fn read(&self, resource: &Resource) -> Result<Fetched, Stop> {
        self.read_since(resource, None).await
    }

    /// Reads a resource as the origin has had it at some time since `not_before`.
    pub async fn read_since(
        &self,
        resource: &Resource,
        not_before: Option<Instant>,
    ) -> Result<Fetched, Stop> {
        let mut request = self.admit(resource).await?;
        request.not_before = request.not_before.and(NotBefore::always(not_before));

        let fetched = self.reader.get(&request).await?;
        let status = fetched.head.status;
        match status.as_u16() {
            200..300 => Ok(fetched),
            // The client gets the origin's refusal, which says how to authenticate.
            401 | 403 | 404 | 410 | 429 => Err(Stop::answered(request, &fetched.head)),
            _ => {
                let message = format!("the origin answered {status} for the segment");
                Err(Refusal::bad_gateway(Cause::Origin, message).into())
            }
        }
    }
}
