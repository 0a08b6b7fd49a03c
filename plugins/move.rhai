// Follows files that have moved at the origin, by replacing a part of their URLs. Probing and
// splitting read them from the new place too.
//
//   from  text in the old URLs, such as "/encodes/2011/"; its first occurrence is replaced
//   to    what takes its place
//   path  the plugin leaves alone a manifest whose path does not start with this

fn check(params) {
    for name in params.keys() {
        if name !in ["from", "to", "path"] { throw `there is no parameter ${name}`; }
    }
    if type_of(params.from) != "string" || params.from == "" || type_of(params.to) != "string" {
        throw "give from and to, both as text";
    }
}

fn repair(title, params, request) {
    if !request.path.starts_with(params.path ?? "") { return title; }
    title.tracks.for_each(|| {
        this.init = moved(this.init, params);
        this.url = moved(this.url, params);
        this.media = moved(this.media, params);
        this.urls = this.urls?.map(|url| moved(url, params));
    });
    title
}

fn moved(url, params) {
    if url == () { return (); }
    let parts = url.split(params.from, 2);
    if parts.len() == 2 { parts[0] + params.to + parts[1] } else { url }
}
