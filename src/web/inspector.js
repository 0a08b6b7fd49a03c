// The inspector's form, findings and texts. Whatever comes from a manifest goes in as a text node.
import { draw, element, tag } from "./diagram.js";
import { play, stop } from "./player.js";

const byId = (id) => document.getElementById(id);
const form = byId("form");
let latest = 0;

function authorisation() {
  const token = byId("token").value.trim();
  return token ? { Authorization: `Bearer ${token}` } : {};
}

function showText(id, title, side) {
  const lines = side ? side.text.trimEnd().split(/\r\n|\r|\n/) : [];
  if (side?.is_cut) lines.push("(the rest is not shown)");
  byId(`${id}-title`).textContent = side?.format ? `${title}: ${side.format}` : title;
  byId(id).replaceChildren(...lines.slice(0, 10000).map((line) => element("span", "", line)));
}

function showFindings(findings) {
  const row = (finding) =>
    element("tr", "",
      element("td", "", tag(finding.severity, finding.code)),
      element("td", "soft", finding.place),
      element("td", "", finding.clause ? `${finding.message} (${finding.clause})` : finding.message),
      element("td", "", finding.remedy));
  const section = byId("findings");
  section.querySelector("tbody").replaceChildren(...findings.map(row));
  section.querySelector("table").hidden = findings.length === 0;
  section.querySelector("p").hidden = findings.length > 0;
}

function show(report, { path, format, host }) {
  byId("error").textContent = report.error ?? "";
  byId("texts").hidden = false;
  byId("findings").hidden = Boolean(report.error) && report.findings.length === 0;
  byId("overview").hidden = !report.result;
  showFindings(report.findings);
  showText("source", "Source", report.source);
  showText("result", "Result", report.result);
  if (!report.result) return;
  draw(byId("diagrams"), report.source, report.result);
  const url = new URL(`play/${host || "-"}${path}${path.includes("?") ? "&" : "?"}format=${format}`, location.href);
  play(url.href, format, authorisation());
}

async function inspect() {
  const turn = ++latest;
  const asked = Object.fromEntries(new FormData(form));
  // A path may be typed with spaces or accents, which a URL escapes.
  const { pathname, search } = new URL(`http://path${asked.path.trim()}`);
  asked.path = pathname + search;
  // A query may hold a token, so it stays out of the browser's history.
  history.replaceState(null, "", `?${new URLSearchParams({ ...asked, path: pathname })}`);
  stop();
  for (const id of ["overview", "findings", "texts"]) byId(id).hidden = true;
  byId("error").textContent = "";
  byId("status").textContent = "Fetching, probing and converting…";
  try {
    const reply = await fetch(`inspect?${new URLSearchParams(asked)}`, { headers: authorisation() });
    const text = await reply.text();
    if (turn !== latest) return;
    if (reply.headers.has("www-authenticate")) {
      byId("token-field").hidden = false;
      byId("token").focus();
    }
    if (reply.ok) show(JSON.parse(text), asked);
    else byId("error").textContent = text;
  } catch (error) {
    byId("error").textContent = `hasdash did not answer: ${error.message}`;
  }
  byId("status").textContent = "";
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  inspect();
});
for (const [name, value] of new URLSearchParams(location.search)) {
  if (["path", "format", "host"].includes(name)) form.elements[name].value = value;
}
if (form.checkValidity()) inspect();
