//! Why a TLS handshake with an origin failed, and what an operator can do about it.
//!
//! pingora hands rustls's error on as text only, so this goes by its words.

/// Words of rustls, and what they mean.
const CAUSES: [(&[&str], &str); 9] = [
    (
        &["UnknownIssuer"],
        "its issuer is not trusted; name the authority's certificate in the route's ca_file, \
         or have the origin send its intermediate certificates",
    ),
    (
        &["CaUsedAsEndEntity"],
        "it is an authority's own certificate (CA:TRUE), as self-signed ones often are; \
         issue one with CA:FALSE, and name its issuer in the route's ca_file",
    ),
    (
        &["not valid for name", "NotValidForName"],
        "it was issued for another name; use a name from its subjectAltName in the route's origins",
    ),
    (
        &["certificate expired", "Expired"],
        "it has expired; renew it, or check this machine's clock",
    ),
    (
        &["not valid yet", "NotValidYet"],
        "it is not valid yet; check this machine's clock",
    ),
    (
        &[
            "UnsupportedCertVersion",
            "UnsupportedSignatureAlgorithm",
            "BadSignature",
        ],
        "it is of a kind that is no longer accepted, or its signature is wrong; \
         issue an X.509 version 3 certificate with SHA-256 and a key of at least 2048 bits",
    ),
    (
        &[
            "peer is incompatible",
            "ProtocolVersion",
            "alert: HandshakeFailure",
        ],
        "the origin offers no TLS 1.2 or 1.3 with a current cipher, or wants a client certificate",
    ),
    (
        &["corrupt message"],
        "the origin does not speak TLS on that port; try http://",
    ),
    (
        &["handshake eof", "reset by peer"],
        "the origin closed the connection during the handshake; it may not speak TLS 1.2 or 1.3",
    ),
];

/// `message` is pingora's whole chain of causes.
pub fn explain(message: &str) -> String {
    let innermost = message.rsplit_once("tls connect error").map(|(_, rest)| {
        let rest = rest.split_once(", SNI: ").map_or(rest, |(cause, _)| cause);
        rest.trim_start_matches(" cause:").trim()
    });
    let detail = innermost.unwrap_or(message);

    let is_named = |words: &[&str]| words.iter().any(|word| detail.contains(word));
    match CAUSES.iter().find(|(words, _)| is_named(words)) {
        Some((_, meaning)) => format!("{meaning} ({detail})"),
        None => detail.to_owned(),
    }
}
