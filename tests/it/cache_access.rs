//! Nobody gets from the cache what a fresh process would refuse them, however the origin guards it.

use proptest::prelude::*;
use proptest::sample::select;

use crate::support::origin::Asked;
use crate::support::proxy::route;
use crate::support::{Answer, Origin, Proxy, seeded};

/// How the origin tells caches that a reply is not for everyone. Each is enough by itself.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Warning {
    Private,
    NoStore,
    SetCookie,
    Vary,
    /// The header is among the route's `credentials`, or the reply is a redirect without a lifetime.
    Implied,
}

/// Where the origin checks the viewer.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Gate {
    AtTheFile,
    /// It redirects those whom it lets through to a copy that is open to all.
    AtTheRedirect,
    /// It redirects everyone to a copy that it guards, and that has a route of its own.
    AfterTheRedirect,
}

#[derive(Debug, Clone)]
struct Guard {
    /// What the guarded paths end in.
    files: &'static str,
    header: &'static str,
    gate: Gate,
    warning: Warning,
    lifetime: &'static str,
}

fn guards() -> impl Strategy<Value = Guard> {
    use {Gate::*, Warning::*};

    let files = select(&[".mpd", "init.mp4", "1.3gs", "2.3gs", ".3gs", "dusk.3gs"][..]);
    let header = select(&["authorization", "cookie", "origin", "x-token"][..]);
    let gate = select(&[AtTheFile, AtTheRedirect, AfterTheRedirect][..]);
    let warning = select(&[Private, NoStore, SetCookie, Vary, Implied][..]);
    let lifetime = select(
        &[
            "max-age=600",
            "no-cache",
            "max-age=0, stale-while-revalidate=600",
        ][..],
    );

    (files, header, gate, warning, lifetime).prop_map(|(files, header, gate, warning, lifetime)| {
        Guard {
            files,
            header,
            gate,
            warning,
            lifetime,
        }
    })
}

impl Guard {
    fn answer(&self, asked: &Asked, file: Answer, copy: impl Fn(&str) -> Answer) -> Answer {
        let open = |answer: Answer| answer.with("Cache-Control", "public, max-age=600");
        let redirect = || Answer::status(302).with("Location", &format!("/copy{}", asked.path));
        if !asked.path.ends_with(self.files) {
            return open(asked.path.strip_prefix("/copy").map_or(file, copy));
        }

        match (self.gate, asked.path.strip_prefix("/copy")) {
            (Gate::AtTheFile, _) => self.check(asked, file),
            (Gate::AtTheRedirect, None) => self.check(asked, redirect()),
            (Gate::AtTheRedirect, Some(path)) => open(copy(path)),
            (Gate::AfterTheRedirect, None) => open(redirect()),
            (Gate::AfterTheRedirect, Some(path)) => self.check(asked, copy(path)),
        }
    }

    fn check(&self, asked: &Asked, answer: Answer) -> Answer {
        if !asked.header(self.header).contains("key=paid") {
            return Answer::status(403);
        }

        match self.warning {
            Warning::Implied if answer.status == 302 => answer,
            Warning::Implied => answer.with("Cache-Control", self.lifetime),
            Warning::Private => answer.with("Cache-Control", "private, max-age=600"),
            Warning::NoStore => answer.with("Cache-Control", "no-store"),
            Warning::SetCookie => self.public(answer).with("Set-Cookie", "seen=1"),
            Warning::Vary => self.public(answer).with("Vary", self.header),
        }
    }

    fn public(&self, answer: Answer) -> Answer {
        answer.with("Cache-Control", &format!("public, {}", self.lifetime))
    }

    fn configuration(&self, origin: &Origin) -> String {
        let is_listed = |gate| self.warning == Warning::Implied && self.gate == gate;
        let credentials = |gate| match is_listed(gate) {
            true => format!("credentials = ['{}']\n", self.header),
            false => String::new(),
        };

        let copies = format!("path = '^/copy/'\n{}", credentials(Gate::AfterTheRedirect));
        [
            route(origin, &copies),
            route(origin, &credentials(Gate::AtTheFile)),
        ]
        .join("\n")
    }
}

/// Manifests, and a sample of the files that they name: derived ones, aliases and the origin's own.
fn targets() -> Vec<String> {
    let origin = Origin::start();
    let proxy = Proxy::routed(&origin, "");
    let mut targets = Vec::new();

    for manifest in ["/film/manifest.mpd", "/uneven/manifest.mpd"] {
        for format in ["dash", "dash-split"] {
            let target = format!("{manifest}?format={format}");
            let track = proxy.tracks(&target).remove(0);
            let files = track.init.iter().chain(&track.segments[..2]);

            targets.extend(files.map(|file| file.url.replace(&proxy.url, "")));
            targets.push(target);
        }
        targets.push(format!("{manifest}/_hasdash/master.m3u8"));
    }
    targets
}

#[test]
fn the_cache_gives_nobody_what_a_fresh_process_refuses_them() {
    let targets = targets();

    proptest!(seeded(40), |(guard in guards())| {
        let origin = Origin::start();
        let rule = guard.clone();
        origin.rule(move |asked, file| {
            let copy = |path: &str| Answer::ok(crate::support::demo_file(&path[1..]));
            rule.answer(asked, file, copy)
        });

        let configuration = guard.configuration(&origin);
        let [used, fresh] = [(); 2].map(|()| Proxy::configured(&configuration, &[]));
        for target in targets.iter().chain(&targets) {
            let status = used.get_with(target, &[(guard.header, "key=paid")]).status;
            // A manifest that redirects has its derived URLs below the copy.
            let has_moved = guard.files == ".mpd" && guard.gate != Gate::AtTheFile;
            prop_assert!(status < 400 || has_moved, "a paying viewer got {status} for {target}");
        }

        for headers in [&[][..], &[(guard.header, "key=other")]] {
            for target in &targets {
                let [cached, made] = [&used, &fresh].map(|proxy| proxy.get_with(target, headers));
                prop_assert!(cached.status >= 400 || made.status < 400, "{target} with {headers:?}");
                prop_assert!(cached.status != 200 || cached.body == made.body, "{target} differs");
            }
        }
    });
}
