import {drawCloseup, drawScores, drawSpectrogram, drawTimeline, logOdds} from "/charts.js";
import {Night} from "/night.js";

const CLOSEUP_PX_A_SECOND = 8, POLL_MS = 1000;
const TITLES = {doubtful: "Doubtful find", miss: "Likely miss", confident: "Confident find", added: "Any moment"};
const SAID = {snore: "You said: snore", other: "You said: not a snore"};
const $ = (id) => document.getElementById(id);

let night, current, closeup_s, threshold, queueKind, finetuning;
// Decisions are sent one after the other, so that quick keys keep their order.
let lastAction = Promise.resolve();

async function ask(path, content) {
  const post = content && {
    method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(content),
  };
  const answer = await fetch(path, post).catch(() => {
    throw new Error("snoreml review does not answer, so nothing more is saved. Start it again.");
  });
  if (answer.status === 401) location.reload();
  if (!answer.ok) throw new Error((await answer.json()).error);
  return answer;
}

function report(error) {
  Object.assign($("problem"), {hidden: !error, textContent: error?.message ?? ""});
}

function inTurn(action) {
  lastAction = lastAction.then(() => report(null)).then(action).catch(report);
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function showThreshold() {
  const shown = +threshold.toPrecision(3);
  $("threshold-value").textContent = shown;
  $("threshold-key").textContent = `threshold=${shown}`;
  $("reset").disabled = threshold === night.threshold;
  for (const [id, verdict] of [["found", "snore"], ["alarms", "other"]]) {
    const [taken, all] = night.taken(verdict, threshold), [before] = night.taken(verdict, night.threshold);
    $(id).replaceChildren(`${taken} of ${all} `, element("small", taken === before ? "" : `was ${before}`));
  }
  drawScores($("scores"), night, threshold);
}

function resetThreshold() {
  threshold = night.threshold;
  $("threshold").value = logOdds(threshold);
  showThreshold();
}

function show() {
  const {name, duration_s} = night.files[current.file];
  const length_s = Math.min($("closeup").clientWidth / CLOSEUP_PX_A_SECOND, night.duration_s);
  const first_s = Math.max(0, Math.min(night.place(current) - length_s / 2, night.duration_s - length_s));
  closeup_s = [first_s, first_s + length_s];
  drawTimeline($("timeline"), night, current);
  drawCloseup($("closeup"), night, current, closeup_s);
  for (const button of $("queues").children) {
    const count = night.waiting(button.dataset.kind).length;
    button.querySelector("b").textContent = count.toLocaleString();
    button.disabled = !count;
    button.setAttribute("aria-pressed", button.dataset.kind === current.kind);
  }
  $("title").textContent = `${TITLES[current.kind]} at ${night.clock(current.file, current.start_s)}`;
  $("detail").textContent = [
    current.score === undefined ? "The model found nothing here" : `Score ${+current.score.toPrecision(3)}`,
    SAID[current.verdict],
    night.files.length > 1 && `${current.start_s.toFixed(0)} s of ${duration_s.toFixed(0)} s into ${name}`,
    !night.queue().length && "Nothing is left to review",
  ].filter(Boolean).join(" · ");
  $("undo").disabled = !night.undoable;
  showThreshold();
  showProgress();
}

const addressOf = (what, find) => `/api/${what}?${new URLSearchParams(night.heard(find))}`;

async function showSpectrogram(find) {
  const {start_s, end_s} = night.heard(find), canvas = $("spectrogram");
  const percent = (time_s) => `${100 * time_s / (end_s - start_s)}%`;
  Object.assign($("span").style, {left: percent(find.start_s - start_s), right: percent(end_s - find.end_s)});
  canvas.width = 0;
  delete canvas.dataset.start;
  const levels = await (await ask(addressOf("spectrogram", find))).arrayBuffer();
  if (find !== current) return;
  drawSpectrogram(canvas, new Uint8Array(levels), night.bands);
  canvas.dataset.start = find.start_s;
}

function play() {
  $("audio").currentTime = 0;
  // A browser may want a tap first. A recording that cannot be read is reported by its spectrogram.
  $("audio").play().catch(() => {});
}

function movePlayhead() {
  const {currentTime, duration, paused} = $("audio");
  $("playhead").style.left = paused ? "" : `${100 * currentTime / duration}%`;
  if (!paused) requestAnimationFrame(movePlayhead);
}

function select(find, withSound = true) {
  current = find;
  $("audio").src = addressOf("audio", find);
  if (withSound) play();
  show();
  showSpectrogram(find).catch(report);
}

function goOn() {
  const [next] = night.queue(queueKind);
  next ? select(next) : show();
}

async function decide(verdict) {
  const judged = current, {file, start_s, end_s} = judged;
  const saved = night.update(await (await ask("/api/decide", {file, start_s, end_s, verdict})).json());
  if (current !== judged) return show();
  current = saved;
  // A person who is exploring the timeline stays where they are.
  queueKind ? goOn() : show();
}

async function undo() {
  if (night.undoable) select(night.update(await (await ask("/api/undo", {})).json()));
}

function skip() {
  night.skip(current);
  queueKind ??= "doubtful";
  goOn();
}

function tap(event, [first_s, last_s]) {
  queueKind = undefined;
  select(night.at(first_s + (last_s - first_s) * event.offsetX / event.target.clientWidth));
}

function showProgress() {
  const count = night.finds.filter((find) => find.verdict).length, isRunning = finetuning.state === "running";
  $("start").disabled = isRunning;
  $("progress").textContent = isRunning
    ? "Fine-tuning. You can go on reviewing meanwhile."
    : `${count} ${count === 1 ? "decision" : "decisions"} so far. The latest in the night are held back to test the result.`;
}

// The summary is Markdown: a table of before and after, and then sentences.
function summaryElements(summary) {
  return summary.split("\n\n").map((block) => {
    if (!block.startsWith("|")) return element("p", block);
    const rows = block.split("\n").map((line) => line.split("|").slice(1, -1).map((cell) => cell.trim()));
    const row = (cells, tag) => element("tr", ...cells.map((cell) => element(tag, cell)));
    return element("table", row(rows[0], "th"), ...rows.slice(2).map((cells) => row(cells, "td")));
  });
}

function showFinetuning(status) {
  finetuning = status;
  showProgress();
  const failure = Object.assign(element("p", status.error ?? ""), {className: "problem"});
  $("outcome").replaceChildren(...{
    done: () => [...summaryElements(status.summary), element("code", status.next)],
    failed: () => [failure],
  }[status.state]?.() ?? []);
  const poll = () => ask("/api/finetune").then((answer) => answer.json()).then(showFinetuning, report);
  if (status.state === "running") setTimeout(poll, POLL_MS);
}

function pressKey(event) {
  const {key, target, ctrlKey, metaKey, altKey, repeat} = event;
  const isSliding = target === $("threshold") && key.startsWith("Arrow");
  const isPressing = key === " " && target.matches("button:focus-visible");
  if (target === $("user") || isSliding || isPressing || altKey || repeat) return;
  const keys = ctrlKey || metaKey ? {z: "undo"} : {s: "snore", n: "other", u: "undo", " ": "play", arrowright: "skip"};
  const id = keys[key.toLowerCase()];
  if (!id) return;
  event.preventDefault();
  $(id).onclick();
}

function listen() {
  $("snore").onclick = () => inTurn(() => decide("snore"));
  $("other").onclick = () => inTurn(() => decide("other"));
  $("undo").onclick = () => inTurn(undo);
  $("skip").onclick = () => inTurn(skip);
  $("play").onclick = $("picture").onclick = play;
  $("audio").onplaying = movePlayhead;
  $("timeline").onclick = (event) => tap(event, [0, night.duration_s]);
  $("closeup").onclick = (event) => tap(event, closeup_s);
  for (const button of $("queues").children) {
    button.onclick = () => { queueKind = button.dataset.kind; night.skipped.clear(); goOn(); };
  }
  $("threshold").oninput = ({target}) => {
    threshold = +(1 / (1 + Math.exp(-target.value))).toPrecision(3);
    showThreshold();
  };
  $("reset").onclick = resetThreshold;
  $("finetune").onsubmit = (event) => {
    event.preventDefault();
    inTurn(async () => showFinetuning(await (await ask("/api/finetune", {user: $("user").value})).json()));
  };
  addEventListener("keydown", pressKey);
  // After a click, Space is to play the sound, and not to press that button again.
  addEventListener("click", ({target, detail}) => detail && target.closest("button")?.blur());
  addEventListener("resize", show);
  matchMedia("(prefers-color-scheme: dark)").onchange = show;
}

inTurn(async () => {
  night = new Night(await (await ask("/api/night")).json());
  $("name").textContent = night.name;
  $("user").value = night.user;
  $("about").textContent = `Found by ${night.model}. Each decision is saved at once in ${night.saved_in}.`;
  $("main").hidden = false;
  queueKind = "doubtful";
  resetThreshold();
  showFinetuning(night.finetuning);
  select(night.queue()[0] ?? night.finds[0] ?? night.at(0), false);
  listen();
});
