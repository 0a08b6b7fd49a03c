// Marks ad breaks, chapters or anything else on an on-demand title, as DASH events.
//
//   scheme    the URI that players listen for, such as "urn:scte:scte35:2014:xml+bin"
//   value     optional
//   at        when each event starts, in seconds of the title, such as [0, 754.2]
//   duration  seconds: one for all events, or one for each; optional
//   data      the message: one for all events, or one for each; optional
//   path      the plugin leaves alone a manifest whose path does not start with this

fn check(params) {
    for name in params.keys() {
        if name !in ["scheme", "value", "at", "duration", "data", "path"] { throw `there is no parameter ${name}`; }
    }
    if type_of(params.scheme) != "string" || to_list(params.at).is_empty() { throw "give a scheme, and at least one time as at"; }
    events(params);
}

fn edit(title, params, request) {
    if !request.path.starts_with(params.path ?? "") || title.live { return title; }
    let first = title.periods[0].start;
    let events = events(params);
    let placed = 0;
    title.periods.for_each(|| {
        let from = this.start - first;
        for event in events {
            if event.time < from || this.duration != () && event.time >= from + this.duration { continue; }
            this.events.push(event + #{ time: event.time - from });
            placed += 1;
        }
    });
    if placed < events.len() { warn("an event lies past the end of the title, and is left out"); }
    title
}

fn events(params) {
    let times = to_list(params.at);
    let durations = one_for_each(to_list(params.duration), times, "duration");
    // One message may have commas in it.
    let messages = if times.len() == 1 && type_of(params.data) == "string" { [params.data] } else { to_list(params.data) };
    messages = one_for_each(messages, times, "data");
    times.map(|time, index| #{
        scheme: params.scheme,
        value: params.value?.to_string(),
        time: seconds(time, "at"),
        duration: seconds(durations[index], "duration"),
        data: messages[index]?.to_string(),
    })
}

fn one_for_each(values, times, name) {
    if values.len() == times.len() { return values; }
    if values.len() > 1 { throw `${name}: expected 1 value or ${times.len()}, found ${values.len()}`; }
    times.map(|time| values.get(0))
}

fn seconds(text, name) {
    if text == () { return (); }
    let value = -1.0;
    try { value = parse_float(`${text}`); } catch {}
    if !(value >= 0.0) { throw `${name}: expected seconds, found "${text}"`; }
    value
}
