// The stream of frames, and finding out why it has stopped.

import {get, sleep, withToken} from "./server.js";

const SILENCE = 600, GIVE_UP = 3000, RETRY = 500; // ms

// Resolves when the connection closes or falls silent.
function listen(onFrame) {
  return new Promise((resolve) => {
    const socket = new WebSocket(`ws://${location.host}${withToken("/api/stream")}`);
    let watchdog = setTimeout(leave, GIVE_UP), answeredAt = 0;
    function leave() {
      clearTimeout(watchdog);
      socket.onmessage = null;
      socket.close();
      resolve();
    }
    socket.onclose = leave;
    socket.onmessage = ({data}) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(leave, GIVE_UP);
      // Not on a timer, which a browser slows down in a background tab.
      if (performance.now() - answeredAt > 100) {
        answeredAt = performance.now();
        socket.send("here");
      }
      onFrame(JSON.parse(data));
    };
  });
}

// Follows the run until it has ended. While no frames come, `onSilence` gets the cause and the seconds since the last.
// The cause is "silent", "unreachable", or "replaced" if another console has the port.
export async function follow(onFrame, onSilence) {
  let heardAt = performance.now(), cause = "silent", hasEnded = false;
  const tellSilence = () => onSilence(cause, (performance.now() - heardAt) / 1000);
  const timer = setInterval(() => !hasEnded && performance.now() - heardAt > SILENCE && tellSilence(), 100);
  function takeFrame(frame) {
    [heardAt, cause, hasEnded] = [performance.now(), "silent", Boolean(frame.ended)];
    onFrame(frame);
  }
  await listen(takeFrame);
  while (!hasEnded && cause !== "replaced") {
    await sleep(RETRY);
    // A browser does not say why a socket failed, but a request's answer does.
    const {status, unreachable} = await get("/api/state", GIVE_UP);
    cause = status === 401 ? "replaced" : unreachable ? "unreachable" : "silent";
    if (status && status !== 401) await listen(takeFrame);
  }
  clearInterval(timer);
  if (!hasEnded) tellSilence();
}
