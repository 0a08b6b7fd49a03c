// Adds to protected tracks what HAS cannot carry. Use it once for each DRM system.
//
//   system             the DVB CA system id: 19188 Marlin, 19219 PlayReady, 19156 Widevine, ...
//   uuid               the system's UUID, where hasdash does not know it
//   license_url        where players get a licence
//   pssh               a whole pssh box, in base64
//   marlin_content_id  32 hexadecimal digits, or "kid" for each track's own default key id

fn check(params) {
    for name in params.keys() {
        if name !in ["system", "uuid", "license_url", "pssh", "marlin_content_id"] {
            throw `there is no parameter ${name}`;
        }
    }
    if "system" !in params && "uuid" !in params { throw "give a system, a uuid or both"; }
    if "uuid" in params && params.uuid.len() != 36 { throw `uuid: expected a UUID, found "${params.uuid}"`; }
}

fn edit(title, params, request) {
    // HAS names a system by its number, so a UUID goes into DASH only.
    let scheme = if "uuid" in params && request.format != "has" { `urn:uuid:${params.uuid}` };
    let is_ours = |p| "system" in params && `${p.system}` == `${params.system}`
        || scheme != () && p.scheme.to_lower() == scheme.to_lower();
    title.tracks.for_each(|| {
        if this.protection.is_empty() { return; }
        let kid = this.protection.find_map(|p| p.default_kid);
        // Common encryption lets any system give out the same key.
        if kid != () && scheme != () && !this.protection.some(is_ours) { this.protection.push(#{ scheme: scheme }); }
        let at = this.protection.index_of(is_ours);
        if at < 0 { return; }
        let ours = this.protection[at];
        if scheme != () && ours.scheme.to_lower() != scheme.to_lower() { ours += #{ scheme: scheme, value: () }; }
        ours.license_url = params.license_url ?? ours.license_url;
        ours.pssh = params.pssh ?? ours.pssh;
        let id = if params.marlin_content_id == "kid" { kid } else { params.marlin_content_id };
        if id != () { ours.marlin_content_ids = [id]; }
        if id == () && "marlin_content_id" in params { warn("a track has no default key id to make a content id of"); }
        this.protection[at] = ours;
    });
    title
}
