//! One title at a stand-in, as one client sees it.

use std::sync::Arc;

use bytes::Bytes;
use http::HeaderMap;

use super::admission::Admission;
use super::client::Client;
use super::exchange::{Exchange, Wanted};
use super::origin_request::{Class, OriginRequest};
use super::reader::OriginReader;
use super::refusal::{NOT_CONVERTED, Refusal};
use super::relay;
use super::source_manifest::{self, ManifestReply};
use super::stand_in::StandIn;
use super::titles::{self, ConversionRequest};
use crate::cache::Content;
use crate::config::{FOLDER_URL, Origin};
use crate::formats::Format;
use crate::media::Fault;
use crate::model::{self, DERIVED_MARKER, Findings, Links, Names, Place, Presentation, href};
use crate::origin::{self, fault_of_manifest};
use crate::server::{ClientRequest, Response};
use crate::title::{self, ConvertedTitle, Title};

/// The stand-in's own name, against which the manifests that it serves are read.
const OWN_URL: &str = "http://stand-in.invalid";

pub struct Visit {
    stand_in: StandIn,
    /// The manifest's path and query, after any redirect.
    target: String,
    /// On the manifest's route, with the cookies that redirects have set.
    client: Arc<Client>,
    /// The origin's manifest.
    pub manifest: Arc<Content>,
}

/// What the proxy makes of a title in one format.
pub struct Served {
    pub format: Format,
    /// As it was before the plugins edited it. `None` if it was refused by then.
    pub title: Option<Title>,
    /// As it was written. `None` for the origin's own text.
    pub finished: Option<Box<ConvertedTitle>>,
    /// The manifest, or why it is refused.
    pub document: Result<Bytes, String>,
    pub findings: Findings,
}

impl Visit {
    /// For a `manifest` that has been read already, and that the stand-in has at `target`.
    pub fn new(stand_in: &StandIn, target: String, manifest: Arc<Content>) -> Result<Self, Fault> {
        Self::with_headers(stand_in, target, manifest, Arc::default())
    }

    fn with_headers(
        stand_in: &StandIn,
        target: String,
        manifest: Arc<Content>,
        headers: Arc<HeaderMap>,
    ) -> Result<Self, Fault> {
        if !stand_in.takes(&target) {
            return Err(Fault::Unavailable("no route takes its path".into()));
        }

        let request = request(&in_format(&target, Format::SOURCE), headers)?;
        Ok(Self {
            client: exchange(stand_in, &request)?.client,
            stand_in: stand_in.clone(),
            target,
            manifest,
        })
    }

    /// Fetches the manifest at `target`, and follows redirects as a player would.
    pub async fn start(stand_in: &StandIn, target: String) -> Result<Self, Fault> {
        let failed = |cause: origin::OriginError| Fault::Unavailable(cause.to_string());
        let visit = Self::new(stand_in, target, Arc::default())?;
        let reader = visit.reader();
        let _permit = reader.permits.acquire().await;

        // The origin has only the whole title.
        let is_of_clip = |name: &str| visit.client.route.is_clip_param(name);
        let params = href::params(href::parts(&visit.target).query);
        let clip = href::query_of(params.filter(|param| is_of_clip(param.name)));
        let whole = href::without_params(&visit.target, is_of_clip).into_owned();

        let mut request = OriginRequest::new(&visit.client, whole, Class::Manifest);
        let reply = reader.follow(&mut request).await.map_err(failed)?;
        match source_manifest::read(&request, reply)
            .await
            .map_err(failed)?
        {
            ManifestReply::Manifest(source) => {
                let headers = request.client.headers.clone();
                let target = href::with_query(request.target, &clip);
                Self::with_headers(stand_in, target, source.content, headers)
            }
            ManifestReply::Other(reply) => Err(fault_of_manifest(reply.head.status)),
        }
    }

    /// The same client and manifest, at a stand-in that has it at `target`.
    pub fn moved(self, stand_in: &StandIn, target: String) -> Result<Self, Fault> {
        Self::with_headers(stand_in, target, self.manifest, self.client.headers.clone())
    }

    pub fn target(&self) -> &str {
        &self.target
    }

    pub fn is_clip(&self) -> bool {
        let query = href::parts(&self.target).query;
        self.client.route.clip_in(query).is_some()
    }

    /// Where the manifest is published.
    pub fn url(&self) -> String {
        self.client.route.site.names.url(&self.target)
    }

    /// A text that tells its route's origin from any other.
    pub fn origin_name(&self) -> String {
        match self.client.route.config.origins.first() {
            Some(Origin::Folder(path, _)) => {
                let resolved = path.canonicalize();
                resolved.as_ref().unwrap_or(path).display().to_string()
            }
            Some(Origin::Bucket(url)) => url.to_string(),
            _ => self.client.route.site.names.url(""),
        }
    }

    /// A message in which the files of a folder are named from the manifest, as it names them.
    pub fn with_local_names(&self, message: &str) -> String {
        let url = href::redacted(&self.url());
        let beside = Some(href::folder(&url)).filter(|folder| folder.starts_with(FOLDER_URL));

        message
            .replace(beside.unwrap_or(FOLDER_URL), "")
            .replace(FOLDER_URL, "")
    }

    /// The origin's manifest, as its route has it read.
    pub fn read_source(&self, findings: &mut Findings) -> model::Result<Presentation> {
        let first_segment = self.client.route.config.first_segment;
        title::read(&self.manifest.bytes, &self.url(), first_segment, findings)
    }

    /// A new way to the origin's media, with this client's tokens.
    pub fn reader(&self) -> OriginReader {
        OriginReader::new(&self.client, href::parts(&self.target).path)
    }

    pub async fn serve(&self, format: Format) -> Served {
        self.try_out(format).await.unwrap_or_else(|refusal| Served {
            format,
            title: None,
            finished: None,
            document: Err(self.cause_of(&refusal)),
            findings: Findings::default(),
        })
    }

    async fn try_out(&self, format: Format) -> Result<Served, Refusal> {
        if format.is_verbatim() {
            return Ok(Served {
                format,
                title: None,
                finished: None,
                document: Ok(self.manifest.bytes.clone()),
                findings: Findings::default(),
            });
        }

        // The query is sorted alike for every converted format, and not all have a name in it.
        let request = request(
            &in_format(&self.target, Format::DASH),
            self.client.headers.clone(),
        )?;
        let conversion = ConversionRequest::new(&exchange(&self.stand_in, &request)?, format);

        let (title, rendered) =
            titles::try_out(&self.client, &conversion.into(), &self.manifest).await?;
        Ok(Served {
            format,
            title,
            finished: rendered.title,
            document: rendered
                .document
                .map(|document| document.plain.content.bytes.clone())
                .map_err(|refusal| self.cause_of(&refusal)),
            findings: rendered.findings,
        })
    }

    /// The URL against which the references in a converted manifest are resolved.
    fn served_url(&self) -> String {
        [OWN_URL, &self.target].concat()
    }

    /// Reads a converted MPD that [`Self::serve`] gave.
    pub fn read_served(&self, document: &[u8]) -> model::Result<Presentation> {
        let first_segment = self.client.route.config.first_segment;
        let findings = &mut Findings::default();
        title::read(document, &self.served_url(), first_segment, findings)
    }

    /// The path and query at which the stand-in serves a URL of such a manifest, if it does.
    pub fn target_of(&self, url: &str) -> Option<String> {
        let of_origin = || {
            let target = self.client.route.site.names.target(url)?;
            Some(self.client.carrying(target))
        };

        match url.starts_with(OWN_URL) {
            true => Names::new([&OWN_URL.parse().ok()?], None).target(url),
            false => of_origin(),
        }
    }

    /// The same for a URL as the model has it, which is where a manifest's link to that would lead.
    pub fn target_of_file(&self, url: &str) -> Option<String> {
        let links = self.client.links(self.place().path);
        let (link, query) = links.link(url);

        let manifest = self.served_url();
        self.target_of(&href::resolve(&manifest, &href::with_query(link, query)))
    }

    pub fn place(&self) -> Place<'_> {
        self.client.place(href::parts(&self.target).path)
    }

    /// The stand-in's answer to a GET, with these further `headers`. Anything but a success is a fault,
    /// whose message does not name the file.
    pub async fn get(&self, target: &str, mut headers: HeaderMap) -> Result<Response, Fault> {
        headers.extend(HeaderMap::clone(&self.client.headers));
        let request = request(target, headers.into())?;
        let exchange = exchange(&self.stand_in, &request)?;

        let mut response = match exchange.wanted {
            Wanted::Media => {
                let reader = OriginReader::new(&exchange.client, exchange.path);
                match relay::following(&exchange, &reader, exchange.origin_request(Class::Media))
                    .await
                {
                    Ok(response) => response.narrowed(&request.headers),
                    Err(refusal) => match refusal.origin_error {
                        Some(origin::OriginError::Elsewhere(url)) => {
                            return Err(Fault::Foreign(url));
                        }
                        _ => refusal.into(),
                    },
                }
            }
            _ => {
                self.stand_in
                    .0
                    .answer(&request, None, None, None, Admission::of_operator())
                    .await
            }
        };

        response.own_all_headers();
        match response.status.is_success() {
            true => Ok(response),
            false => Err(fault_of(target, &response)),
        }
    }

    /// Without the words that only a client of the proxy needs.
    fn cause_of(&self, refusal: &Refusal) -> String {
        self.with_local_names(refusal.message.trim_start_matches(NOT_CONVERTED))
    }
}

fn in_format(target: &str, format: Format) -> String {
    href::with_query(target.to_owned(), &format!("format={}", format.name()))
}

fn request(target: &str, headers: Arc<HeaderMap>) -> Result<ClientRequest, Fault> {
    let uri = target.parse().map_err(|_| {
        Fault::Unsupported(format!(
            "{} cannot be put into a request",
            href::redacted(target)
        ))
    })?;

    Ok(ClientRequest {
        uri,
        headers,
        ..ClientRequest::default()
    })
}

fn exchange<'a>(stand_in: &StandIn, request: &'a ClientRequest) -> Result<Exchange<'a>, Refusal> {
    let exchange = stand_in
        .0
        .exchange(request, None, None, Admission::of_operator());
    exchange.map_err(|rejected| *rejected.refusal)
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        Self::Unavailable(refusal.message)
    }
}

/// The proxy's own refusals say why, in a line of text. The origin's may say anything.
fn fault_of(target: &str, response: &Response) -> Fault {
    let own = response
        .body
        .content()
        .filter(|_| response.outcome.is_none());
    let status = response.status;

    match (own, status.as_u16()) {
        (Some(text), 503 | 504) => {
            Fault::Unavailable(String::from_utf8_lossy(&text.bytes).trim().into())
        }
        (Some(text), _) => Fault::Unsupported(String::from_utf8_lossy(&text.bytes).trim().into()),
        (None, 404 | 410 | 416) if target.contains(DERIVED_MARKER) => {
            Fault::Missing("a file that it is made from".into())
        }
        (None, 404 | 410 | 416) => Fault::Missing("it".into()),
        (None, 401 | 403) => Fault::Denied("it".into()),
        (None, _) => Fault::Unavailable(format!("the origin answered {status}")),
    }
}
