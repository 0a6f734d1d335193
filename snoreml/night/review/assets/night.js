// The night's finds, the order in which they are reviewed, and the names of its moments.

const KINDS = ["doubtful", "miss", "confident"];
const SHORTEST_HEARD_S = 5, LONGEST_HEARD_S = 12;
const ABOUT_ONE_SNORE_S = 1.5;

const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");

export class Night {
  constructor(content) {
    Object.assign(this, content);
    this.finds = this.files.flatMap(({finds}, file) => finds.map((find) => ({...find, file})));
    const last = this.files.at(-1);
    this.duration_s = last.offset_s + last.duration_s;
    this.skipped = new Set();
  }

  // Take in the server's answer to a decision or an undo, and return the find that it was about.
  update({file, start_s, end_s, finds, undoable}) {
    const isNear = (find) => find.file === file && find.start_s <= end_s && find.end_s >= start_s;
    const fresh = finds.map((find) => ({...find, file}));
    this.finds = [...this.finds.filter((find) => !isNear(find)), ...fresh];
    this.undoable = undoable;
    const same = fresh.find((find) => Math.abs(find.start_s - start_s) < 1e-3);
    return same ?? {file, start_s, end_s, kind: "added"};
  }

  // Those nearest the threshold come first, since the model is least sure of them.
  waiting(kind) {
    const distance = (find) => Math.abs(find.score - this.threshold);
    const own = this.finds.filter((find) => find.kind === kind && !find.verdict);
    return own.sort((a, b) => distance(a) - distance(b));
  }

  // Skipped finds come back when nothing else is left.
  queue(firstKind = KINDS[0]) {
    const all = [...new Set([firstKind, ...KINDS])].flatMap((kind) => this.waiting(kind));
    if (all.every((find) => this.skipped.has(this.place(find)))) this.skipped.clear();
    return all.filter((find) => !this.skipped.has(this.place(find)));
  }

  skip(find) {
    this.skipped.add(this.place(find));
  }

  // Seconds from the timeline's start.
  place({file, start_s}) {
    return this.files[file].offset_s + start_s;
  }

  // The find at a place on the timeline, or else a stretch there that can be marked.
  at(place_s) {
    const file = Math.max(0, this.files.findLastIndex(({offset_s}) => offset_s <= place_s));
    const {offset_s, duration_s} = this.files[file];
    const latest_s = duration_s - ABOUT_ONE_SNORE_S;
    const start_s = Math.max(0, Math.min(place_s - offset_s - ABOUT_ONE_SNORE_S / 2, latest_s));
    const end_s = Math.min(start_s + ABOUT_ONE_SNORE_S, duration_s);
    const distance = (find) => Math.abs(find.start_s + find.end_s - start_s - end_s);
    const under = this.finds.filter((f) => f.file === file && f.start_s < end_s && f.end_s > start_s);
    const stretch = {file, start_s: +start_s.toFixed(6), end_s: +end_s.toFixed(6), kind: "added"};
    return under.sort((a, b) => distance(a) - distance(b))[0] ?? stretch;
  }

  // What is played of a find: itself, and a little on either side.
  heard({file, start_s, end_s}) {
    const length_s = Math.min(Math.max(end_s - start_s + 2, SHORTEST_HEARD_S), LONGEST_HEARD_S);
    const {duration_s} = this.files[file];
    const first_s = Math.max(0, Math.min((start_s + end_s - length_s) / 2, duration_s - length_s));
    return {file, start_s: first_s, end_s: Math.min(first_s + length_s, duration_s)};
  }

  // The time of day where it is known, and otherwise the time since the night's start.
  clock(file, time_s, withSeconds = true) {
    const {clock_s, offset_s} = this.files[file];
    const all_s = Math.round(clock_s === null ? offset_s + time_s : clock_s + time_s);
    const hours = clock_s === null ? Math.floor(all_s / 3600) : twoDigits(all_s / 3600 % 24);
    return [hours, twoDigits(all_s / 60 % 60), ...withSeconds ? [twoDigits(all_s % 60)] : []].join(":");
  }

  // How many of the reviewed sounds with this verdict a threshold takes for snores, and of how many.
  taken(verdict, threshold) {
    const own = this.finds.filter((find) => find.verdict === verdict);
    return [own.filter((find) => find.score >= threshold).length, own.length];
  }
}
