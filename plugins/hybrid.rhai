// Offers a broadcast or multicast stream beside the segments, as a Representation with a StreamURI.
//
//   scheme     m2ts, dvb, rtpv4, rtpv6 or sdp
//   value      in that scheme's form, such as "8468,1,17,256" for dvb
//   bandwidth  bits a second
//   kind       video (the default), audio or text
//   id, codecs, width, height, lang  are optional

fn check(params) {
    for name in params.keys() {
        if name !in ["scheme", "value", "bandwidth", "kind", "id", "codecs", "width", "height", "lang"] {
            throw `there is no parameter ${name}`;
        }
    }
    if params.scheme !in ["m2ts", "dvb", "rtpv4", "rtpv6", "sdp"] { throw "scheme: expected m2ts, dvb, rtpv4, rtpv6 or sdp"; }
    if "value" !in params || whole(params.bandwidth) == () { throw "give a value and a bandwidth"; }
}

fn edit(title, params, request) {
    let periods = title.tracks.map(|t| t.period);
    periods.dedup();
    for period in periods {
        // It gets a set of its own, which a player that knows no StreamURI can pass over.
        title.tracks.push(#{
            period: period,
            id: params.id ?? `${params.scheme}-${params.kind ?? "video"}`,
            bandwidth: whole(params.bandwidth),
            codecs: to_list(params.codecs),
            width: whole(params.width),
            height: whole(params.height),
            components: [#{ kind: params.kind ?? "video", lang: params.lang }],
            streams: [#{ scheme: `urn:mpeg:dash:stream:${params.scheme}:2013`, value: `${params.value}` }],
        });
    }
    title
}

fn whole(value) {
    if value != () { parse_int(`${value}`) }
}
