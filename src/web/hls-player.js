// Plays HLS in the inspector, with hls.js.

export const library = { name: "hls.js", setting: "hls_player", flag: "--hls-player-url", global: "Hls" };

function fillMenus(player, page) {
  const describe = ({ name, lang, characteristics }) =>
    ({ label: name, lang, form: characteristics?.includes("describes-video") && "audio description" });
  page.languages(player.audioTracks.map(describe), player.audioTrack, (index) => {
    player.audioTrack = index;
  });

  page.subtitles(player.subtitleTracks.map(describe), player.subtitleTrack, (index) => {
    player.subtitleTrack = index;
  });

  const levels = player.levels.map(({ height, bitrate }) => ({ height, bandwidth: bitrate }));
  page.qualities(levels, (index) => {
    player.currentLevel = index;
  });
}

/** Gives a function that ends the playing. */
export function start(video, url, headersFor, page) {
  const { Hls } = window;
  const xhrSetup = (request, target) => {
    request.open("GET", target, true);
    for (const [name, value] of Object.entries(headersFor(target))) request.setRequestHeader(name, value);
  };

  // The page's security policy allows no worker that is made from text.
  const player = new Hls({ xhrSetup, enableWorker: false });
  player.once(Hls.Events.LEVEL_LOADED, () => fillMenus(player, page));
  player.on(Hls.Events.ERROR, (_, { fatal, error, details }) => {
    if (fatal) page.fail(error?.message ?? details);
  });
  player.loadSource(url);
  player.attachMedia(video);
  return () => player.destroy();
}
