// From whatever a user pastes to a title's path at the proxy.

const MANIFEST = /\.(mpd|3gm|xml)$/i;
const DERIVED = "/_hasdash/";

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** A path as a person would write it. */
export const readable = decoded;

/** Each step is escaped, whether it was or not. A `#` is then a part of the name. */
const escaped = (path) => path.split("/").map((step) => encodeURIComponent(decoded(step))).join("/");

/** The part of a file's name or of a URL that lies below one of the origins, or else below its host. */
function belowRoot(text, roots) {
  const root = roots.filter((each) => text.startsWith(`${each}/`)).sort((one, other) => other.length - one.length)[0];
  if (root) return { rest: text.slice(root.length) };

  const [, site, rest] = text.match(/^(https?:\/\/[^/?#]+)(.*)$/is) ?? [];
  return URL.canParse(site) ? { rest: rest || "/", site } : { rest: text };
}

/** The listed title that a name stands for: a report may name it from further out, and a folder may hold only it. */
function listedAs(path, listed) {
  const name = decoded(path);
  const folder = `${name.replace(/\/$/, "")}/`;
  const names = listed.map(decoded);

  const endings = names.filter((each) => name.endsWith(each)).sort((one, other) => other.length - one.length);
  const inside = names.filter((each) => each.startsWith(folder) || folder.endsWith(each.replace(/[^/]*$/, "")) && each.lastIndexOf("/") > 0);
  const found = endings[0] ?? (inside.length === 1 ? inside[0] : undefined);
  return listed[names.indexOf(found)];
}

/**
 * Gives the title's `path` and `query`, with any `format` that the text asks for, and the `site` of a URL
 * that is not an origin's. `path` is missing if the text is only something to search for.
 */
export function understand(text, { roots, listed, known }) {
  const { rest, site } = belowRoot(text.trim(), roots);
  // In a URL, a # after the manifest's name is a fragment.
  const [, whole, search = ""] = rest.replace(/(\.(?:mpd|3gm|xml|m3u8)(?:\?[^#]*)?)#.*$/is, "$1").match(/^([^?]*)(?:\?(.*))?$/s);
  const [manifest, derived = ""] = whole.split(DERIVED);

  const params = search.split("&").filter(Boolean);
  const stated = params.findLast((each) => each.startsWith("format="))?.slice("format=".length);
  const format = derived.endsWith(".m3u8") ? (derived.startsWith("ts_") ? "hls-ts" : "hls") : stated;
  const query = params.filter((each) => !each.startsWith("format=")).join("&");

  const own = escaped(manifest.startsWith("/") ? manifest : `/${manifest}`);
  // What has lately been served is not all that there is, so a manifest's name is not held against that.
  const candidates = MANIFEST.test(manifest) ? listed : known;
  const isSearch = !MANIFEST.test(manifest) && known.some((each) => decoded(each).toLowerCase().includes(decoded(manifest).toLowerCase()));
  const guess = own.endsWith("/") ? `${own}manifest.mpd` : own;
  return { path: listedAs(own, candidates) ?? (isSearch ? undefined : guess), query, format, site };
}
