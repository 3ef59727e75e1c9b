// All talk with the server.

const token = new URLSearchParams(location.search).get("token") ?? "";
const SILENCE = 600, GIVE_UP = 3000, RETRY = 500; // ms

export const withToken = (path) => `${path}?token=${encodeURIComponent(token)}`;

export async function post(path, body, timeout = 8000) {
  try {
    const response = await fetch(path, {
      method: "POST",
      headers: {Authorization: `Bearer ${token}`, "Content-Type": "application/json", Prefer: "status=200"},
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(timeout),
      priority: "high",
    });
    return {accepted: response.ok, ...await response.json()};
  } catch {
    return {accepted: false, message: "no answer from the server: it may not have arrived"};
  }
}

export function stream(onFrame, onSilence) {
  let socket, heardAt = performance.now(), triedAt;
  function connect() {
    triedAt = performance.now();
    socket = new WebSocket(`ws://${location.host}${withToken("/api/stream")}`);
    let answeredAt = 0;
    socket.onmessage = ({data}) => {
      heardAt = performance.now();
      // Not on a timer, which a browser slows down in a background tab.
      if (heardAt - answeredAt > 100) {
        answeredAt = heardAt;
        socket.send("here");
      }
      onFrame(JSON.parse(data));
    };
  }
  connect();
  setInterval(() => {
    const now = performance.now(), closed = socket.readyState === WebSocket.CLOSED;
    if (closed || now - heardAt > SILENCE) onSilence((now - heardAt) / 1000);
    if (now - Math.max(triedAt, heardAt) > (closed ? RETRY : GIVE_UP)) {
      socket.onmessage = null;
      socket.close();
      connect();
    }
  }, 100);
}
