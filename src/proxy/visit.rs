//! One title at a stand-in, as one client sees it.

use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, header};

use super::exchange::Exchange;
use super::manifest::{self, Answer};
use super::refusal::{NOT_CONVERTED, Refusal};
use super::router::Route;
use super::stand_in::StandIn;
use super::{Response, relay};
use crate::config::{FOLDER_URL, Origin};
use crate::formats::Format;
use crate::limits::REDIRECTS;
use crate::media::Fault;
use crate::model::{self, DERIVED_MARKER, Findings, Names, Presentation, href};
use crate::origin::{self, Caller, Reader, fault_of_manifest};
use crate::store::{Class, Content, redirect_location};
use crate::title::{self, Title};

/// The stand-in's own name, against which the manifests that it serves are read.
const OWN_URL: &str = "http://stand-in.invalid";

pub struct Visit {
    stand_in: StandIn,
    route: Arc<Route>,
    /// The manifest's path and query, after any redirect.
    target: String,
    /// The client, with the cookies that redirects have set.
    client: Caller,
    /// The parameters that go from the manifest's URL to its segments'.
    carried: String,
    /// The origin's manifest.
    pub manifest: Arc<Content>,
}

/// What the proxy makes of a title in one format.
pub struct Served {
    /// As it was before the plugins edited it. `None` if it was refused by then.
    pub title: Option<Title>,
    /// The manifest, or why it is refused.
    pub document: Result<Bytes, String>,
    pub findings: Findings,
}

impl Visit {
    /// For a `manifest` that has been read already, and that the stand-in has at `target`.
    pub fn new(stand_in: &StandIn, target: String, manifest: Arc<Content>) -> Result<Self, Fault> {
        let route = stand_in.route(&target).ok_or_else(no_route)?;
        let mut visit = Self {
            stand_in: stand_in.clone(),
            route,
            target,
            client: Caller::default(),
            carried: String::new(),
            manifest,
        };

        let request = visit.request(&visit.target)?;
        visit.carried = visit.exchange(&request)?.carried();
        Ok(visit)
    }

    /// Fetches the manifest at `target`, and follows redirects as a player would.
    pub async fn start(stand_in: &StandIn, target: String) -> Result<Self, Fault> {
        let mut visit = Self::new(stand_in, target, Arc::default())?;
        let turns = stand_in.0.cache.turns();
        let _turn = turns.acquire().await;

        for _ in 0..=REDIRECTS {
            let request = visit.request(&visit.in_format(Format::SOURCE))?;
            let exchange = visit.exchange(&request)?;
            let asked = exchange.origin_request(Class::Manifest);

            let fetched = manifest::fetch(&stand_in.0, &exchange, &asked).await;
            let reply = match fetched.map_err(|cause| Fault::Unavailable(cause.to_string()))? {
                Answer::Manifest(source) => {
                    visit.manifest = source.content;
                    return Ok(visit);
                }
                Answer::Other(reply) => relay::respond(&exchange, &asked, reply)?,
            };

            let location = redirect_location(reply.status, &reply.headers)
                .ok_or_else(|| fault_of_manifest(reply.status))?;
            if href::is_absolute(location) {
                let elsewhere = origin::Error::Elsewhere(href::redacted(location));
                return Err(Fault::Unavailable(elsewhere.to_string()));
            }

            visit = Self {
                client: visit.client.with_cookies(&reply.headers),
                ..Self::new(
                    stand_in,
                    href::resolve(&visit.target, location),
                    Arc::default(),
                )?
            };
        }

        Err(Fault::Unavailable(origin::Error::Loop.to_string()))
    }

    /// The same client and manifest, at a stand-in that has it at `target`.
    pub fn moved(self, stand_in: &StandIn, target: String) -> Result<Self, Fault> {
        Ok(Self {
            client: self.client,
            ..Self::new(stand_in, target, self.manifest)?
        })
    }

    pub fn target(&self) -> &str {
        &self.target
    }

    /// Where the manifest is published.
    pub fn url(&self) -> String {
        self.route.site.names.url(&self.target)
    }

    /// A text that tells its route's origin from any other.
    pub fn origin_name(&self) -> String {
        match self.route.config.origins.first() {
            Some(Origin::Folder(path, _)) => {
                let resolved = path.canonicalize();
                resolved.as_ref().unwrap_or(path).display().to_string()
            }
            _ => self.route.site.names.url(""),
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
        let first_segment = self.route.config.first_segment;
        title::read(&self.manifest.bytes, &self.url(), first_segment, findings)
    }

    /// A new way to the origin's media, with this client's tokens.
    pub fn reader(&self) -> Reader {
        let site = &self.route.site;
        let caller = site
            .forwarding
            .caller(&self.client.headers, Default::default());

        let mut reader = Reader::new(&self.stand_in.0.cache, site, &Arc::new(caller));
        reader.carried.clone_from(&self.carried);
        reader
    }

    pub async fn serve(&self, format: Format) -> Served {
        self.try_out(format).await.unwrap_or_else(|refusal| Served {
            title: None,
            document: Err(self.cause_of(&refusal)),
            findings: Findings::default(),
        })
    }

    async fn try_out(&self, format: Format) -> Result<Served, Refusal> {
        if format.output().is_verbatim() {
            return Ok(Served {
                title: None,
                document: Ok(self.manifest.bytes.clone()),
                findings: Findings::default(),
            });
        }

        let proxy = &self.stand_in.0;
        let request = self.request(&self.in_format(format))?;
        let exchange = self.exchange(&request)?;
        let target = exchange.origin_request(Class::Manifest).target;

        let trial = proxy
            .titles
            .try_out(&proxy.cache, &exchange, &target, format, &self.manifest);
        let (title, rendered) = trial.await?;
        Ok(Served {
            title,
            document: rendered
                .document
                .map(|document| document.plain.content.bytes.clone())
                .map_err(|refusal| self.cause_of(&refusal)),
            findings: rendered.findings,
        })
    }

    /// The URL against which the references in a served manifest are resolved.
    pub fn served_url(&self, format: Format) -> String {
        match format.output().is_verbatim() {
            true => self.url(),
            false => [OWN_URL, &self.target].concat(),
        }
    }

    /// Reads an MPD that [`Self::serve`] gave.
    pub fn read_served(&self, format: Format, document: &[u8]) -> model::Result<Presentation> {
        let first_segment = self.route.config.first_segment;
        let findings = &mut Findings::default();
        title::read(document, &self.served_url(format), first_segment, findings)
    }

    /// The path and query at which the stand-in serves a URL of such a manifest, if it does.
    pub fn target_of(&self, url: &str) -> Option<String> {
        let of_origin = || {
            let target = self.route.site.names.target(url)?;
            Some(href::with_query(target, &self.carried))
        };

        match url.starts_with(OWN_URL) {
            true => Names::new([&OWN_URL.parse().ok()?], None).target(url),
            false => of_origin(),
        }
    }

    /// The stand-in's answer to a GET, with these further `headers`. Anything but a success is a fault,
    /// whose message does not name the file.
    pub async fn get(&self, target: &str, headers: HeaderMap) -> Result<Response, Fault> {
        let mut target = target.to_owned();

        for _ in 0..=REDIRECTS {
            let mut request = self.request(&target)?;
            request.headers.extend(headers.clone());
            let response = self.stand_in.0.answer(&request, None, None, None).await;

            match redirect_location(response.status, &response.headers) {
                Some(location) if href::is_absolute(location) => {
                    return Err(Fault::Foreign(href::redacted(location)));
                }
                Some(location) => target = href::resolve(&target, location),
                None if response.status.is_success() => return Ok(response),
                None => return Err(fault_of(&target, &response)),
            }
        }

        Err(Fault::Unavailable(origin::Error::Loop.to_string()))
    }

    /// The whole of a document, such as a playlist.
    pub async fn get_document(&self, target: &str) -> Result<Bytes, Fault> {
        let response = self.get(target, HeaderMap::new()).await?;
        let content = response
            .body
            .content()
            .filter(|_| target.contains(DERIVED_MARKER));

        content
            .map(|content| content.bytes.clone())
            .ok_or_else(|| Fault::Unsupported("it is no document of the proxy's".into()))
    }

    /// Without the words that only a client of the proxy needs.
    fn cause_of(&self, refusal: &Refusal) -> String {
        self.with_local_names(refusal.message.trim_start_matches(NOT_CONVERTED))
    }

    fn in_format(&self, format: Format) -> String {
        href::with_query(self.target.clone(), &format!("format={}", format.name()))
    }

    fn request(&self, target: &str) -> Result<Parts, Fault> {
        let request = http::Request::get(target).body(()).map_err(|_| {
            Fault::Unsupported(format!(
                "{} cannot be put into a request",
                href::redacted(target)
            ))
        })?;

        let (mut parts, ()) = request.into_parts();
        parts.headers.extend(
            self.client
                .headers
                .get(header::COOKIE)
                .map(|line| (header::COOKIE, line.clone())),
        );
        Ok(parts)
    }

    fn exchange<'a>(&self, request: &'a Parts) -> Result<Exchange<'a>, Refusal> {
        Exchange::new(&self.stand_in.0.router.load(), request, None, None)
            .map_err(|rejected| rejected.refusal)
    }
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        Self::Unavailable(refusal.message)
    }
}

fn no_route() -> Fault {
    Fault::Unavailable("no route takes its path".into())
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
