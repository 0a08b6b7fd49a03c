// Corrects the durations that a manifest states. All are in seconds.
//
//   title      the whole of an on-demand title
//   period.N   the Period at position N, from 0, as in period.0 = 11.5; on demand only
//   segment    each segment of every track
//   track.ID   each segment of one track
//   path       the plugin leaves alone a manifest whose path does not start with this

fn check(params) {
    for name in params.keys() {
        if name !in ["title", "period", "segment", "track", "path"] { throw `there is no parameter ${name}`; }
    }
    if params.keys().all(|name| name == "path") { throw "give a title, period, segment or track"; }
    seconds(params, "title");
    seconds(params, "segment");
    for table in [params.period ?? #{}, params.track ?? #{}] {
        if type_of(table) != "map" { throw "expected period.N or track.ID, as in period.0 = 11.5"; }
        for name in table.keys() { seconds(table, name); }
    }
}

fn repair(title, params, request) {
    if !request.path.starts_with(params.path ?? "") { return title; }
    title.tracks.for_each(|| {
        let for_all = if this.segment_duration != () && !this.trick && this.kind in ["video", "audio"] {
            seconds(params, "segment")
        };
        this.segment_duration = seconds(params.track ?? #{}, this.id) ?? for_all ?? this.segment_duration;
    });
    if title.live { return title; }
    title.periods.for_each(|| this.duration = seconds(params.period ?? #{}, `${this.index}`) ?? this.duration);
    let wanted = seconds(params, "title");
    if wanted != () && wanted > (title.duration ?? 0.0) { title.duration = wanted; }
    title
}

// A title is cut short here, once probing has found where its segments lie.
fn edit(title, params, request) {
    let wanted = seconds(params, "title");
    if request.path.starts_with(params.path ?? "") && wanted != () && (title.duration ?? 0.0) > wanted {
        title.duration = wanted;
    }
    title
}

fn seconds(params, name) {
    if name !in params { return (); }
    let value = 0.0;
    try { value = parse_float(`${params[name]}`); } catch {}
    if !(value > 0.0) { throw `${name}: expected seconds above zero, found "${params[name]}"`; }
    value
}
