// The inspector's player. The rest of the page works without it.

const video = document.querySelector("video");
const [language, quality, status] = ["language", "quality", "player-status"].map((id) => document.getElementById(id));
let player;
let loading;
let latest = 0;

function loadLibrary() {
  loading ??= fetch("settings").then((reply) => reply.json()).then(({ player: src }) => new Promise((resolve, reject) => {
    const fail = () => reject(new Error(`dash.js could not be loaded from ${src}, so there is no player. Point --player-url at a copy that this browser can reach.`));
    const onload = () => (window.dashjs ? resolve() : fail());
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror: fail }));
  }));
  return loading;
}

function fill(menu, names, selected, choose) {
  menu.replaceChildren(...names.map((name, index) => new Option(name, index, false, index === selected)));
  menu.disabled = names.length === 0;
  menu.onchange = () => choose(menu.selectedIndex);
}

function fillMenus() {
  const tracks = player.getTracksFor("audio");
  const current = tracks.findIndex((track) => track.index === player.getCurrentTrackFor("audio")?.index);
  const name = (track) => (track.labels?.[0] ? `${track.labels[0].text} (${track.lang ?? "und"})` : track.lang ?? "Audio");
  fill(language, tracks.map(name), current, (index) => player.setCurrentTrack(tracks[index]));

  const sizes = player.getRepresentationsByType("video");
  const names = ["Automatic", ...sizes.map((size) => `${size.height}p, ${Math.round(size.bandwidth / 1000)} kbit/s`)];
  fill(quality, sizes.length ? names : [], 0, (index) => {
    player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: index === 0 } } } });
    if (index > 0) player.setRepresentationForTypeById("video", sizes[index - 1].id, true);
  });
}

export function stop() {
  latest += 1;
  player?.destroy();
  player = undefined;
  status.textContent = "";
  for (const menu of [language, quality]) fill(menu, []);
}

/** Without a `url` there is nothing that a browser could play. `headers` go to the admin listener alone. */
export async function play(url, headers) {
  const turn = latest;
  try {
    if (!url) throw new Error("No browser plays HAS. Choose dash-split to see the title.");
    await loadLibrary();
  } catch (error) {
    status.textContent = error.message;
    return;
  }
  if (turn !== latest) return;
  player = window.dashjs.MediaPlayer().create();
  player.addRequestInterceptor(async (request) => {
    if (new URL(request.url, location.href).origin === location.origin) request.headers = { ...request.headers, ...headers };
    return request;
  });
  player.on("streamInitialized", fillMenus);
  player.on("error", ({ error }) => {
    const advice = url.endsWith("dash-split") ? "" : " Try dash-split.";
    status.textContent = `dash.js cannot play this: ${error?.message ?? "it gave no reason"}.${advice}`;
  });
  player.initialize(video, url, false);
}
