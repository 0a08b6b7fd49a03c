// The inspector's player. The rest of the page works without it.
import * as dash from "./dash-player.js";
import * as hls from "./hls-player.js";

const video = document.querySelector("video");
const status = document.getElementById("player-status");
const menus = Object.fromEntries(["language", "subtitles", "quality"].map((id) => [id, document.getElementById(id)]));
const loading = new Map();
let destroy;
let latest = 0;

async function fetchLibrary({ name, setting, flag, global }) {
  const src = (await (await fetch("settings")).json())[setting];
  await new Promise((done) => {
    document.head.append(Object.assign(document.createElement("script"), { src, onload: done, onerror: done }));
  });
  if (!window[global]) {
    throw new Error(`${name} could not be loaded from ${src}, so there is no player. Point ${flag} at a copy that this browser can reach.`);
  }
}

function loadOnce(library) {
  if (!loading.has(library)) loading.set(library, fetchLibrary(library));
  return loading.get(library);
}

function fill(id, names, selected, choose) {
  const menu = menus[id];
  menu.replaceChildren(...names.map((name, index) => new Option(name, index, false, index === selected)));
  menu.disabled = names.length === 0;
  menu.onchange = () => choose(menu.selectedIndex);
}

/** What a player tells the page. Each `choose` gets the index of a track, or -1 for none in particular. */
const page = {
  languages(tracks, selected, choose) {
    const name = ({ label, lang }) => (label ? `${label} (${lang ?? "und"})` : lang ?? "Audio");
    fill("language", tracks.map(name), selected, choose);
  },
  subtitles(tracks, choose) {
    const name = ({ label, lang, form }) => `${label ? `${label} (${lang ?? "und"})` : lang ?? "und"}${form ? `, ${form}` : ""}`;
    fill("subtitles", tracks.length ? ["Off", ...tracks.map(name)] : [], 0, (index) => choose(index - 1));
  },
  qualities(levels, choose) {
    const names = levels.map(({ height, bandwidth }) => `${height}p, ${Math.round(bandwidth / 1000)} kbit/s`);
    fill("quality", levels.length ? ["Automatic", ...names] : [], 0, (index) => choose(index - 1));
  },
  fail(message) {
    status.textContent = message;
  },
};

export function stop() {
  latest += 1;
  destroy?.();
  destroy = undefined;
  status.textContent = "";
  for (const id of Object.keys(menus)) fill(id, []);
}

/** `headers` go to the admin listener alone. */
export async function play(url, format, headers) {
  const turn = latest;
  const player = format === "hls" ? hls : dash;
  try {
    if (format.startsWith("has")) throw new Error("No browser plays HAS. Choose dash-split to see the title.");
    await loadOnce(player.library);
  } catch (error) {
    page.fail(error.message);
    return;
  }
  const headersFor = (target) => (new URL(target, location.href).origin === location.origin ? headers : {});
  if (turn === latest) destroy = player.start(video, url, headersFor, page);
}
