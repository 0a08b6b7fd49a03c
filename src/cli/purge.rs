//! `hasdash purge`: sends one purge to every replica, since each has a cache of its own.

use std::collections::BTreeSet;
use std::error::Error;
use std::io::Read;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use reqwest::blocking::Client;
use serde::Deserialize;
use url::{Host, Url};

use crate::config::TimeSpan;
use crate::limits::PURGED_REPLICAS;

const ADMIN_PORT: u16 = 9090;
const CONNECT_TIME: Duration = Duration::from_secs(5);
/// How much of an answer is read.
const ANSWER_BYTES: u64 = 1024;

#[derive(Debug, clap::Args)]
pub struct PurgeArguments {
    /// A path as players ask for it, or their whole URL
    #[arg(value_name = "PATH|URL", value_parser = target)]
    target: String,
    /// Forget everything that starts with the path
    #[arg(long)]
    prefix: bool,
    /// An admin listener, or a name for several such as a headless Service's; may be repeated
    #[arg(
        long,
        value_name = "HOST[:PORT]",
        default_value = "127.0.0.1:9090",
        value_parser = Listeners::parse,
        value_delimiter = ','
    )]
    admin: Vec<Listeners>,
    /// The replicas' admin token
    #[arg(
        long,
        value_name = "TOKEN",
        env = "HASDASH_ADMIN_TOKEN",
        hide_env_values = true
    )]
    admin_token: Option<String>,
    /// How long to wait for a replica, which answers once its disk is purged too
    #[arg(long, value_name = "TIME", default_value = "30m")]
    timeout: TimeSpan,
}

fn target(text: &str) -> Result<String, String> {
    let is_target = ["/", "http://", "https://"]
        .iter()
        .any(|start| text.starts_with(start));

    is_target
        .then(|| text.to_owned())
        .ok_or_else(|| "expected a path that starts with /, or a URL".into())
}

/// The admin listeners at all the addresses of a host.
#[derive(Debug, Clone, PartialEq)]
struct Listeners {
    host: Host,
    port: u16,
}

impl Listeners {
    fn parse(text: &str) -> Result<Self, String> {
        let plain = text
            .strip_prefix("http://")
            .unwrap_or(text)
            .trim_end_matches('/');
        // Under a scheme without a default port, a stated port 80 is not dropped.
        let url = Url::parse(&format!("admin://{plain}")).ok();

        let listeners = url
            .filter(|url| url.path().is_empty() && url.username().is_empty())
            .and_then(|url| {
                Some(Self {
                    host: Host::parse(url.host_str()?).ok()?,
                    port: url.port().unwrap_or(ADMIN_PORT),
                })
            });
        listeners.ok_or_else(|| "expected a name or an address, with or without a port".into())
    }

    fn addresses(&self) -> Result<Vec<SocketAddr>, String> {
        match &self.host {
            Host::Ipv4(address) => Ok(vec![(*address, self.port).into()]),
            Host::Ipv6(address) => Ok(vec![(*address, self.port).into()]),
            // localhost's IPv4 and IPv6 addresses are one replica, not two.
            Host::Domain(name) if name == "localhost" => {
                Ok(vec![(Ipv4Addr::LOCALHOST, self.port).into()])
            }
            Host::Domain(name) => (name.as_str(), self.port)
                .to_socket_addrs()
                .map(Iterator::collect)
                .map_err(|cause| {
                    format!("the name {name} does not resolve, so nothing was purged: {cause}")
                }),
        }
    }
}

#[derive(Deserialize)]
struct PurgeReply {
    purged: u64,
}

pub fn run(arguments: &PurgeArguments) -> Result<(), String> {
    let mut replicas = BTreeSet::new();
    for listeners in &arguments.admin {
        replicas.extend(listeners.addresses()?);
    }
    if replicas.len() > PURGED_REPLICAS {
        return Err(format!(
            "there are more replicas than the limit of {PURGED_REPLICAS}"
        ));
    }

    // The token is for the replicas alone, so it goes through no proxy and follows no redirect.
    let client = Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(CONNECT_TIME)
        .timeout(arguments.timeout.0)
        .build()
        .map_err(|cause| cause.to_string())?;

    let results: Vec<_> = std::thread::scope(|scope| {
        let client = &client;
        let start = |replica| scope.spawn(move || purge(client, replica, arguments));
        let threads: Vec<_> = replicas.iter().map(start).collect();

        let finished = threads.into_iter().map(|thread| thread.join());
        finished
            .map(|result| result.unwrap_or_else(|_| Err("its answer was lost".into())))
            .collect()
    });

    for (replica, result) in replicas.iter().zip(&results) {
        super::print(match result {
            Ok(count) => format!("{replica}: purged {count}\n"),
            Err(cause) => format!("{replica}: not purged: {cause}\n"),
        })?;
    }

    match results.iter().filter(|result| result.is_err()).count() {
        0 => Ok(()),
        failed => Err(format!(
            "{failed} of {} replica(s) may still serve it",
            replicas.len()
        )),
    }
}

/// Gives the number of replies that the replica has forgotten.
fn purge(client: &Client, replica: &SocketAddr, arguments: &PurgeArguments) -> Result<u64, String> {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .append_pair(
            if arguments.prefix { "prefix" } else { "url" },
            &arguments.target,
        )
        .finish();

    let mut request = client.post(format!("http://{replica}/purge?{query}"));
    if let Some(token) = &arguments.admin_token {
        request = request.bearer_auth(token.trim());
    }

    let reply = request
        .send()
        .map_err(|error| innermost(&error).to_string())?;
    let (status, mut body) = (reply.status(), Vec::new());
    reply
        .take(ANSWER_BYTES)
        .read_to_end(&mut body)
        .map_err(|error| innermost(&error).to_string())?;

    match serde_json::from_slice::<PurgeReply>(&body) {
        Ok(answer) if status.is_success() => Ok(answer.purged),
        _ if status == http::StatusCode::UNAUTHORIZED => {
            Err("it wants its admin token; set HASDASH_ADMIN_TOKEN".into())
        }
        _ => {
            let text = String::from_utf8_lossy(&body);
            let first_line = text.lines().next().unwrap_or("");
            Err(format!(
                "it answered {status}: {}",
                first_line.replace(char::is_control, " ")
            ))
        }
    }
}

fn innermost(error: &dyn Error) -> &dyn Error {
    error.source().map_or(error, innermost)
}

#[cfg(test)]
mod tests {
    use super::Listeners;

    #[test]
    fn a_listener_is_named_with_or_without_a_scheme_and_a_port() {
        for (text, address) in [
            ("127.0.0.1", "127.0.0.1:9090"),
            ("http://127.0.0.1:80/", "127.0.0.1:80"),
            ("[::1]:9", "[::1]:9"),
            ("localhost", "127.0.0.1:9090"),
        ] {
            let addresses = Listeners::parse(text).unwrap().addresses().unwrap();
            assert_eq!(addresses, [address.parse().unwrap()]);
        }

        for text in [
            "",
            "https://tv.example",
            "tv.example/purge",
            "tv.example:http",
        ] {
            assert!(Listeners::parse(text).is_err(), "{text}");
        }
    }
}
