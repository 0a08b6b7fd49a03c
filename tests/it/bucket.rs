//! A bucket, against a stand-in for S3 that checks no signature. `tests/system/test_buckets.py` has a real one.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::support::origin::Asked;
use crate::support::{Answer, Origin, Proxy, assert_has, binary, demo_file, eventually, outcome};

const SEGMENT: &str = "/broadcast/main/1.ts";
const KEYS: [(&str, &str); 2] = [
    ("AWS_ACCESS_KEY_ID", "key"),
    ("AWS_SECRET_ACCESS_KEY", "secret"),
];

fn with_endpoint(s3: &Origin, variables: &[(&str, &str)]) -> Command {
    let mut command = binary();
    command
        .env("AWS_ENDPOINT_URL", &s3.url)
        .envs(variables.iter().copied());
    command
}

/// In front of `s3://media/old`, which has one segment.
fn serve(s3: &Origin, variables: &[(&str, &str)]) -> Proxy {
    s3.put(&format!("/media/old{SEGMENT}"), demo_file(SEGMENT));

    let mut command = with_endpoint(s3, variables);
    command.args(["serve", "--origin", "s3://media/old"]);
    Proxy::spawn(command, tempfile::tempdir().unwrap())
}

fn error(status: u16, code: &str) -> Answer {
    Answer {
        status,
        ..Answer::ok(format!(
            "<Error><Code>{code}</Code><Message>Of arn:role</Message></Error>"
        ))
    }
    .with("x-amz-request-id", "17")
}

#[test]
fn only_a_viewers_path_reaches_the_bucket_and_only_the_file_comes_back() {
    let s3 = Origin::start();
    s3.rule(|_, answer| {
        answer
            .with("x-amz-meta-owner", "accounts")
            .with("Content-Type", "text/vnd.trolltech.linguist")
            .with("Cache-Control", "max-age=77")
    });
    let proxy = serve(&s3, &KEYS);

    let viewers = [
        ("x-amz-request-payer", "requester"),
        ("Authorization", "Bearer viewer"),
        ("Cookie", "a=b"),
    ];
    let reply = proxy
        .get_with(&format!("{SEGMENT}?acl&versionId=1"), &viewers)
        .ok();
    assert_eq!(reply.body, demo_file(SEGMENT));
    assert_eq!(reply.header("x-amz-meta-owner"), "");
    assert_eq!(reply.header("content-type"), "video/mp2t");
    assert_eq!(reply.header("cache-control"), "max-age=77");
    assert_has(&proxy.get(SEGMENT).header("cache-status"), "hit");

    for path in ["/", "/?list-type=2", "/broadcast/", "/.env"] {
        assert_eq!(proxy.get(path).status, 404, "{path}");
    }

    let [asked] = &s3.asked()[..] else {
        panic!("{:?}", s3.asked());
    };
    let mut names: Vec<&str> = asked.headers.keys().map(String::as_str).collect();
    names.sort_unstable();
    assert_eq!(
        names,
        [
            "authorization",
            "host",
            "x-amz-content-sha256",
            "x-amz-date"
        ]
    );
    assert_has(
        asked.header("authorization"),
        "AWS4-HMAC-SHA256 Credential=key/",
    );
    assert_eq!(asked.query, "");
}

#[test]
fn a_wrong_setting_is_named_in_the_log_and_no_error_document_reaches_a_viewer() {
    for (status, code, answered, logged) in [
        (403, "InvalidAccessKeyId", 502, "AWS_ACCESS_KEY_ID"),
        (403, "SignatureDoesNotMatch", 502, "AWS_SECRET_ACCESS_KEY"),
        (400, "AuthorizationHeaderMalformed", 502, "AWS_REGION"),
        (301, "PermanentRedirect", 502, "AWS_REGION"),
        (403, "RequestTimeTooSkewed", 502, "clock"),
        (404, "NoSuchBucket", 502, "no such bucket"),
        (403, "AccessDenied", 403, "policy"),
        (503, "SlowDown", 503, "busy"),
        (404, "NoSuchKey", 404, ""),
    ] {
        let s3 = Origin::start();
        s3.rule(move |_, _| error(status, code));
        let proxy = serve(&s3, &KEYS);

        let reply = proxy.get(SEGMENT);
        assert_eq!(
            (reply.status, &*reply.header("x-amz-request-id")),
            (answered, ""),
            "{code}"
        );
        assert!(
            !reply.text().contains(code) && !reply.text().contains("arn:"),
            "{}",
            reply.text()
        );
        proxy.await_log(logged);
    }
}

#[test]
fn without_credentials_nothing_is_asked_and_the_log_says_what_to_set() {
    let s3 = Origin::start();
    let proxy = serve(&s3, &[]);

    assert_eq!(proxy.get(SEGMENT).status, 502);
    proxy.await_log("set AWS_ACCESS_KEY_ID");
    assert!(s3.asked().is_empty());
}

/// It gives credentials that can be used for eight seconds, which `document` writes from their key and their expiry.
fn token_service(document: fn(&str, &str) -> String, is_down: &Arc<AtomicBool>) -> Origin {
    let (service, issued, is_down) = (Origin::start(), AtomicUsize::new(0), is_down.clone());

    service.rule(move |_, _| {
        if is_down.load(Ordering::SeqCst) {
            return Answer::status(500);
        }

        let key = format!("key{}", issued.fetch_add(1, Ordering::SeqCst));
        let expiry = jiff::Timestamp::now() + std::time::Duration::from_secs(23);
        Answer::ok(document(&key, &format!("{expiry:.0}")))
    });
    service
}

/// The access key with which a request for a new file is signed.
fn key_in_use(proxy: &Proxy, s3: &Origin) -> String {
    assert_eq!(proxy.get("/absent.ts").status, 404, "{}", proxy.log());

    let asked = s3.asked().pop().unwrap();
    assert_eq!(asked.header("x-amz-security-token"), "session");
    let (_, credential) = asked
        .header("authorization")
        .split_once("Credential=")
        .unwrap();
    credential.split('/').next().unwrap().into()
}

#[test]
fn a_pods_identity_is_renewed_in_time_and_outlasts_a_failure_of_its_service() {
    let document = |key: &str, expiry: &str| {
        let fields = [
            ("AccessKeyId", key),
            ("SecretAccessKey", "s"),
            ("Token", "session"),
            ("Expiration", expiry),
        ];
        serde_json::to_string(&BTreeMap::from(fields)).unwrap()
    };
    let (s3, is_down) = (Origin::start(), Arc::default());
    let service = token_service(document, &is_down);

    let token = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&token, "first").unwrap();
    let proxy = serve(
        &s3,
        &[
            (
                "AWS_CONTAINER_CREDENTIALS_FULL_URI",
                &format!("{}/v1/credentials", service.url),
            ),
            (
                "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
                token.path().to_str().unwrap(),
            ),
        ],
    );
    assert_eq!(key_in_use(&proxy, &s3), "key0");

    is_down.store(true, Ordering::SeqCst);
    std::fs::write(&token, "second").unwrap();
    eventually("a renewal fails", || {
        key_in_use(&proxy, &s3) == "key0" && service.asked().len() > 1
    });

    is_down.store(false, Ordering::SeqCst);
    eventually("the next key is used", || key_in_use(&proxy, &s3) == "key1");
    assert_eq!(
        service.asked().pop().unwrap().header("authorization"),
        "second"
    );
}

#[test]
fn a_service_accounts_token_is_exchanged_for_its_role() {
    let document = |key: &str, expiry: &str| {
        format!(
            "<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
            <AccessKeyId>{key}</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
            <SessionToken>session</SessionToken><Expiration>{expiry}</Expiration>
            </Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"
        )
    };
    let (s3, service) = (Origin::start(), token_service(document, &Arc::default()));

    let token = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&token, "projected").unwrap();
    let proxy = serve(
        &s3,
        &[
            ("AWS_ENDPOINT_URL_STS", &service.url),
            ("AWS_ROLE_ARN", "arn:aws:iam::1:role/media"),
            (
                "AWS_WEB_IDENTITY_TOKEN_FILE",
                token.path().to_str().unwrap(),
            ),
        ],
    );

    assert_eq!(key_in_use(&proxy, &s3), "key0");
    let Asked { query, body, .. } = service.asked().remove(0);
    assert_has(
        &format!("{query}{}", String::from_utf8_lossy(&body)),
        "WebIdentityToken=projected",
    );
    eventually("the next key is used", || key_in_use(&proxy, &s3) == "key1");
}

fn export(s3: &Origin, arguments: &[&str]) -> (i32, String, String) {
    let mut command = with_endpoint(s3, &KEYS);
    command
        .args([
            "export",
            "--format",
            "dash-split,hls",
            "--out",
            "s3://media/new",
        ])
        .args(crate::audit::ALIAS)
        .args(arguments);
    outcome(command.output().unwrap())
}

#[test]
fn an_export_goes_on_after_slow_down_and_writes_its_manifests_last() {
    let (s3, written) = (Origin::start(), Arc::new(Mutex::new(Vec::<Asked>::new())));
    let (log, puts) = (written.clone(), AtomicUsize::new(0));
    s3.rule(move |asked, answer| match &*asked.method {
        "PUT" if puts.fetch_add(1, Ordering::SeqCst) < 6 => error(503, "SlowDown"),
        "PUT" => {
            log.lock().unwrap().push(asked.clone());
            Answer::ok("")
        }
        // As AWS answers one who may not list the bucket.
        "HEAD" => Answer::status(403),
        _ => answer,
    });

    let (status, printed, said) = export(&s3, &["demo/titles/broadcast"]);
    assert_eq!(status, 0, "{said}");
    assert_has(&printed, "s3://media/new/broadcast/manifest/master.m3u8\n");

    let written = written.lock().unwrap();
    let described = written
        .iter()
        .map(|put| (put.header("content-type"), put.header("cache-control")));
    let mut kinds: Vec<_> = described.collect();
    kinds.dedup();
    assert_eq!(
        kinds,
        [
            ("video/mp4", "max-age=86400"),
            ("application/dash+xml", "max-age=60"),
            ("application/vnd.apple.mpegurl", "max-age=60"),
        ]
    );
    assert!(written.last().unwrap().path.ends_with("/master.m3u8"));
}

#[test]
fn an_export_that_the_bucket_refuses_stops_and_prints_no_path() {
    let s3 = Origin::start();
    s3.rule(|_, _| error(403, "AccessDenied"));

    let (status, printed, said) = export(&s3, &["demo/titles"]);
    assert_eq!((status, &*printed), (1, ""));
    assert_has(
        &said,
        "policy does not allow it (AccessDenied: Of arn:role)",
    );
    assert_has(&said, "1 failed, 4 not done");
}

#[test]
fn a_bucket_that_cannot_be_listed_is_no_empty_catalog() {
    let s3 = Origin::start();
    s3.rule(|_, _| error(403, "SignatureDoesNotMatch"));

    let output = with_endpoint(&s3, &KEYS)
        .args(["audit", "s3://media/old"])
        .output();
    let (status, _, said) = outcome(output.unwrap());
    assert_eq!(status, 2);
    assert_has(
        &said,
        "s3://media/old cannot be listed: the bucket does not accept the signature",
    );
}
