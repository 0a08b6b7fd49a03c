//! Answers a request from the cache where it may, and else from the origin.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;

use super::cache::{Key, Stored};
use super::fill::Fill;
use super::policy::Terms;
use super::{Body, Cache, Class, Content, Error, Head, Outcome, Part, Reply, Request, Site};
use crate::limits::REDIRECTS;
use crate::model::{ByteRange, href};

impl Cache {
    pub async fn fetch(
        self: &Arc<Self>,
        site: &Arc<Site>,
        request: &Request,
    ) -> Result<Reply, Error> {
        let mut key = Key {
            site: site.id,
            target: site.cache_key(&request.target),
            part: None,
            variant: 0,
        };
        let mut known = self.lookup(&mut key, &request.caller);
        // Players ask for `bytes=0-` when they mean all of it.
        let part = request
            .part
            .filter(|part| *part != Part::Range(ByteRange::WHOLE));
        if known.is_none() && part.is_some() {
            (key.part, key.variant) = (part, 0);
            known = self.lookup(&mut key, &request.caller);
        }
        let is_usable = |known: &&Stored, grace: fn(Terms) -> Duration| {
            let terms =
                known
                    .head
                    .policy
                    .terms(request.class, &site.lifetimes, Some(&known.content));
            known.head.age() < terms.lifetime + grace(terms)
                && request
                    .not_before
                    .is_none_or(|time| known.head.asked >= time)
        };
        let reply = |known: &Stored, outcome| Reply {
            head: known.head.clone(),
            body: Body::Whole(known.content.clone()),
            outcome,
        };
        if let Some(fresh) = known
            .as_ref()
            .filter(|known| is_usable(known, |_| Duration::ZERO))
        {
            return Ok(reply(fresh, Outcome::Hit));
        }
        let upstream = Request {
            part: key.part,
            ..request.clone()
        };
        if let Some(stale) = known
            .as_ref()
            .filter(|known| is_usable(known, |terms| terms.stale_while_revalidate))
        {
            let fill = Fill::new(self, site, key.clone(), upstream, known.clone());
            if self
                .flights()
                .entry(key)
                .or_insert_with(|| fill.flight())
                .is_of(&fill)
            {
                drop(fill.start());
            }
            return Ok(reply(stale, Outcome::Stale));
        }
        let mut result = Box::pin(self.forward(site, key, upstream, known.clone())).await;
        // A manifest is needed whole anyway, so one that breaks off can still be stood in for.
        if let (
            Ok(Reply {
                body: Body::Filling(follower),
                ..
            }),
            Class::Manifest,
            Some(_),
        ) = (&mut result, request.class, &known)
            && let Err(error) = follower.finished().await
        {
            result = Err(error);
        }
        let has_failed = result
            .as_ref()
            .map_or(true, |reply| reply.head.status.is_server_error());
        match known
            .as_ref()
            .filter(|known| has_failed && is_usable(known, |terms| terms.stale_if_error))
        {
            Some(stale) => Ok(reply(stale, Outcome::Stale)),
            None => result,
        }
    }

    /// Joins the fill that is under way, or starts one.
    async fn forward(
        self: &Arc<Self>,
        site: &Arc<Site>,
        key: Key,
        request: Request,
        known: Option<Stored>,
    ) -> Result<Reply, Error> {
        for _ in 0..2 {
            let fill = Fill::new(self, site, key.clone(), request.clone(), known.clone());
            let flight = self
                .flights()
                .entry(key.clone())
                .or_insert_with(|| fill.flight())
                .clone();
            if flight.is_of(&fill) {
                return fill.start().await;
            }
            if request.not_before.is_some_and(|time| flight.asked < time) {
                flight.landed().await;
                continue;
            }
            match flight.join(&request).await {
                Some(shared) => return shared,
                None => break,
            }
        }
        Fill::new(self, site, key, request, known).start().await
    }

    /// [`Self::fetch`], following redirects among the origin's own names. `request` ends up as the
    /// last one made.
    pub async fn follow(
        self: &Arc<Self>,
        site: &Arc<Site>,
        request: &mut Request,
    ) -> Result<Reply, Error> {
        for _ in 0..=REDIRECTS {
            let reply = self.fetch(site, request).await?;
            let Some(location) = reply.head.location() else {
                return Ok(reply);
            };
            let url = href::resolve(&site.names.url(&request.target), location);
            request.target = site
                .names
                .target(&url)
                .ok_or_else(|| Error::Elsewhere(href::redacted(&url)))?;
        }
        Err(Error::Loop)
    }

    /// A reply's whole body, of at most `limit` bytes.
    pub async fn collect(
        &self,
        site: &Site,
        head: &Head,
        body: Body,
        limit: usize,
    ) -> Result<Arc<Content>, Error> {
        if head.length.is_some_and(|length| length > limit as u64) {
            return Err(Error::TooLarge(limit));
        }
        match body {
            Body::Whole(content) if content.bytes.len() <= limit => Ok(content),
            body => Box::pin(self.gather(site, body, (0, None), limit)).await,
        }
    }

    async fn gather(
        &self,
        site: &Site,
        body: Body,
        (skip, length): (u64, Option<u64>),
        limit: usize,
    ) -> Result<Arc<Content>, Error> {
        let gathered = tokio::time::timeout(
            site.body_timeout,
            body.collect(skip, length, limit, self.lease()),
        );
        gathered
            .await
            .map_err(|_| Error::Timeout("send the whole body"))?
    }

    /// The bytes of a file that `range` names, or all of them, with the file's size if it is known.
    /// The origin may have ignored the range, or gzipped the file.
    pub async fn extract(
        &self,
        site: &Site,
        reply: Reply,
        range: Option<ByteRange>,
        limit: usize,
    ) -> Result<(Arc<Content>, Option<u64>), Error> {
        let Reply { head, body, .. } = reply;
        let cut = |range: ByteRange, offset: u64, length: u64| {
            let skip = range
                .first
                .checked_sub(offset)
                .ok_or_else(|| Error::Broken("it holds another range than was asked for".into()))?;
            Ok((skip, Some(range.length().min(length.saturating_sub(skip)))))
        };
        if let (Some(range), Some(length), false) = (range, head.length, head.is_gzipped()) {
            return Ok((
                self.gather(site, body, cut(range, head.offset, length)?, limit)
                    .await?,
                head.file_size,
            ));
        }
        let mut content = self.collect(site, &head, body, limit).await?;
        if head.is_gzipped() {
            let plain = crate::xml::gunzip(&content.bytes, limit)
                .map_err(|cause| Error::Broken(cause.to_string()))?;
            content = Content::new(plain.into_owned());
        }
        let size = content.bytes.len() as u64;
        let window = range.map_or(Ok((0, None)), |range| cut(range, head.offset, size))?;
        Ok((
            self.gather(site, Body::Whole(content), window, limit)
                .await?,
            (head.status == StatusCode::OK).then_some(size),
        ))
    }
}
