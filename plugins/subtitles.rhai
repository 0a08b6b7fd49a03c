// Adds a subtitle file to an on-demand title. Use it once for each file.
//
//   url       WebVTT (.vtt), SubRip (.srt) or TTML (.ttml), relative to the manifest; {name} stands
//             for the manifest's file name without its extension, as in "{name}.fr.vtt"
//   lang      its language
//   label     what a menu shows; optional
//   impaired  true for subtitles for the hard of hearing
//   path      the plugin leaves alone a manifest whose path does not start with this

fn check(params) {
    for name in params.keys() {
        if name !in ["url", "lang", "label", "impaired", "path"] { throw `there is no parameter ${name}`; }
    }
    if type_of(params.url) != "string" || type_of(params.lang) != "string" { throw "give a url and a lang"; }
    if `${params.impaired}` !in ["", "true", "false"] { throw "impaired: expected true or false"; }
}

fn edit(title, params, request) {
    if !request.path.starts_with(params.path ?? "") || title.live { return title; }
    let file = request.path.split_rev("/", 2)[0];
    let url = params.url;
    url.replace("{name}", file.split_rev(".", 2)[-1]);

    let impaired = `${params.impaired}` == "true";
    let id = `${if impaired { "captions" } else { "subtitles" }}-${params.lang}`;
    let taken = title.tracks.map(|t| t.id);
    while id in taken { id += "-2"; }

    let periods = title.tracks.map(|t| t.period);
    periods.dedup();
    title.tracks += periods.map(|period| #{
        period: period,
        id: id,
        url: url,
        components: [#{ kind: "text", lang: params.lang, label: params.label, impaired: impaired }],
    });
    title
}
