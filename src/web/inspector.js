// The inspector's form, findings and texts. Whatever comes from a manifest goes in as a text node.
import { draw, element, tag } from "./diagram.js";
import { readable, understand } from "./naming.js";
import { explain, play, stop } from "./player.js";
import { names, setCatalog, showTitles } from "./titles.js";

const FOR_BROWSERS = "dash-split";

const byId = (id) => document.getElementById(id);
const form = byId("form");
const fields = form.elements;
const settings = await (await fetch("settings")).json();
let latest = 0;
/** The title on the page. */
let current;
let hasCatalog = false;

const token = () => byId("token").value.trim().replace(/^(Authorization:\s*)?Bearer\s+/i, "");
const authorisation = () => (token() ? { Authorization: `Bearer ${token()}` } : {});

/** The admin listener's answer. A refusal is thrown, in words for the page. */
async function ask(url, method = "GET") {
  const reply = await fetch(url, { method, headers: authorisation() }).catch((error) => {
    throw new Error(`hasdash did not answer: ${error.message}. Check that it still runs.`);
  });
  if (reply.ok) return reply.json();
  if (!reply.headers.has("www-authenticate")) throw new Error(await reply.text());

  byId("token-field").hidden = false;
  byId("token").focus();
  const what = token() ? "That is not the admin token." : "Enter the admin token.";
  throw new Error(`${what} It is the value of HASDASH_ADMIN_TOKEN, or of admin.token in the configuration.`);
}

function showText(id, title, side) {
  const lines = side ? side.text.trimEnd().split(/\r\n|\r|\n/) : [];
  if (side?.is_cut) lines.push("(the rest is not shown)");
  byId(`${id}-title`).textContent = side?.format ? `${title}: ${side.format}` : title;
  byId(id).replaceChildren(...lines.slice(0, 10000).map((line) => element("span", "", line)));
}

/** Advice to use the format for browsers is of no use where that is refused. */
function showFindings({ findings, error, is_unchanged, error_for_browsers }) {
  const remedy = (finding) =>
    error_for_browsers && finding.remedy.includes(FOR_BROWSERS) ? "Browsers cannot have this title; the player says why." : finding.remedy;
  const row = (finding) =>
    element("tr", "",
      element("td", "", tag(finding.severity, finding.code)),
      element("td", "soft", finding.place),
      element("td", "", finding.clause ? `${finding.message} (${finding.clause})` : finding.message),
      element("td", "", remedy(finding)));

  const section = byId("findings");
  section.hidden = Boolean(error) && findings.length === 0;
  section.querySelector("tbody").replaceChildren(...findings.map(row));
  section.querySelector("table").hidden = findings.length === 0;
  section.querySelector("p").textContent = [
    is_unchanged && "hasdash passes this manifest on as it is.",
    !error && error_for_browsers && `Browsers cannot have it: ${error_for_browsers}.`,
    !is_unchanged && !error_for_browsers && findings.length === 0 && "None: nothing was repaired, assumed or dropped.",
  ].filter(Boolean).join(" ");
}

const withQuery = (path, ...queries) => [path, queries.filter(Boolean).join("&")].filter(Boolean).join("?");

/** A page that is not on loopback or HTTPS has no clipboard but the selection. */
async function copy(field, button) {
  field.select();
  await (navigator.clipboard?.writeText(field.value) ?? document.execCommand("copy"));
  for (const other of byId("urls").querySelectorAll("button")) other.textContent = other === button ? "Copied" : "Copy";
}

function showUrls({ path, query, host, site }) {
  const base = site ?? `http://${host || location.hostname}:${settings.port}`;
  const row = (format) => {
    const value = base + withQuery(path, query, `format=${format}`);
    const field = Object.assign(element("input"), { value, readOnly: true, ariaLabel: `URL of ${format}` });
    const button = Object.assign(element("button", "", "Copy"), { title: `Copy the URL of ${format}`, onclick: () => copy(field, button) });
    return element("li", "", element("code", "", format), field, button);
  };
  byId("urls").querySelector("ul").replaceChildren(...settings.formats.map(row));
  byId("urls").hidden = false;
}

function show(report, title) {
  const { path, query, format, host } = title;
  byId("error").textContent = report.error ? `${report.error}. ${report.remedy}` : "";
  byId("age").textContent = `hasdash fetched this manifest from the origin ${report.age} s ago.`;
  byId("copy").hidden = false;
  byId("texts").hidden = false;
  byId("overview").hidden = !report.result;
  showUrls(title);
  showFindings(report);
  showText("source", "Source", report.source);
  showText("result", "Result", report.result);
  if (!report.result) return;

  draw(byId("diagrams"), report.source, report.result);
  const advice = report.error_for_browsers ? `No browser can play this title: ${report.error_for_browsers}.` : `Choose ${FOR_BROWSERS} to see the title.`;
  if (format === "source") return explain(`source is the origin's own manifest, for whatever plays it today, so it has no player here. ${advice}`);
  if (format.startsWith("has")) return explain(`No browser plays HAS. ${advice}`);

  const url = new URL(`play/${encodeURIComponent(host) || "-"}${withQuery(path, query, `format=${format}`)}`, location.href);
  play(url.href, format, authorisation(), format === FOR_BROWSERS ? "" : advice);
}

/** Empties the page, and runs `work`. Its `isLatest` says whether the user has asked for nothing else since. */
async function attempt(status, work) {
  const turn = ++latest;
  const isLatest = () => turn === latest;
  stop();
  for (const id of ["catalog", "copy", "overview", "urls", "findings", "texts"]) byId(id).hidden = true;
  byId("error").textContent = "";
  byId("status").textContent = status;

  try {
    await work(isLatest);
  } catch (error) {
    if (isLatest()) byId("error").textContent = error.message;
  }
  if (isLatest()) byId("status").textContent = "";
}

/** A query may hold a token, so it stays out of the address bar. */
const addressOf = ({ path, format, host }) => `?${new URLSearchParams({ ...(path && { path }), format, ...(host && { host }) })}`;

function linkTo(path) {
  const title = () => ({ path, query: "", format: fields.format.value, host: fields.host.value.trim() });
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    attempt("Fetching, probing and converting…", (isLatest) => inspect(title(), isLatest));
  };
  return Object.assign(element("a", "", readable(path)), { href: addressOf(title()), onclick });
}

async function inspect(title, isLatest) {
  const { path, query, format, host } = title;
  const isNew = JSON.stringify(history.state) !== JSON.stringify(title);
  if (isNew) history[history.state ? "pushState" : "replaceState"](title, "", addressOf(title));
  current = title;
  fields.path.value = withQuery(readable(path), query);
  fields.format.value = format;
  fields.host.value = host;

  const report = await ask(`inspect?${new URLSearchParams({ path: withQuery(path, query), format, host })}`);
  if (isLatest()) show(report, title);
}

/** Inspects what the form names, or else lists the titles that fit it. */
function submit() {
  return attempt("Fetching, probing and converting…", async (isLatest) => {
    const text = fields.path.value.trim();
    if (!hasCatalog || !text) setCatalog(await ask("titles"));
    hasCatalog = true;
    if (!isLatest()) return;

    const isCurrent = current && text === withQuery(readable(current.path), current.query);
    const { path, query, site, format } = isCurrent ? { ...current, format: undefined } : understand(text, names());
    const host = fields.host.value.trim() || (site ? new URL(site).hostname : "");
    const title = { path, query, format: settings.formats.includes(format) ? format : fields.format.value, host, site };
    if (text && path) return inspect(title, isLatest);

    if (!history.state) history.replaceState({ format: title.format, host }, "");
    showTitles(text, linkTo);
  });
}

/** Fills the form from the browser's history, or from the address. */
function restore() {
  const { path = "", query = "", format = FOR_BROWSERS, host = "" } = history.state ?? Object.fromEntries(new URLSearchParams(location.search));
  current = history.state?.path ? history.state : undefined;
  fields.path.value = current ? withQuery(readable(path), query) : path;
  fields.format.value = settings.formats.includes(format) ? format : FOR_BROWSERS;
  fields.host.value = host;
  submit();
}

fields.format.append(...settings.formats.map((format) => new Option(format)));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  submit();
});
fields.format.addEventListener("change", () => current && submit());
fields.path.addEventListener("input", () => hasCatalog && showTitles(fields.path.value.trim(), linkTo));
byId("purge").addEventListener("click", () =>
  attempt("Purging…", async (isLatest) => {
    await ask(`purge?${new URLSearchParams({ url: withQuery(current.path, current.query) })}`, "POST");
    await inspect(current, isLatest);
  }));
addEventListener("popstate", restore);
restore();
