// Draws the audit report from the JSON in the page. Whatever comes from a manifest goes in as a text node.

const PAGE = 200;
const VERDICTS = {
  "plays": "plays as it is",
  "needs-dash-split": "needs dash-split",
  "unsupported": "unsupported",
  "broken": "broken",
  "not-checked": "not checked",
};
const WORST_FIRST = ["broken", "not-checked", "needs-dash-split", "plays"];
const byId = (id) => document.getElementById(id);
const { titles, summary } = JSON.parse(byId("report").textContent);
let shown = PAGE;

function element(name, properties, ...children) {
  const { tone, ...rest } = properties;
  const node = Object.assign(document.createElement(name), rest);
  if (tone) node.style.setProperty("--tone", `var(--${tone})`);
  node.append(...children);
  return node;
}

const badge = ({ verdict, reason = "" }) => element("span", { className: "tag", tone: verdict, title: reason }, VERDICTS[verdict]);

function drawChart() {
  byId("headline").textContent = `${titles.length} ${titles.length === 1 ? "title" : "titles"}, ${summary.broken} broken`;
  const rows = { "All clients": (title) => title, "OIPF terminals": (title) => title.terminals, "Browsers": (title) => title.browsers, "HLS clients": (title) => title.hls };
  for (const [name, judgement] of Object.entries(rows)) {
    const counts = Object.keys(VERDICTS).map((verdict) => [verdict, titles.filter((title) => judgement(title).verdict === verdict).length]);
    const present = counts.filter(([, count]) => count > 0);
    const parts = present.map(([verdict, count]) => element("div", { style: `flex: ${count}`, tone: verdict, title: VERDICTS[verdict] }, count));
    const ariaLabel = present.map(([verdict, count]) => `${VERDICTS[verdict]}: ${count}`).join(", ");
    byId("chart").append(element("span", {}, name), element("div", { className: "bar", role: "img", ariaLabel }, ...parts));
  }
  byId("legend").append(...Object.keys(VERDICTS).map((verdict) => badge({ verdict })));
}

function details(title) {
  const audience = ([name, { reason, remedy }]) => element("li", {}, element("strong", {}, `${name}: `), `${reason}. ${remedy}`);
  const finding = ({ severity, code, place, message, clause, remedy }) =>
    element("li", {},
      element("span", { className: "tag", tone: severity }, code), ` ${place}: ${message}${clause ? ` (${clause})` : ""}. `,
      element("span", { className: "soft" }, remedy));
  const subtitles = ({ source, lang, hard_of_hearing, dash_split, hls }) =>
    element("li", {},
      element("strong", {}, `Subtitles (${lang ?? "und"}${hard_of_hearing ? ", hard of hearing" : ""}): `),
      `${source}. In dash-split: ${dash_split ?? "left out"}. In hls: ${hls ?? "left out"}.`);
  const audiences = [["OIPF terminals", title.terminals], ["Browsers", title.browsers], ["HLS clients", title.hls]];
  return element("details", {},
    element("summary", {}, `${title.reason}. `, element("span", { className: "soft" }, title.remedy)),
    element("ul", {}, ...audiences.map(audience), ...title.subtitles.map(subtitles), ...title.findings.map(finding)));
}

function drawTable() {
  const [search, verdict, code] = ["search", "verdict", "code"].map((id) => byId(id).value.toLowerCase());
  const matching = titles.filter((title) =>
    `${title.title} ${title.reason}`.toLowerCase().includes(search)
    && (!verdict || title.verdict === verdict)
    && (!code || title.findings.some((finding) => finding.code === code)));
  const cells = (title) => [title.title, badge(title), badge(title.terminals), badge(title.browsers), badge(title.hls), details(title)];
  const row = (title) => element("tr", {}, ...cells(title).map((cell) => element("td", {}, cell)));
  document.querySelector("tbody").replaceChildren(...matching.slice(0, shown).map(row));
  byId("count").textContent = `Showing ${Math.min(shown, matching.length)} of ${matching.length}`;
  byId("more").hidden = matching.length <= shown;
}

titles.sort((one, other) => WORST_FIRST.indexOf(one.verdict) - WORST_FIRST.indexOf(other.verdict));
byId("verdict").append(...WORST_FIRST.map((verdict) => new Option(VERDICTS[verdict], verdict)));
byId("code").append(...[...new Set(titles.flatMap((title) => title.findings.map(({ code }) => code)))].sort().map((code) => new Option(code)));
for (const id of ["search", "verdict", "code"]) byId(id).addEventListener("input", drawTable);
byId("more").addEventListener("click", () => {
  shown += PAGE;
  drawTable();
});
drawChart();
drawTable();
