// Plays DASH in the inspector, with dash.js.

export const library = { name: "dash.js", setting: "player", flag: "--player-url", global: "dashjs" };

function fillMenus(player, page) {
  const sounds = player.getTracksFor("audio");
  const current = sounds.findIndex((track) => track.index === player.getCurrentTrackFor("audio")?.index);
  const describe = (track) => ({ label: track.labels?.[0]?.text, lang: track.lang });
  page.languages(sounds.map(describe), current, (index) => player.setCurrentTrack(sounds[index]));

  const levels = player.getRepresentationsByType("video");
  page.qualities(levels, (index) => {
    player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: index < 0 } } } });
    if (index >= 0) player.setRepresentationForTypeById("video", levels[index].id, true);
  });
}

function describeSubtitles({ labels, lang, codec, roles }) {
  const isCaptions = roles?.some((role) => role.value === "caption");
  const traits = [isCaptions && "hard of hearing", codec?.includes("im1i") && "bitmaps"];
  return { label: labels?.[0]?.text, lang, form: traits.filter(Boolean).join(", ") };
}

/** Gives a function that ends the playing. */
export function start(video, url, headersFor, page) {
  const player = window.dashjs.MediaPlayer().create();
  player.addRequestInterceptor(async (request) => {
    request.headers = { ...request.headers, ...headersFor(request.url) };
    return request;
  });
  player.on("streamInitialized", () => fillMenus(player, page));
  player.on("allTextTracksAdded", ({ tracks }) => page.subtitles(tracks.map(describeSubtitles), (index) => player.setTextTrack(index)));
  player.updateSettings({ streaming: { text: { defaultEnabled: false } } });
  player.on("error", ({ error }) => {
    const advice = url.endsWith("dash-split") ? "" : " Try dash-split.";
    page.fail(`dash.js cannot play this: ${error?.message ?? "it gave no reason"}.${advice}`);
  });
  player.initialize(video, url, false);
  player.attachTTMLRenderingDiv(document.getElementById("pictures"));
  return () => player.destroy();
}
