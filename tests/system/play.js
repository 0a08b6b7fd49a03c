// Plays a manifest until it ends or the time is up.  node play.js dashjs|shaka|hlsjs|native URL LANGUAGE SECONDS [KEY_ID:KEY]
import { withPlayer } from "./browser.js";

async function watch({ player, url, language, seconds, clearKeys }) {
  const video = document.querySelector("video");
  const seen = { errors: [], stalls: [] };
  let hasPlayerEnded = false;
  const hasEnded = () => video.ended || hasPlayerEnded;
  hertz();
  // On a busy machine, the picture may have moved on by the time that it is looked at.
  video.requestVideoFrameCallback(() => {
    const frame = new VideoFrame(video);
    seen.first = { greys: greys(frame), seconds: frame.timestamp / 1e6 };
    frame.close();
  });
  // A stall with seconds of media in hand is the machine's fault, and one without is the stream's.
  const inHand = () => (video.buffered.length ? video.buffered.end(video.buffered.length - 1) - video.currentTime : 0);
  const noteStall = () => seen.stalls.push({ after: performance.now() / 1000, inHand: inHand(), ranges: video.buffered.length });
  video.addEventListener("playing", () => video.addEventListener("waiting", noteStall), { once: true });
  if (player === "dashjs") {
    const dash = dashjs.MediaPlayer().create();
    dash.on("error", (event) => seen.errors.push(event.error?.message ?? "error"));
    // At the end it may seek back half a second, after which the element no longer says that it has ended.
    dash.on("playbackEnded", (event) => (hasPlayerEnded ||= event.isLast === true));
    dash.initialize();
    dash.setInitialMediaSettingsFor("audio", { lang: language });
    if (clearKeys) dash.setProtectionData({ "org.w3.clearkey": { clearkeys: clearKeys } });
    dash.attachView(video);
    dash.attachSource(url);
  } else if (player === "hlsjs") {
    const hls = new Hls({ audioPreference: { lang: language } });
    hls.on(Hls.Events.ERROR, (_, event) => event.fatal && seen.errors.push(event.details));
    hls.on(Hls.Events.MANIFEST_PARSED, () => video.play());
    hls.loadSource(url);
    hls.attachMedia(video);
  } else if (player === "native") {
    video.crossOrigin = "anonymous";
    video.src = url;
    video.play().catch((error) => seen.errors.push(error.message));
  } else {
    const shakaPlayer = new shaka.Player();
    const report = (error) => seen.errors.push(`shaka ${error.code} ${error.data}`);
    shakaPlayer.addEventListener("error", (event) => report(event.detail));
    await shakaPlayer.attach(video);
    shakaPlayer.configure({ preferredAudio: [{ language }] });
    if (clearKeys) shakaPlayer.configure({ drm: { clearKeys } });
    // dash.js reads a start time from the URL by itself.
    const [manifest, start] = url.split("#t=");
    shakaPlayer.load(manifest, start && Number(start)).then(() => video.play(), report);
  }
  const pitches = [];
  const deadline = performance.now() + seconds * 1000;
  while (!hasEnded() && !video.error && !seen.errors.length && performance.now() < deadline) {
    await new Promise((wake) => setTimeout(wake, 100));
    pitches.push(hertz());
  }
  if (video.error) seen.errors.push(video.error.message);
  const heard = pitches.filter(Boolean).sort((one, other) => one - other);
  let played = 0;
  for (let range = 0; range < video.played.length; range += 1) played += video.played.end(range) - video.played.start(range);
  return { ...seen, last: greys(video), played, ended: hasEnded(), height: video.videoHeight, frames: video.getVideoPlaybackQuality().totalVideoFrames, hertz: heard[heard.length >> 1] ?? 0 };
}

const [player, url, language, seconds, key] = process.argv.slice(2);
const clearKeys = key && Object.fromEntries([key.split(":").map((hex) => Buffer.from(hex, "hex").toString("base64url"))]);
await withPlayer(player, (page) => page.evaluate(watch, { player, url, language, seconds: Number(seconds), clearKeys }));
