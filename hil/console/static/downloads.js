// The links to the recording and the report, with their progress.

import {$, all, element, fixed, phrase} from "./display.js";
import {getFile, withToken} from "./server.js";

const KEEP_FOR = 60000; // ms; the browser reads the blob after the click has returned
const busy = new Map(); // from a link to its request's controller

async function download(link) {
  const {file} = link.dataset, name = link.textContent, began = performance.now();
  const line = $(`#downloads [data-file="${file}"]`) ?? $("#downloads").appendChild(element("p"));
  const say = (tone, ...content) => line.replaceChildren(element("span", tone, ...content));
  const sayWaiting = () => say("", `Preparing the ${name}… ${fixed((performance.now() - began) / 1000, 0)} s`);
  line.dataset.file = file;
  sayWaiting();
  const timer = setInterval(sayWaiting, 1000);
  busy.set(link, new AbortController());
  const answer = await getFile(`/api/files/${file}`, busy.get(link).signal, (share) => {
    clearInterval(timer);
    say("", `Downloading the ${name}… ${fixed(100 * share, 0)}%`);
  });
  clearInterval(timer);
  busy.delete(link);
  if (!answer.accepted) return say("bad", `✖ The ${name} was not downloaded: `, phrase(answer), ".");
  const href = URL.createObjectURL(answer.blob);
  Object.assign(element("a"), {href, download: file}).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_FOR);
  say("", `✔ Downloaded the ${name}.`);
}

// A long run's report takes minutes, so a download has no time limit. It is given up when the server falls silent.
export function abandonDownloads() {
  for (const controller of busy.values()) controller.abort();
}

for (const link of all("a[data-file]")) {
  link.href = withToken(`/api/files/${link.dataset.file}`);
  link.onclick = (event) => {
    event.preventDefault();
    if (!busy.has(link)) download(link);
  };
}
