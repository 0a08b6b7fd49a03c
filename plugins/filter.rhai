// Keeps the tracks that a device can use. Each limit may be a parameter, or in the manifest's URL,
// and a track has to meet both.
//
//   max_height     pixels
//   max_bandwidth  bits a second, for each track
//   lang           audio and subtitle languages to keep, such as "en,fr"
//   codec          codecs to keep, by prefix, such as "avc1,mp4a"; a kind of track of which the
//                  list names no codec is left alone
//
// Thumbnails and streams always stay, and lang spares a track that has no language.

// These name no language that a viewer could choose: undetermined, no speech, and several.
const NO_LANGUAGE = [(), "und", "zxx", "mul"];

fn inputs() {
    #{ query: ["max_height", "max_bandwidth", "lang", "codec"] }
}

fn check(params) {
    for name in params.keys() {
        if name !in inputs().query { throw `there is no parameter ${name}`; }
    }
    limits(params);
}

fn edit(title, params, request) {
    for values in [params, request.query] {
        if values.is_empty() { continue; }
        let wanted = limits(values);
        let kept = title.tracks.filter(|t| t.streams.len() > 0 || allows(wanted, t));
        for kind in ["video", "audio"] {
            if periods_with(kind, kept) != periods_with(kind, title.tracks) {
                reject(`the filter leaves no ${kind} to play`);
            }
        }
        if periods(kept) != periods(title.tracks) { reject("the filter leaves nothing to play"); }
        title.tracks = kept;
    }
    title
}

fn periods_with(kind, tracks) {
    periods(tracks.filter(|t| !t.trick && (t.kind == kind || t.components.some(|c| c.kind == kind))))
}

fn periods(tracks) {
    let periods = tracks.map(|t| t.period);
    periods.dedup();
    periods
}

fn limits(values) {
    for tag in to_list(values.lang) {
        if tag.split("-")[0].len() !in 2..=3 { reject(`lang: expected a language such as en, found "${tag}"`); }
    }
    for codec in to_list(values.codec) {
        if codec_kind(codec) == () { reject(`codec: expected a codec such as avc1, found "${codec}"`); }
    }
    #{
        height: number(values, "max_height"),
        bandwidth: number(values, "max_bandwidth"),
        langs: to_list(values.lang),
        codecs: to_list(values.codec),
    }
}

fn number(values, name) {
    if name !in values { return (); }
    let value = 0;
    try { value = parse_int(`${values[name]}`); } catch {}
    if value < 1 { reject(`${name}: expected a whole number above zero, found "${values[name]}"`); }
    value
}

fn allows(wanted, track) {
    if track.kind == "other" { return true; }
    if wanted.height != () && (track.height ?? 0) > wanted.height { return false; }
    if wanted.bandwidth != () && track.bandwidth > wanted.bandwidth { return false; }
    for codec in track.codecs {
        let rivals = wanted.codecs.filter(|c| codec_kind(c) == codec_kind(codec));
        if !rivals.is_empty() && !rivals.some(|c| codec.to_lower().starts_with(c.to_lower())) { return false; }
    }
    // A language that is muxed with the picture cannot go without it.
    wanted.langs.is_empty() || track.kind == "video"
        || track.components.some(|c| c.lang?.to_lower() in NO_LANGUAGE || wanted.langs.some(|tag| same_language(c.lang, tag)))
}
