// Requests to the server. Each gives an answer, and never throws.
//
// An answer has `accepted` and `message`. If `answered` is false it is no refusal: nothing came back, or the loop
// did not reply, so what was asked may or may not have been done.

const token = new URLSearchParams(location.search).get("token") ?? "";
const TIMEOUT = 8000; // ms

export const withToken = (path) => `${path}?token=${encodeURIComponent(token)}`;
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// `read` turns a good response into the answer's fields.
async function request(path, options, read = (response) => response.json()) {
  try {
    const headers = {Authorization: `Bearer ${token}`, "Content-Type": "application/json", Prefer: "status=200"};
    const response = await fetch(path, {headers, ...options});
    const status = Number(response.headers.get("Original-Status") ?? response.status), accepted = status === 200;
    return {accepted, ...await (accepted ? read(response) : response.json()), status, answered: status < 500};
  } catch ({name}) {
    const unreachable = name === "TypeError"; // as against a time-out
    const message = unreachable ? "the server cannot be reached" : "the server does not answer";
    return {accepted: false, answered: false, unreachable, message};
  }
}

export const get = (path, timeout) => request(path, {signal: AbortSignal.timeout(timeout)});

export const post = (path, body, timeout = TIMEOUT) =>
  request(path, {method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(timeout), priority: "high"});

// The answer has the file as `blob`. `onProgress` gets the share of it that has come.
export const getFile = (path, signal, onProgress) => request(path, {signal}, async (response) => {
  const size = Number(response.headers.get("Content-Length"));
  let received = 0;
  const counter = new TransformStream({
    transform(chunk, onward) {
      received += chunk.length;
      onProgress(received / size);
      onward.enqueue(chunk);
    },
  });
  return {blob: await new Response(response.body.pipeThrough(counter)).blob()};
});
