// Plays DASH in the inspector, with dash.js.

export const library = { name: "dash.js", setting: "player", flag: "--player-url", global: "dashjs" };

const SETTINGS = {
  streaming: {
    text: { defaultEnabled: false },
    // dash.js would carry one title's choices over to the next.
    lastMediaSettingsCachingInfo: { enabled: false },
    lastBitrateCachingInfo: { enabled: false },
  },
};

function describe({ type, labels, lang, codec, roles, accessibility }) {
  const has = (descriptors, ...values) => descriptors?.some(({ value }) => values.includes(value));
  const traits = [
    type === "audio" && (has(roles, "description") || has(accessibility, "description", "1")) && "audio description",
    (has(roles, "caption") || type === "audio" && has(accessibility, "2")) && "hard of hearing",
    codec?.includes("im1i") && "bitmaps",
  ];
  return { label: labels?.[0]?.text, lang, form: traits.filter(Boolean).join(", ") };
}

/** Gives a function that ends the playing. */
export function start(video, url, headersFor, page) {
  const player = window.dashjs.MediaPlayer().create();
  let subtitles = -1;
  let awaitsCue = false;

  /** Each Period has tracks of its own, and dash.js takes only those of the one that is playing. */
  function fillMenus() {
    const sounds = player.getTracksFor("audio");
    const current = sounds.findIndex((track) => track.index === player.getCurrentTrackFor("audio")?.index);
    page.languages(sounds.map(describe), current, (index) => player.setCurrentTrack(player.getTracksFor("audio")[index]));

    const levels = player.getRepresentationsByType("video");
    page.qualities(levels, (index) => {
      player.updateSettings({ streaming: { abr: { autoSwitchBitrate: { video: index < 0 } } } });
      if (index >= 0) player.setRepresentationForTypeById("video", levels[index].id, true);
    });
  }

  function chooseSubtitles(index) {
    [subtitles, awaitsCue] = [index, true];
    player.setTextTrack(index);
  }

  /** A browser looks for cues only as time moves, and dash.js likewise. */
  function showCueOfPausedPicture({ mediaType }) {
    if (mediaType !== "text" || !video.paused || !awaitsCue) return;
    awaitsCue = false;
    setTimeout(() => video.paused && (video.currentTime += 0.001), 200);
  }

  player.addRequestInterceptor(async (request) => {
    request.headers = { ...request.headers, ...headersFor(request.url) };
    return request;
  });
  player.on("streamInitialized", fillMenus);
  player.on("periodSwitchCompleted", () => player.isReady() && fillMenus());
  player.on("allTextTracksAdded", ({ tracks }) => {
    if (subtitles >= 0) player.setTextTrack(subtitles);
    page.subtitles(tracks.map(describe), subtitles, chooseSubtitles);
  });
  player.on("fragmentLoadingCompleted", ({ request }) => request.type === "MediaSegment" && showCueOfPausedPicture(request));
  player.on("error", ({ error }) => page.fail(error?.message ?? "it gave no reason"));

  player.updateSettings(SETTINGS);
  player.initialize(video, url, false);
  player.attachTTMLRenderingDiv(document.getElementById("pictures"));
  return () => player.destroy();
}
