"use strict";

const STATES = {
  stopped: "Stopped",
  starting: "Starting",
  stopping: "Stopping",
  quiet: "Listening",
  snoring: "Snoring",
  deaf: "No microphone",
  offline: "Out of reach",
};
const STATUS_EVERY_MS = 1000;
const NIGHTS_EVERY_MS = 60000;
const NIGHTS_SHOWN = 7;
const LIVE_FIGURES = ["listened", "snores", "snore_sound", "snoring"];

const byId = (id) => document.getElementById(id);
let isListening = false;
let shownAddress;
let chosenDate = "";
let chosenNight = "";
let showsEveryNight = false;
let nightsShownAt = 0;

// Every name and message from the listener enters the page as text, never as HTML.
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function write(id, text) {
  if (byId(id).textContent !== String(text)) byId(id).textContent = text;
  byId(id).hidden = text === "";
}

async function ask(path, body) {
  const headers = { "Content-Type": "application/json" };
  const sent = body ? { method: "POST", headers, body: JSON.stringify(body) } : {};
  const response = await fetch(path, { ...sent, signal: AbortSignal.timeout(15000) });
  if (response.status === 401) location.reload();
  const content = await response.json();
  if (!response.ok) throw new Error(content.error);
  return content;
}

function day(date, parts) {
  return new Date(`${date}T12:00`).toLocaleDateString(undefined, parts);
}

function briefly(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 59.5) return `${Math.round(seconds)}s`;
  if (minutes < 60) return `${minutes}m`;
  return `${Math.floor(minutes / 60)}h${String(minutes % 60).padStart(2, "0")}`;
}

function showState(state, note) {
  byId("live").dataset.state = state;
  write("state", STATES[state]);
  write("since", note);
  byId("switch").disabled = state === "offline" || state === "stopping";
}

function showStatus({ state, session, gadget, problems, model, recording }) {
  if (state === "stopped" && byId("live").dataset.state !== state) nightsShownAt = 0;
  isListening = state !== "stopped";
  showState(state, session ? `Since ${session.started}` : "The microphone is off");
  write("switch", isListening ? "Stop" : "Start");
  byId("switch").classList.toggle("plain", isListening);
  byId("figures").hidden = !session;
  for (const key of session ? LIVE_FIGURES : []) write(key, session[key]);
  const level = session ? (session.level_db + 70) / 55 : 0;
  byId("orb").style.setProperty("--level", Math.min(1, Math.max(0, level)));
  write("problems", problems.join("\n"));
  // Only on a change, so that typing is not overwritten.
  if (gadget.address !== shownAddress) byId("address").value = gadget.address ?? "";
  shownAddress = gadget.address;
  write("link", gadget.address ? `Gadget: ${gadget.link}` : "No gadget is set.");
  write("about", `${recording ? "Sounds are recorded" : "No audio is stored"}. Model: ${model}`);
}

function bar({ date, snoring_s }, highest) {
  const column = element("i");
  column.style.setProperty("--height", snoring_s / highest);
  const label = `${day(date, { weekday: "short" })}\n${day(date, { day: "numeric" })}`;
  const value = snoring_s === null ? "–" : briefly(snoring_s);
  const item = element("li", element("b", value), column, element("span", label));
  item.classList.toggle("missing", snoring_s === null);
  return item;
}

function row(night) {
  const isThisYear = night.date.startsWith(new Date().getFullYear());
  const date = day(night.date, { day: "numeric", month: "short" });
  const more = day(night.date, isThisYear ? { weekday: "short" } : { year: "numeric" });
  const note = element("small", `${more}, ${night.started}`);
  const opener = element("button", date);
  opener.onclick = () => {
    chosenNight = night.date;
    showTimeline(night.date).then(() => byId("night").scrollIntoView(), showOffline);
  };
  return element(
    "tr",
    element("td", opener, note),
    element("td", night.listened),
    element("td", night.snore_sound, element("small", night.snore_sound_share)),
    element("td", night.snoring, element("small", night.share)),
  );
}

async function showTimeline(date) {
  byId("night").hidden = !date;
  if (!date) return;
  const { html } = await ask(`/api/timeline?date=${date}`);
  if (chosenNight && chosenNight !== date) return;
  const title = day(date, { weekday: "long", day: "numeric", month: "long" });
  write("night-title", `Night of ${title}`);
  byId("timeline").innerHTML = html; // drawn from numbers alone
}

async function showNights() {
  const asked = chosenDate;
  const { nights, week, problems } = await ask(`/api/nights?date=${asked}`);
  if (asked !== chosenDate) return;
  nightsShownAt = Date.now();
  const highest = Math.max(1, ...week.map((night) => night.snoring_s));
  byId("week").replaceChildren(...week.map((night) => bar(night, highest)));
  if (document.activeElement !== byId("date")) byId("date").value = week.at(-1).date;
  const shown = showsEveryNight ? nights : nights.slice(0, NIGHTS_SHOWN);
  byId("nights").tBodies[0].replaceChildren(...shown.map(row));
  byId("nights").hidden = !nights.length;
  byId("no-nights").hidden = nights.length > 0;
  write("more", shown.length < nights.length ? `Show all ${nights.length}` : "");
  write("left-out", problems.join("\n"));
  if (!nights.some((night) => night.date === chosenNight)) chosenNight = "";
  await showTimeline(chosenNight || nights[0]?.date);
}

function showOffline() {
  showState("offline", "The listener does not answer. Trying again.");
}

async function refresh() {
  try {
    if (!document.hidden) {
      showStatus(await ask("/api/status"));
      if (Date.now() - nightsShownAt > NIGHTS_EVERY_MS) await showNights();
    }
  } catch {
    showOffline();
  }
  setTimeout(refresh, STATUS_EVERY_MS);
}

byId("switch").onclick = () =>
  ask(isListening ? "/api/stop" : "/api/start", {}).then(showStatus, showOffline);

byId("date").onchange = ({ target }) => {
  if (target.value && !/^(19|2\d)\d\d-/.test(target.value)) return; // a year still being typed
  chosenDate = target.value;
  showNights().catch(showOffline);
};

byId("more").onclick = () => {
  showsEveryNight = true;
  showNights().catch(showOffline);
};

byId("gadget").onsubmit = async (event) => {
  event.preventDefault();
  try {
    showStatus(await ask("/api/gadget", { address: byId("address").value }));
    write("refused", "");
  } catch (error) {
    write("refused", error.message);
  }
};

refresh();
