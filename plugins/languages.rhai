// Corrects language tags, sets labels and chooses the main audio.
//
//   rename.TAG  the right tag for a wrong one, as in rename.fre = "fr"; "und" stands for none
//   label.TAG   what a menu shows for a language, as in label.fr = "Français"
//   main        the language that plays by default; the first that the title has, of a list

fn check(params) {
    for name in params.keys() {
        if name !in ["rename", "label", "main"] { throw `there is no parameter ${name}`; }
    }
}

fn edit(title, params, request) {
    title.tracks.for_each(|| this.components.for_each(|| {
        if this.kind == "video" { return; }
        this.lang = params.rename?[this.lang ?? "und"] ?? this.lang;
        // A label such as "English, described" says more than the language does.
        if !this.impaired { this.label = params.label?[this.lang ?? "und"] ?? this.label; }
    }));
    for tag in to_list(params.main) {
        let chosen = title.tracks.filter(|t| speaks(t, tag));
        if chosen.is_empty() { continue; }
        title.tracks.for_each(|| {
            let period = this.period;
            let first = chosen.find(|t| t.period == period);
            if first != () && this.components.some(|c| c.kind == "audio") { this.main = this.set == first.set; }
        });
        return title;
    }
    if "main" in params { note(`no audio is in ${params.main}, so the main audio stays`); }
    title
}

fn speaks(track, tag) {
    !track.trick && track.components.some(|c| c.kind == "audio" && !c.impaired && same_language(c.lang, tag))
}
