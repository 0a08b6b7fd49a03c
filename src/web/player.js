// The inspector's player. The rest of the page works without it.
import * as dash from "./dash-player.js";
import * as hls from "./hls-player.js";

/** A network with no way out may drop a request, and never refuse it. */
const LOAD_MILLISECONDS = 5000;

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
    setTimeout(done, LOAD_MILLISECONDS);
  });
  if (!window[global]) {
    throw new Error(`${name} could not be loaded from ${src}. Point ${flag} at a copy that this browser can reach.`);
  }
}

function loadOnce(library) {
  // It may have come after all.
  if (window[library.global]) return undefined;
  if (!loading.has(library)) loading.set(library, fetchLibrary(library));
  return loading.get(library);
}

function show({ screen, menus }) {
  video.parentElement.hidden = !screen;
  document.getElementById("menus").hidden = !menus;
}

function fill(id, names, selected, choose) {
  const menu = menus[id];
  menu.replaceChildren(...names.map((name, index) => new Option(name, index, false, index === selected)));
  menu.disabled = names.length === 0;
  menu.onchange = () => choose(menu.selectedIndex);
}

function nameOf({ label, lang, form }) {
  return `${label ? `${label} (${lang ?? "und"})` : lang ?? "und"}${form ? `, ${form}` : ""}`;
}

/** What a player tells the page. Each `choose` gets the index of a track, or -1 for none in particular. */
const page = {
  languages(tracks, selected, choose) {
    fill("language", tracks.map(nameOf), selected, choose);
  },
  subtitles(tracks, selected, choose) {
    fill("subtitles", tracks.length ? ["Off", ...tracks.map(nameOf)] : [], selected + 1, (index) => choose(index - 1));
  },
  qualities(levels, choose) {
    const names = levels.map(({ height, bandwidth }) => `${height}p, ${Math.round(bandwidth / 1000)} kbit/s`);
    fill("quality", levels.length ? ["Automatic", ...names] : [], 0, (index) => choose(index - 1));
  },
};

/** Says why there is no picture. A player that has failed may still have sound in hand, so it is ended. */
export function explain(message) {
  stop();
  status.textContent = message;
}

export function stop() {
  latest += 1;
  video.pause();
  destroy?.();
  destroy = undefined;
  status.textContent = "";
  show({ screen: false, menus: false });
  for (const id of Object.keys(menus)) fill(id, []);
}

/** Plays the title as HLS without any library, as Safari and recent Chromium can. */
function playNatively(url, why) {
  const playlist = new URL(url);
  playlist.search = playlist.search.replace(/format=[^&]*$/, "format=hls");

  video.onerror = () => explain(`${why} The browser's own player cannot play it either.`);
  video.src = playlist.href;
  status.textContent = `This is the browser's own player, on format=hls. ${why}`;
  show({ screen: true, menus: false });

  return () => {
    video.onerror = null;
    video.removeAttribute("src");
    video.load();
  };
}

/** `headers` go to the admin listener alone. `advice` is for when the player cannot read the format. */
export async function play(url, format, headers, advice) {
  const turn = latest;
  const player = format.startsWith("hls") ? hls : dash;
  status.textContent = `Loading ${player.library.name}…`;
  const failure = await loadOnce(player.library)?.catch((error) => error.message);
  if (turn !== latest) return;

  // The browser's own player cannot be given the admin token.
  const hasOwnPlayer = video.canPlayType("application/vnd.apple.mpegurl") && Object.keys(headers).length === 0;
  if (failure && !hasOwnPlayer) return explain(failure);
  if (failure) {
    destroy = playNatively(url, failure);
    return;
  }

  const headersFor = (target) => (new URL(target, location.href).origin === location.origin ? headers : {});
  status.textContent = "";
  show({ screen: true, menus: true });

  // A player may not be ended from within its own event.
  const fail = (cause) => setTimeout(() => {
    const next = video.played.length || !advice ? "If the origin is down, inspect the title again when it is back." : advice;
    if (turn === latest) explain(`${player.library.name} cannot play this: ${cause}. ${next}`);
  });
  destroy = player.start(video, url, headersFor, { ...page, fail });
}

// The browser's own button would enlarge the video alone, without the subtitles that are drawn over it.
document.getElementById("full-screen").addEventListener("click", () => video.parentElement.requestFullscreen());
