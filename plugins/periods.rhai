// Drops Periods, such as an old advert or logo. On demand the times after them close up.
//
//   id            ids of Periods, such as "logo,ad1"; a * at the end stands for any text
//   index         positions, from 0 for the first or from -1 for the last; on demand only
//   shorter_than  seconds
//   path          the plugin leaves alone a manifest whose path does not start with this
//
// A Period goes if any of these names it. Its media is never read, so it may be gone from the origin.

fn check(params) {
    for name in params.keys() {
        if name !in ["id", "index", "shorter_than", "path"] { throw `there is no parameter ${name}`; }
    }
    if params.keys().all(|name| name == "path") { throw "give an id, an index or shorter_than"; }
    indexes(params);
    seconds(params, "shorter_than");
}

fn repair(title, params, request) {
    if !request.path.starts_with(params.path ?? "") { return title; }
    let count = title.periods.len();
    // A channel's Periods change their positions as its window slides.
    let indexes = if title.live { [] } else { indexes(params).map(|i| if i < 0 { count + i } else { i }) };
    let ids = to_list(params.id).map(|id| `${id}`);
    let shortest = seconds(params, "shorter_than") ?? 0.0;
    let kept = title.periods.filter(|p| {
        p.index !in indexes && !ids.some(|id| matches(p.id, id)) && (p.duration ?? shortest) >= shortest
    });
    if kept.is_empty() {
        warn("every Period would be dropped, so none is");
    } else {
        title.periods = kept;
    }
    title
}

fn matches(id, pattern) {
    id == pattern || pattern.ends_with("*") && id.starts_with(pattern.sub_string(0, pattern.len() - 1))
}

fn indexes(params) {
    to_list(params.index).map(|text| {
        try { return parse_int(`${text}`); } catch { throw `index: expected a whole number, found "${text}"`; }
    })
}

fn seconds(params, name) {
    if name !in params { return (); }
    let value = 0.0;
    try { value = parse_float(`${params[name]}`); } catch {}
    if !(value > 0.0) { throw `${name}: expected seconds above zero, found "${params[name]}"`; }
    value
}
