// Sends players to other hosts for segments. Each host must mirror the proxy's paths, as a CDN in
// front of it does. DASH players fail over between several; HAS has room for the first.
//
//   urls  such as ["https://a.cdn.example", "https://b.cdn.example/vod"]

fn check(params) {
    if params.keys() != ["urls"] || to_list(params.urls).is_empty() { throw "give urls, and nothing else"; }
    for url in to_list(params.urls) {
        if !url.starts_with("http://") && !url.starts_with("https://") { throw `urls: expected a URL, found "${url}"`; }
    }
}

fn edit(title, params, request) {
    let folder = request.path.split_rev("/", 2).get(1) ?? "";
    title.base_urls = to_list(params.urls).map(|url| {
        if url.ends_with("/") { url.pop(); }
        `${url}${folder}/`
    });
    title
}
