// Draws the audit report from the JSON in the page. Whatever comes from a manifest goes in as a text node.

const PAGE = 100;
const VERDICTS = {
  "plays": "plays as it is",
  "needs-dash-split": "needs dash-split",
  "unsupported": "unsupported",
  "broken": "broken",
  "not-checked": "not checked",
};
const WORST_FIRST = ["broken", "not-checked", "unsupported", "needs-dash-split", "plays"];
const CLIENTS = { terminals: "OIPF terminals", browsers: "Browsers", hls: "HLS clients" };
const FILTERS = ["search", "verdict", "clients", "cause", "code"];

const byId = (id) => document.getElementById(id);
const number = (count) => count.toLocaleString("en");
const plural = (count) => `${number(count)} ${count === 1 ? "title" : "titles"}`;
const { titles, summary } = JSON.parse(byId("report").textContent);
let shown = PAGE;

function element(name, properties, ...children) {
  const { tone, label, ...rest } = properties;
  const node = Object.assign(document.createElement(name), rest);
  if (tone) node.style.setProperty("--tone", `var(--${tone})`);
  if (label) node.dataset.label = label;
  node.append(...children);
  return node;
}

const badge = ({ verdict, reason = "" }) => element("span", { className: "tag", tone: verdict, title: reason }, VERDICTS[verdict]);

function drawChart() {
  const unchecked = summary["not-checked"] ? `, ${number(summary["not-checked"])} not checked` : "";
  byId("headline").textContent = `${plural(titles.length)}, ${number(summary.broken)} broken${unchecked}`;

  for (const [key, name] of [[null, "Overall"], ...Object.entries(CLIENTS)]) {
    const count = (verdict) => titles.filter((title) => (key ? title[key] : title).verdict === verdict).length;
    const present = Object.keys(VERDICTS).map((verdict) => [verdict, count(verdict)]).filter(([, count]) => count > 0);
    const parts = present.map(([verdict, count]) => element("div", { style: `flex-grow: ${count}`, tone: verdict, title: VERDICTS[verdict] }, number(count)));
    const ariaLabel = present.map(([verdict, count]) => `${VERDICTS[verdict]}: ${count}`).join(", ");
    byId("chart").append(element("span", {}, name), element("div", { className: "bar", role: "img", ariaLabel }, ...parts));
  }
  byId("legend").append(...Object.keys(VERDICTS).map((verdict) => badge({ verdict })));
}

/** A title with several causes counts for each. */
function drawCauses() {
  const groups = new Map();
  for (const title of titles) {
    for (const cause of title.causes) {
      if (!groups.has(cause)) groups.set(cause, []);
      groups.get(cause).push(title);
    }
  }

  const commonestFirst = [...groups].sort(([, one], [, other]) => other.length - one.length);
  for (const [cause, group] of commonestFirst) {
    const [first] = group;
    const { message = first.reason, remedy = first.remedy } = first.findings.find(({ code }) => code === cause) ?? {};
    const onclick = () => {
      for (const id of FILTERS) byId(id).value = id === "cause" ? cause : "";
      filter();
      byId("count").focus({ preventScroll: true });
      byId("list").scrollIntoView();
    };

    byId("cause").append(new Option(cause));
    byId("causes").append(element("li", {},
      element("button", { className: "plain", onclick }, plural(group.length)),
      element("span", { className: "tag", tone: first.verdict }, cause),
      element("p", {}, `For example: ${message}. `, element("span", { className: "soft" }, remedy))));
  }
  byId("causes-card").hidden = groups.size === 0;
}

function particulars(title) {
  const audience = ([key, name]) => element("li", {}, element("strong", {}, `${name}: `), `${title[key].reason}. ${title[key].remedy}`);
  const finding = ({ severity, code, place, message, clause, remedy }) =>
    element("li", {},
      element("span", { className: "tag", tone: severity }, code), ` ${place}: ${message}${clause ? ` (${clause})` : ""}. `,
      element("span", { className: "soft" }, remedy));
  const subtitles = ({ source, lang, hard_of_hearing, dash_split, hls }) =>
    element("li", {},
      element("strong", {}, `Subtitles (${lang ?? "und"}${hard_of_hearing ? ", hard of hearing" : ""}): `),
      `${source}. In dash-split: ${dash_split ?? "left out"}. In hls: ${hls ?? "left out"}.`);

  return element("ul", {}, ...Object.entries(CLIENTS).map(audience), ...title.subtitles.map(subtitles), ...title.findings.map(finding));
}

const severity = ({ verdict }) => -WORST_FIRST.indexOf(verdict);

/** The overall verdict goes by browsers, so a row speaks of any clients that fare worse. */
function gist(title) {
  const worse = Object.entries(CLIENTS).filter(([key]) => title[key].verdict === "unsupported" && severity(title[key]) > severity(title));
  const said = worse.length ? worse.map(([key, name]) => [`${name}: `, title[key]]) : [["", title]];
  return said.flatMap(([whose, { reason, remedy }]) => [`${whose}${reason}. `, element("span", { className: "soft" }, `${remedy} `)]);
}

function row(title) {
  const details = element("details", {}, element("summary", {}, ...gist(title)));
  details.addEventListener("toggle", () => details.append(particulars(title)), { once: true });

  return element("tr", {},
    element("td", { className: "name" }, title.title),
    element("td", { label: "Verdict" }, badge(title)),
    ...Object.entries(CLIENTS).map(([key, label]) => element("td", { label }, badge(title[key]))),
    element("td", {}, details));
}

function matching() {
  const [search, verdict, clients, cause, code] = FILTERS.map((id) => byId(id).value.toLowerCase());

  return titles.filter((title) => {
    const judgements = clients ? [title[clients]] : [title, ...Object.keys(CLIENTS).map((key) => title[key])];
    const words = [title.title, ...judgements.flatMap((each) => [each.reason, ...each.causes])];

    // A title is worth finding for the worst that any client makes of it.
    const worst = judgements.toSorted((one, other) => severity(other) - severity(one))[0];
    return (!verdict || worst.verdict === verdict)
      && (!cause || judgements.some((each) => each.causes.includes(cause)))
      && (!code || title.findings.some((finding) => finding.code === code))
      && words.join(" ").toLowerCase().includes(search);
  });
}

/** Adds the rows that are not there yet. */
function drawTable() {
  const [found, body] = [matching(), document.querySelector("tbody")];
  body.append(...found.slice(body.rows.length, shown).map(row));
  byId("count").textContent = `Showing ${number(body.rows.length)} of ${number(found.length)}`;
  byId("more").hidden = found.length <= shown;
}

function filter() {
  shown = PAGE;
  document.querySelector("tbody").replaceChildren();
  drawTable();
}

/** A cell that no spreadsheet takes for a formula, even one that divides the line at other characters. */
function asText(cell) {
  const text = cell.replace(/\p{Cc}/gu, " ").replace(/(^|;)([\s"]*)(?=[=+\-@＝＋－＠])/gu, "$1$2'");
  return `"${text.replaceAll('"', '""')}"`;
}

/** Saves the titles that pass the filters, in the columns of `--report csv`. */
function save() {
  const clients = Object.keys(CLIENTS);
  const cells = (title) =>
    [title.title, title.format ?? "", title.verdict, ...clients.map((key) => title[key].verdict), title.causes.join(" "), title.reason, title.remedy];
  const rows = [["title", "format", "verdict", ...clients, "causes", "reason", "remedy"], ...matching().map(cells)];

  const file = new Blob(["\uFEFF", ...rows.map((row) => `${row.map(asText).join(",")}\r\n`)], { type: "text/csv" });
  element("a", { href: URL.createObjectURL(file), download: "hasdash-audit.csv" }).click();
}

titles.sort((one, other) => WORST_FIRST.indexOf(one.verdict) - WORST_FIRST.indexOf(other.verdict));
byId("verdict").append(...WORST_FIRST.map((verdict) => new Option(VERDICTS[verdict], verdict)));
byId("clients").append(...Object.entries(CLIENTS).map(([key, name]) => new Option(name, key)));
byId("code").append(...[...new Set(titles.flatMap((title) => title.findings.map(({ code }) => code)))].sort().map((code) => new Option(code)));
for (const id of FILTERS) byId(id).addEventListener("input", filter);
byId("save").addEventListener("click", save);
byId("more").addEventListener("click", () => {
  shown += PAGE;
  drawTable();
});
drawChart();
drawCauses();
drawTable();
// After Back, the browser fills the filters in again without saying so.
addEventListener("pageshow", () => setTimeout(filter));
