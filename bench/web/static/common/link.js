// The page's line to its server.

const token = new URLSearchParams(location.search).get("token");
const SILENCE_MS = 3000;

export const address = (path, query = {}) => `${path}?${new URLSearchParams({ ...query, token })}`;

// GET, or POST where there is a body. Throws an Error whose message is fit to show.
export async function request(path, body, query) {
  const post = { method: "POST", headers: { "content-type": "application/json" } };
  const options = body === undefined ? {} : { ...post, body: JSON.stringify(body) };
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), 20000);
  let response, text;
  try {
    response = await fetch(address(path, query), { ...options, signal: abort.signal });
    text = await response.text();
  } catch {
    throw new Error("vigilbench does not answer. See its terminal.");
  } finally {
    clearTimeout(timer);
  }
  if (response.ok) return JSON.parse(text);
  throw new Error(text.startsWith("{") ? JSON.parse(text).detail : text);
}

// The server sends one message for each that the page sends, so a stalled page is sent nothing.
// `onSilence` is called for as long as no message comes.
export function follow(path, { ask, onMessage, onSilence }) {
  let socket;
  let heardMs = performance.now();
  let openedMs = 0;

  function open() {
    socket?.close();
    const own = new WebSocket(`ws://${location.host}${address(path)}`);
    socket = own;
    openedMs = performance.now();
    own.onopen = () => own.send(JSON.stringify(ask()));
    own.onmessage = ({ data }) => {
      onMessage(JSON.parse(data));
      heardMs = performance.now(); // only now: a page that cannot draw must not look alive
      if (own.readyState === WebSocket.OPEN) own.send(JSON.stringify(ask()));
    };
  }

  const watch = setInterval(() => {
    const now = performance.now();
    const closed = socket.readyState === WebSocket.CLOSED;
    if (closed || now - heardMs > SILENCE_MS) onSilence();
    if (closed || now - Math.max(heardMs, openedMs) > 5 * SILENCE_MS) open();
  }, 500);

  open();
  return {
    close() {
      clearInterval(watch);
      socket.onmessage = null;
      socket.close();
    },
  };
}
