// A picture of groups and components turning into Adaptation Sets, or the other way round.

const SVG = "http://www.w3.org/2000/svg";
const MOST_PERIODS = 4;

export function element(name, className, ...children) {
  const node = document.createElement(name);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function tag(tone, text) {
  const node = element("span", "tag", text);
  node.style.setProperty("--tone", `var(--${tone})`);
  return node;
}

function member(each) {
  const facts = [each.height && `${each.height}p`, `${Math.round(each.bandwidth / 1000)} kbit/s`, each.codecs.join(", ")];
  const name = (part) => [part.kind, part.lang, part.impaired && "accessible"].filter(Boolean).join(" ");
  const parts = each.components.map((part) => Object.assign(tag(part.kind, name(part)), { title: part.label ?? "" }));
  if (parts.length === 0) parts.push(tag("other", "not described"));
  each.node = element("div", "member", ...parts, element("span", "soft", facts.filter(Boolean).join(" · ")));
  return each.node;
}

/** HAS gathers Representations into groups, and DASH into sets. */
function column(format, period, heading) {
  const isHas = format === "HAS";
  const boxes = Map.groupBy(period.sets, (set, index) => (isHas ? set.group : index));
  const box = (sets) => {
    const [{ id, group, main, trick }] = sets;
    const title = isHas ? `Group ${group}` : `Adaptation Set ${id ?? ""}`;
    const notes = [isHas && group === 0 && "complete", main && "main", trick && "trick mode"].filter(Boolean);
    const members = sets.flatMap((set) => set.members).map(member);
    return element("div", "box", element("strong", "", title), element("span", "soft", notes.join(", ")), ...members);
  };
  return element("div", "", element("h3", "", heading), ...[...boxes.values()].map(box));
}

/** A result keeps its source's id, with a track's id added if it was split. HAS has only the bandwidth. */
function sourceOf(result, sources) {
  const longest = sources.toSorted((one, other) => other.id.length - one.id.length);
  return longest.find(({ id }) => result.id === id || result.id.startsWith(`${id}-`))
    ?? sources.find(({ bandwidth }) => bandwidth === result.bandwidth);
}

function connect(diagram, svg, links) {
  const frame = diagram.getBoundingClientRect();
  svg.replaceChildren(...links.map(([from, to]) => {
    const [left, right] = [from, to].map(({ node }) => node.getBoundingClientRect());
    const [x1, x2] = [left.right - frame.left, right.left - frame.left];
    const [y1, y2] = [left, right].map((box) => box.top + box.height / 2 - frame.top);
    const path = document.createElementNS(SVG, "path");
    path.setAttribute("d", `M${x1} ${y1}C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`);
    path.style.setProperty("--tone", `var(--${to.components[0]?.kind ?? "other"})`);
    return path;
  }));
}

export function draw(container, source, result) {
  const diagrams = result.periods.slice(0, MOST_PERIODS).map((after, index) => {
    const before = source.periods.find(({ start }) => start === after.start) ?? source.periods[index] ?? { sets: [] };
    const when = result.periods.length > 1 ? `, from ${after.start} s` : "";
    const svg = document.createElementNS(SVG, "svg");
    svg.setAttribute("aria-hidden", "true");
    const diagram = element("div", "diagram",
      column(source.format, before, `At the origin: ${source.format}${when}`),
      column(result.format, after, `Through hasdash: ${result.format}`),
      svg);
    const [sources, results] = [before, after].map((period) => period.sets.flatMap((set) => set.members).map((each) => ({ ...each })));
    const links = results.map((each) => [sourceOf(each, sources), each]).filter(([from]) => from);
    new ResizeObserver(() => connect(diagram, svg, links)).observe(diagram);
    return diagram;
  });
  const rest = result.periods.length - MOST_PERIODS;
  container.replaceChildren(...diagrams, rest > 0 ? element("p", "soft", `And ${rest} more Periods.`) : "");
}
