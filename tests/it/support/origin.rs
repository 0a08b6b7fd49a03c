//! An HTTP origin on loopback that records what it is asked, and misbehaves on request.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, RwLock};
use std::time::Duration;

#[derive(Debug, Clone)]
pub struct Asked {
    pub method: String,
    pub path: String,
    pub query: String,
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
}

impl Asked {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn range(&self) -> Option<(u64, u64)> {
        let (first, last) = self
            .header("range")
            .strip_prefix("bytes=")?
            .split_once('-')?;
        Some((first.parse().ok()?, last.parse().unwrap_or(u64::MAX)))
    }
}

/// A reply. One with status 200 honours Range and If-None-Match, unless it is chunked.
#[derive(Debug, Clone, Default)]
pub struct Answer {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    pub chunked: bool,
    /// Whether the connection breaks after half of the body.
    pub cut: bool,
    pub delay: Duration,
    /// The second half of the body waits until this is set.
    pub gate: Option<Arc<AtomicBool>>,
}

impl Answer {
    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self {
            status: 200,
            body: body.into(),
            ..Self::default()
        }
    }

    pub fn status(status: u16) -> Self {
        Self {
            status,
            ..Self::default()
        }
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }
}

type Rule = dyn Fn(&Asked, Answer) -> Answer + Send + Sync;

#[derive(Default)]
struct State {
    files: RwLock<HashMap<String, Vec<u8>>>,
    rule: RwLock<Option<Arc<Rule>>>,
    log: Mutex<Vec<(Asked, usize)>>,
    is_stopped: AtomicBool,
}

pub struct Origin {
    pub url: String,
    state: Arc<State>,
}

impl Origin {
    /// An origin with the demo's titles.
    pub fn start() -> Self {
        Self::start_with(|stream| stream)
    }

    pub fn start_with<S: Read + Write>(
        wrap: impl Fn(TcpStream) -> S + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let origin = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let (state, wrap) = (origin.state.clone(), Arc::new(wrap));
        std::thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !state.is_stopped.load(Ordering::SeqCst))
            {
                let (state, wrap) = (state.clone(), wrap.clone());
                stream.set_nodelay(true).unwrap();
                std::thread::spawn(move || state.serve(BufReader::new(wrap(stream))));
            }
        });
        origin
    }

    pub fn put(&self, path: &str, body: impl Into<Vec<u8>>) {
        self.state
            .files
            .write()
            .unwrap()
            .insert(path.into(), body.into());
    }

    /// Lets `rule` change every answer from now on.
    pub fn rule(&self, rule: impl Fn(&Asked, Answer) -> Answer + Send + Sync + 'static) {
        *self.state.rule.write().unwrap() = Some(Arc::new(rule));
    }

    /// Keeps every request for the whole of `path` waiting, until the flag that it sets is cleared.
    pub fn stall(&self, path: &'static str) -> Arc<AtomicBool> {
        let is_reached = Arc::new(AtomicBool::new(false));
        let flag = is_reached.clone();

        self.rule(move |asked, answer| {
            if asked.path == path && asked.range().is_none() {
                flag.store(true, Ordering::SeqCst);
                while flag.load(Ordering::SeqCst) {
                    std::thread::sleep(Duration::from_millis(10));
                }
            }
            answer
        });
        is_reached
    }

    pub fn asked(&self) -> Vec<Asked> {
        self.state
            .log
            .lock()
            .unwrap()
            .iter()
            .map(|(asked, _)| asked.clone())
            .collect()
    }

    pub fn hits(&self, prefix: &str) -> usize {
        self.asked()
            .iter()
            .filter(|asked| asked.path.starts_with(prefix))
            .count()
    }

    pub fn bytes_sent(&self) -> usize {
        self.state
            .log
            .lock()
            .unwrap()
            .iter()
            .map(|(_, bytes)| bytes)
            .sum()
    }

    pub fn forget(&self) {
        self.state.log.lock().unwrap().clear();
    }

    pub fn stop(&self) {
        self.state.is_stopped.store(true, Ordering::SeqCst);
        super::eventually("the origin stops", || {
            TcpStream::connect(&self.url["http://".len()..]).is_err()
        });
    }
}

impl State {
    fn serve(&self, mut stream: BufReader<impl Read + Write>) -> Option<()> {
        loop {
            let lines: Vec<String> = stream
                .by_ref()
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let target = lines
                .first()
                .filter(|_| !self.is_stopped.load(Ordering::SeqCst))?
                .split(' ')
                .nth(1)?;
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            let headers = lines[1..].iter().filter_map(|line| line.split_once(": "));
            let mut asked = Asked {
                method: lines[0].split(' ').next()?.into(),
                body: Vec::new(),
                path: path.into(),
                query: query.into(),
                headers: headers
                    .map(|(name, value)| (name.to_lowercase(), value.into()))
                    .collect(),
            };
            asked.body = receive(&mut stream, &asked)?;
            let answer = self.answer(&asked);
            let has_body = asked.method != "HEAD";
            self.log.lock().unwrap().push((asked, answer.body.len()));
            send(stream.get_mut(), answer, has_body)?;
        }
    }

    fn answer(&self, asked: &Asked) -> Answer {
        let stored = self.files.read().unwrap().get(&asked.path).cloned();
        let stored = stored
            .or_else(|| std::fs::read(super::project(&format!("demo/titles{}", asked.path))).ok());
        let mut answer = stored.map_or(Answer::status(404), Answer::ok);
        if let Some(rule) = self.rule.read().unwrap().clone() {
            answer = rule(asked, answer);
        }
        if answer.status != 200 || answer.chunked {
            return answer;
        }
        let mut hasher = DefaultHasher::new();
        answer.body.hash(&mut hasher);
        let (tag, size) = (
            format!("\"{:x}\"", hasher.finish()),
            answer.body.len() as u64,
        );
        answer = answer.with("ETag", &tag);
        match asked.range() {
            _ if asked.header("if-none-match") == tag => Answer {
                status: 304,
                body: Vec::new(),
                ..answer
            },
            Some((first, _)) if first >= size => {
                Answer::status(416).with("Content-Range", &format!("bytes */{size}"))
            }
            Some((first, last)) => {
                let last = last.min(size - 1);
                let body = answer.body[first as usize..=last as usize].to_vec();
                Answer {
                    status: 206,
                    body,
                    ..answer
                }
                .with("Content-Range", &format!("bytes {first}-{last}/{size}"))
            }
            None => answer,
        }
    }
}

/// A request's body, if it comes whole.
fn receive(stream: &mut impl BufRead, asked: &Asked) -> Option<Vec<u8>> {
    if asked.header("transfer-encoding") != "chunked" {
        let mut body = vec![0; asked.header("content-length").parse().unwrap_or(0)];
        return stream.read_exact(&mut body).ok().map(|()| body);
    }

    let mut body = Vec::new();
    loop {
        let size = usize::from_str_radix(&stream.lines().next()?.ok()?, 16).ok()?;
        let mut chunk = vec![0; size + 2];
        stream.read_exact(&mut chunk).ok()?;
        if size == 0 {
            return Some(body);
        }

        body.extend(&chunk[..size]);
    }
}

fn send(stream: &mut impl Write, mut answer: Answer, has_body: bool) -> Option<()> {
    std::thread::sleep(answer.delay);
    let framing = if answer.chunked {
        "Transfer-Encoding: chunked".into()
    } else {
        format!("Content-Length: {}", answer.body.len())
    };
    if !has_body {
        (answer.body, answer.chunked) = (Vec::new(), false);
    }
    let headers: String = answer
        .headers
        .iter()
        .map(|(name, value)| format!("{name}: {value}\r\n"))
        .collect();
    let frame = |part: &[u8]| match answer.chunked && !part.is_empty() {
        true => [format!("{:x}\r\n", part.len()).as_bytes(), part, b"\r\n"].concat(),
        false => part.to_vec(),
    };
    let (first, second) = answer.body.split_at(answer.body.len() / 2);
    stream
        .write_all(
            &[
                format!("HTTP/1.1 {} X\r\n{framing}\r\n{headers}\r\n", answer.status).into_bytes(),
                frame(first),
            ]
            .concat(),
        )
        .ok()?;
    stream.flush().ok().filter(|()| !answer.cut)?;
    if let Some(gate) = &answer.gate {
        super::eventually("the gate opens", || gate.load(Ordering::SeqCst));
    }
    stream
        .write_all(
            &[
                frame(second),
                if answer.chunked {
                    b"0\r\n\r\n".to_vec()
                } else {
                    Vec::new()
                },
            ]
            .concat(),
        )
        .ok()?;
    stream.flush().ok()
}
