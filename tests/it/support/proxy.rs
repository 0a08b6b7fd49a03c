//! The real binary, running, and a client for it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use super::listing::{self, Segment, Track};
use super::{Origin, binary, eventually};

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: http::HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn header(&self, name: &str) -> String {
        self.headers
            .get_all(name)
            .iter()
            .map(|value| value.to_str().unwrap())
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert!(
            matches!(self.status, 200 | 206),
            "{}: {}",
            self.status,
            self.text()
        );
        self
    }
}

pub fn request(method: &str, url: &str, headers: &[(&str, &str)]) -> Result<Reply, ureq::Error> {
    assert!(
        url.starts_with("http://127.0.0.1:"),
        "{url} is not on loopback"
    );
    let agent = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .build()
        .new_agent();
    let request = headers.iter().fold(
        http::Request::builder().method(method).uri(url),
        |request, (name, value)| request.header(*name, *value),
    );
    let (head, mut body) = agent.run(request.body(()).unwrap())?.into_parts();
    Ok(Reply {
        status: head.status.as_u16(),
        headers: head.headers,
        body: body.with_config().limit(u64::MAX).read_to_vec()?,
    })
}

pub struct Proxy {
    pub url: String,
    pub admin: String,
    pub child: Child,
    log: Arc<Mutex<String>>,
    pub folder: tempfile::TempDir,
}

impl Proxy {
    pub fn start(origin: &Origin, flags: &[&str]) -> Self {
        let mut command = binary();
        command
            .args([
                "serve",
                "--origin",
                &origin.url,
                "--alias",
                "http://legacy.example",
            ])
            .args(flags);
        Self::spawn(command, tempfile::tempdir().unwrap())
    }

    /// With one route to `origin`, which `settings` continue.
    pub fn routed(origin: &Origin, settings: &str) -> Self {
        Self::configured(&route(origin, settings), &[])
    }

    /// With a configuration file, and other files beside it.
    pub fn configured(text: &str, files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files.iter().chain([&("hasdash.toml", text)]) {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let mut command = binary();
        command
            .args(["serve", "--config"])
            .arg(folder.path().join("hasdash.toml"));
        Self::spawn(command, folder)
    }

    pub fn spawn(mut command: Command, folder: tempfile::TempDir) -> Self {
        command
            .env("HASDASH_LISTEN", "127.0.0.1:0")
            .env("HASDASH_ADMIN", "127.0.0.1:0")
            .env("HASDASH_THREADS", "2");
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap())
            .lines()
            .map_while(Result::ok);

        // A health check may be logged before the addresses are.
        let mut early = String::new();
        let serving = loop {
            let line = lines
                .next()
                .unwrap_or_else(|| panic!("it did not start: {early}"));
            match serde_json::from_str::<serde_json::Value>(&line) {
                Ok(entry) if entry["listen"].is_string() => break entry,
                _ => early.push_str(&(line + "\n")),
            }
        };

        let log = Arc::new(Mutex::new(early));
        let shared = log.clone();
        std::thread::spawn(move || {
            lines.for_each(|line| shared.lock().unwrap().push_str(&(line + "\n")))
        });
        let url = |name: &str| {
            format!(
                "http://{}",
                serving[name]
                    .as_str()
                    .unwrap()
                    .replace("0.0.0.0", "127.0.0.1")
            )
        };
        Self {
            url: url("listen"),
            admin: url("admin"),
            child,
            log,
            folder,
        }
    }

    pub fn get(&self, target: &str) -> Reply {
        self.get_with(target, &[])
    }

    /// `target` is a path, or a whole URL from a listing.
    pub fn get_with(&self, target: &str, headers: &[(&str, &str)]) -> Reply {
        request("GET", &self.address(target), headers).unwrap()
    }

    pub fn address(&self, target: &str) -> String {
        if target.starts_with('/') {
            format!("{}{target}", self.url)
        } else {
            target.to_owned()
        }
    }

    pub fn admin(&self, method: &str, target: &str, headers: &[(&str, &str)]) -> Reply {
        request(method, &format!("{}{target}", self.admin), headers).unwrap()
    }

    /// Sends bytes that no client library would, and gives all that comes back.
    pub fn raw(&self, request: &str) -> String {
        let mut stream = self.connect();
        stream.write_all(request.as_bytes()).unwrap();
        let mut reply = Vec::new();
        let _ = stream.read_to_end(&mut reply);
        String::from_utf8_lossy(&reply).into_owned()
    }

    pub fn connect(&self) -> TcpStream {
        TcpStream::connect(&self.url["http://".len()..]).unwrap()
    }

    pub fn tracks(&self, target: &str) -> Vec<Track> {
        listing::tracks(&self.get(target).ok().text(), &self.address(target))
    }

    pub fn fetch(&self, segment: &Segment) -> Vec<u8> {
        let range = segment.range.as_ref().map(|range| format!("bytes={range}"));
        self.get_with(
            &segment.url,
            &range
                .iter()
                .map(|range| ("Range", range.as_str()))
                .collect::<Vec<_>>(),
        )
        .ok()
        .body
    }

    /// The data of a track's samples, end to end.
    pub fn samples(&self, track: &Track) -> Vec<u8> {
        let mut data = Vec::new();
        for segment in &track.segments {
            let bytes = self.fetch(segment);
            let boxes = super::mp4::boxes(&bytes).into_iter();
            data.extend(
                boxes
                    .filter(|(kind, _)| *kind == "mdat")
                    .flat_map(|(_, body)| body),
            );
        }
        data
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        eventually(&format!("the log has {text:?}"), || {
            self.log().contains(text)
        });
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        assert!(
            std::thread::panicking() || !self.log().contains("panicked"),
            "{}",
            self.log()
        );
    }
}

pub fn route(origin: &Origin, settings: &str) -> String {
    format!(
        "[[route]]\norigins = [\"{}\"]\naliases = [\"http://legacy.example\"]\n{settings}\n",
        origin.url
    )
}
