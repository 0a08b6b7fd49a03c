// The inspector's list of titles.
import { element, tag } from "./diagram.js";
import { readable } from "./naming.js";

const SHOWN = 100;

const section = document.getElementById("catalog");
let catalog = { listed: [], count: 0, served: [], failing: [], roots: [], errors: [] };

export function setCatalog(answer) {
  catalog = answer;
}

/** What `understand` goes by. */
export function names() {
  const { roots, listed, served } = catalog;
  return { roots, listed, known: [...new Set([...listed, ...served])] };
}

function summary(found) {
  const { listed, count, errors } = catalog;
  const shown = found > SHOWN ? `The first ${SHOWN} of ${found.toLocaleString("en")}; type to narrow them.` : "";
  const cut = count > listed.length ? `Only ${listed.length.toLocaleString("en")} are searched; give any other by its path.` : "";
  const lately = count === 0 ? "The origin cannot be asked for its titles, so these are the ones lately served or failing." : "";
  return [found === 0 && "No title is known by that; give its path.", shown, cut, lately, ...errors].filter(Boolean).join(" ");
}

/** Shows the titles that have all of these `words`. Failing ones come first. */
export function showTitles(words, linkTo) {
  const failures = new Map(catalog.failing.map((each) => [each.title, each]));
  const wanted = words.toLowerCase().split(/\s+/);
  const all = new Set([...failures.keys(), ...catalog.listed, ...catalog.served]);
  const found = [...all].filter((path) => wanted.every((word) => readable(path).toLowerCase().includes(word)));

  const item = (path) => {
    const failure = failures.get(path);
    return element("li", "", linkTo(path), failure ? tag("error", `failing: ${failure.cause}`) : "");
  };
  document.getElementById("title-list").replaceChildren(...found.slice(0, SHOWN).map(item));
  document.getElementById("title-count").textContent = summary(found.length);
  section.hidden = false;
}
