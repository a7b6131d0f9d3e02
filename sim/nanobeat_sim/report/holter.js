const KINDS = { af: "Atrial fibrillation", ventricular: "Ventricular rhythm", svt: "SVT", fast: "Fast", slow: "Slow", pause: "Pause", no_signal: "No signal" };
const FIRST_ROWS = 100, DAY_S = 86400;
const TREND = { left: 126, width: 680, height: 170, lanes: 186, lane: 16, bottom: 186 + 16 * Object.keys(KINDS).length };
const view = { record: null, rows: FIRST_ROWS, open: new Set() };

// ---- Elements and words

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function draw(parent, tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return parent.appendChild(element);
}

const write = (svg, text, x, y, anchor = "middle", more = {}) => draw(svg, "text", { x, y, "text-anchor": anchor, ...more }, text);
const stroke = (svg, d, style, width = 1, more = {}) => draw(svg, "path", { d, fill: "none", stroke: style, "stroke-width": width, ...more });
const box = (x, y, width, height) => `M${x} ${y}h${width}v${height}h${-width}z`;

function fillTable(table, headings, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const body = make("tbody");
  for (const cells of rows) body.append(line("td", cells));
  table.replaceChildren(make("thead", {}, line("th", headings)), body);
  return [...body.rows];
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = (value) => value == null ? "–" : Math.round(value).toLocaleString("en");
const percent = (value) => value == null ? "–" : value > 0 && value < 0.05 ? "< 0.1%" : `${value.toFixed(1)}%`;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const kindLabel = (kind) => make("span", { className: "kind", style: `--kind: var(--${kind})` }, KINDS[kind]);
const length = (episode) => episode.end_s - episode.start_s;
const ofKind = (kind) => view.record.episodes.filter((episode) => episode.kind === kind);
const longest = (episodes) => episodes.reduce((a, b) => length(b) > length(a) ? b : a);

const total = (episodes) => episodes.reduce((sum, episode) => sum + length(episode), 0);
const lasted = (episode) => !episode.unended ? duration(length(episode)) : length(episode) ? `at least ${duration(length(episode))}` : "an unknown time";

// A log counts all the episodes that were found, and may list fewer. What it does not know is null.
function tally(kind) {
  const list = ofKind(kind), { tallies } = view.record;
  const [count, seconds] = tallies ? tallies[kind] ?? [null, null] : [list.length, total(list)];
  const inAll = seconds == null || !seconds && count ? "Unknown" : `${list.some((each) => each.unended) ? "At least " : ""}${duration(seconds)}`;
  return { list, count, inAll, isWhole: count === list.length };
}

function duration(seconds) {
  if (seconds < 59.95) return `${+seconds.toFixed(1)} s`;
  const rounded = Math.round(seconds), minutes = Math.round(seconds / 60);
  return rounded < 3600 ? `${Math.floor(rounded / 60)} min ${rounded % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// Seconds from 1970 by the wearer's clock; undefined where that was not set.
function epochAt(seconds) {
  const [at, epoch] = view.record.clock.findLast(([at]) => at <= Math.max(seconds, 0)) ?? [];
  return epoch == null ? undefined : epoch + seconds - at;
}

// The date and time of day, cut as in "2026-03-01 08:30:00"; or else the time since the start.
function when(seconds, from = 0, to = 19) {
  const r = view.record, epoch = epochAt(seconds), padded = r.seconds >= 3600 && seconds < 3600;
  if (epoch == null) return padded ? `0:${clock(Math.floor(seconds)).padStart(5, "0")}` : clock(Math.floor(seconds));
  const text = new Date(epoch * 1000).toISOString().replace("T", " ");
  if (r.dated || from >= 11) return text.slice(from, to);
  const day = epochAt(r.seconds) >= DAY_S ? `day ${Math.floor(epoch / DAY_S) + 1} ` : "";
  return `${day}${text.slice(11, to)}`.trim();
}

// ---- Summary

function showFigures(r) {
  const figure = (title, ...lines) => make("div", {}, make("dt", {}, title), ...lines.filter(Boolean).map((line) => make("dd", {}, line)));
  const [af, pauses, ventricular, svt] = ["af", "pause", "ventricular", "svt"].map(tally), hasBeats = r.beatCodes != null;
  const episodes = ({ list, count, isWhole }) => {
    if (count === 0) return "No episode";
    const found = count == null ? "An unknown number of episodes" : counted(count, "episode");
    if (!list.length) return count == null ? found : `${found}, no longer listed`;
    return `${found}, ${isWhole && !longest(list).unended ? "up to" : `the longest${isWhole ? "" : ` of the ${whole(list.length)} listed`} for`} ${lasted(longest(list))}`;
  };
  const rhythm = (found) => found.count === 0 ? ["None found"] : [found.inAll, episodes(found)];
  const ectopy = (title, count, prefix, uncounted) => {
    if (count == null) return figure(title, "Not counted", uncounted);
    if (!r.beats) return figure(title, "Unknown");
    const [couplets, runs, most, bigeminy, trigeminy] = ["couplets", "runs", "longest_run", "bigeminy_s", "trigeminy_s"].map((key) => r[prefix + key]);
    return figure(title, `${whole(count)} (${percent(100 * count / r.beats)})`,
      runs == null ? "A log has no couplets or runs" : `${counted(couplets, "couplet")}, ${counted(runs, "run")} of three or more${runs ? `; the longest ${whole(most)} beats` : ""}`,
      runs != null && `Bigeminy ${duration(bigeminy)}, trigeminy ${duration(trigeminy)}`);
  };
  const parts = [["By day", r.bpm_day], ["by night", r.bpm_night]].filter(([, bpm]) => bpm != null);
  const unknown = !r.monitored ? "Not looked for" : !r.analysed_s && "Unknown";
  $("#figures").replaceChildren(
    figure("Time analysed", duration(r.analysed_s), `${duration(r.lost_s)} lost (${percent(100 * r.lost_s / r.seconds)})`, counted(r.beats, "beat")),
    r.bpm_mean == null ? figure("Heart rate", "Unknown") : figure("Heart rate", `${whole(r.bpm_mean)} bpm mean`,
      `Lowest ${whole(r.bpm_low)} at ${when(r.bpm_low_at_s, 5, 16)}`, `Highest ${whole(r.bpm_high)} at ${when(r.bpm_high_at_s, 5, 16)}`,
      parts.length === 2 && parts.map(([name, bpm]) => `${name} ${whole(bpm)}`).join(", ")),
    r.sdnn_ms == null ? figure("Variability", "Unknown", !hasBeats ? "A log does not keep every beat" : r.ventricular_beats == null ? "These beats have no classes" : "Too few normal intervals") :
      figure("Variability", `SDNN ${whole(r.sdnn_ms)} ms`, `RMSSD ${whole(r.rmssd_ms)} ms, pNN50 ${percent(r.pnn50)}`, `From ${whole(r.nn_intervals)} normal intervals`),
    figure("AF burden", ...unknown ? [unknown] : [percent(r.af_burden), `${duration(r.af_s)} in all`, episodes(af)]),
    ectopy("Supraventricular beats", r.supraventricular_beats, "supraventricular_", hasBeats ? "These beats have no classes" : "This log does not count them"),
    figure("Supraventricular tachycardia", ...r.supraventricular_beats == null ? [hasBeats ? "Not looked for" : "Not in this log"] : unknown ? [unknown] : rhythm(svt)),
    ectopy("Ventricular beats", r.ventricular_beats, "", "These beats have no classes"),
    figure("Ventricular rhythm", ...unknown ? [unknown] : rhythm(ventricular), hasBeats && ventricular.count > 0 && "Found from the wave too, so it can outlast the runs"),
    pauses.list.length ? figure("Longest pause", length(longest(pauses.list)) ? capital(lasted(longest(pauses.list))) : "Unknown", `At ${when(longest(pauses.list).start_s, 5)}`,
      pauses.isWhole ? counted(pauses.count, "pause") : `Of the ${whole(pauses.list.length)} listed; ${pauses.count == null ? "more may have been" : `${whole(pauses.count)} were`} found`) :
      figure("Longest pause", r.analysed_s && pauses.isWhole ? "None found" : "Unknown", pauses.isWhole ? summary.limits && `A pause is ${summary.limits.pause_s} s or more` : episodes(pauses)),
  );
}

function showTables(r) {
  fillTable($("#kinds"), ["Kind", "Count", "In all", "Longest"], Object.keys(KINDS).map((kind) => {
    const { list, count, inAll } = tally(kind), skipped = kind === "svt" ? r.supraventricular_beats == null : !r.monitored && ["af", "ventricular"].includes(kind);
    if (skipped || count === 0) return [kindLabel(kind), skipped ? "–" : "0", "–", "–"];
    return [kindLabel(kind), count == null ? "Unknown" : whole(count), inAll, list.length ? capital(lasted(longest(list))) : "Unknown"];
  }));
  const { unit, rows } = r.periods;
  $("#by-period").hidden = rows.length < 2;
  $("#by-period h2").textContent = `By ${unit}`;
  fillTable($("#periods"), ["From", "Analysed", "Beats", "Lowest bpm", "Mean", "Highest", "AF", "S beats", "V beats"], rows.map((row) => [
    when(row.start_s, 0, 16), duration(row.analysed_s), ...[row.beats, row.bpm_low, row.bpm_mean, row.bpm_high].map(whole),
    percent(r.monitored ? row.af_burden : null), ...["supraventricular_beats", "ventricular_beats"].map((key) => whole(r[key] == null ? null : row[key]))]));
}

// ---- Plots

// Minutes, joined into as many columns as there is room for.
function columns(minutes, seconds, most) {
  const span = 60 * Math.ceil(seconds / 60 / most), result = [];
  minutes.start_s.forEach((start, n) => {
    if (!minutes.mean[n]) return;
    const index = Math.floor(start / span);
    const column = result[index] ??= { from: index * span, to: Math.min((index + 1) * span, seconds), low: Infinity, high: 0, sum: 0, count: 0 };
    Object.assign(column, { low: Math.min(column.low, minutes.low[n]), high: Math.max(column.high, minutes.high[n]), sum: column.sum + minutes.mean[n], count: column.count + 1 });
  });
  return { span, rated: result.filter(Boolean) };
}

const trendX = (time) => +(TREND.left + time / view.record.seconds * TREND.width).toFixed(2);

// Their starts and ends, wherever the clock was set.
function nights(r) {
  const [dusk, dawn] = summary.night.map((hour) => 3600 * hour);
  return r.clock.flatMap(([at, epoch], n) => {
    const end = r.clock[n + 1]?.[0] ?? r.seconds, found = [];
    for (let midnight = at - epoch % DAY_S; epoch != null && midnight - DAY_S + dusk < end; midnight += DAY_S)
      found.push([Math.max(midnight - DAY_S + dusk, at), Math.min(midnight + dawn, end)]);
    return found.filter(([from, to]) => from < to);
  });
}

function drawTrend(r) {
  const svg = $("#trend"), { left, width, height, lane, bottom } = TREND, dark = nights(r);
  const { span, rated } = columns(r.minutes, r.seconds, width / 2);
  const top = Math.min(Math.max(120, ...rated.map(({ high }) => Math.ceil(high / 40) * 40)), 280);
  const x = trendX, y = (bpm) => +(8 + height * (1 - Math.min(bpm, top) / top)).toFixed(2);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${left + width + 26} ${bottom + 20}`);
  for (const [from, to] of dark) draw(svg, "path", { class: "night", fill: colour("night"), d: box(x(from), 8, x(to) - x(from), bottom - 8) });
  for (let bpm = 0; bpm <= top; bpm += 40) {
    stroke(svg, `M${left} ${y(bpm)}h${width}`, colour("line"));
    write(svg, bpm === top ? `${bpm} bpm` : bpm, left - 6, y(bpm) + 4, "end");
  }
  const step = [5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 14400, 21600, 43200, 86400, 172800].find((s) => r.seconds / s <= 9) ?? 604800;
  for (let time = (step - (epochAt(0) ?? 0) % step) % step; time <= r.seconds; time += step) {
    stroke(svg, `M${x(time)} 8V${bottom}`, colour("line"));
    write(svg, r.seconds > 2 * 86400 ? when(time, 5, step < 86400 ? 16 : 10) : when(time, 11, step < 60 ? 19 : 16), x(time), bottom + 15);
  }
  draw(svg, "path", { fill: "#b9c9dc", d: rated.map((c) => box(x(c.from), y(c.high), x(c.to) - x(c.from), y(c.low) - y(c.high))).join("") });
  const line = rated.map((c, n) => `${rated[n - 1]?.to === c.from ? "L" : "M"}${x(c.from)} ${y(c.sum / c.count)}H${x(c.to)}`);
  stroke(svg, line.join(""), colour("ink"), 1.2, { id: "mean-rate" });
  Object.entries(KINDS).forEach(([kind, name], n) => {
    const at = TREND.lanes + 2 + n * lane;
    write(svg, name, left - 6, at + 10, "end");
    draw(svg, "path", { fill: colour(kind), d: ofKind(kind).map((e) => box(x(e.start_s), at, Math.max(x(e.end_s) - x(e.start_s), 0.8), lane - 4)).join("") });
  });
  stroke(svg, "", colour("af"), 1.5, { id: "cursor" });
  const shaded = dark.length ? ` Nights, from ${summary.night[0]}:00 to ${summary.night[1]}:00, are shaded.` : "";
  $("#trend-key").textContent = `The line is the mean of each ${span === 60 ? "minute" : `${span / 60} minutes`}, and the band spans the lowest and highest rates over ${summary.rateWindow} beats. The lowest and highest of the summary and of each ${r.periods.unit} are means of a minute.${shaded}`;
}

function drawPoincare(squares) {
  const svg = $("#poincare"), { square, longest: limit } = summary.poincare, side = 256, scale = side / limit, left = 40, bottom = side + 8;
  svg.replaceChildren();
  svg.style.display = squares ? "" : "none";
  $("#poincare-key").textContent = squares ? `Pairs of intervals up to ${limit} s; darker is more. Red pairs touch a ventricular beat, and teal ones a supraventricular beat.` : "It needs every beat, which a device's log does not keep.";
  if (!squares) return;
  for (let s = 0; s <= limit; s += 0.5) {
    stroke(svg, `M${left} ${bottom - s * scale}h${side}M${left + s * scale} ${bottom}v${-side}`, colour("line"));
    write(svg, s, left + s * scale, bottom + 14);
    write(svg, s, left - 4, bottom - s * scale + 4, "end");
  }
  stroke(svg, `M${left} ${bottom}l${side} ${-side}`, colour("line"));
  write(svg, "Interval, s", left + side / 2, bottom + 30);
  write(svg, "Next interval, s", -bottom + side / 2, 10, "middle", { transform: "rotate(-90)" });
  const most = squares.reduce((a, row) => Math.max(a, row[3]), 2), size = square * scale, shades = {};
  for (const [column, row, ectopic, count] of squares) {
    const key = [ectopic, 2 + Math.round(6 * Math.log(count) / Math.log(most))];
    shades[key] = (shades[key] ?? "") + box(left + column * size, bottom - (row + 1) * size, size, size);
  }
  for (const [key, d] of Object.entries(shades).sort().reverse()) {
    const [ectopic, shade] = key.split(",").map(Number);
    draw(svg, "path", { d, class: "pairs", fill: colour(LABEL_COLOURS[summary.beats.labels[ectopic]]), opacity: shade / 8 });
  }
}

// ---- The table of episodes

async function showStrip(row, episode) {
  const open = view.open.has(episode), opener = row.querySelector("button");
  opener.setAttribute("aria-expanded", open);
  opener.textContent = open ? "Hide" : "Show";
  row.strip?.remove();
  if (!open) return;
  const cell = make("td", { colSpan: row.cells.length });
  row.after(row.strip = make("tr", {}, cell));
  cell.append(episodeFigure(await unpackedEpisode(view.record, episode)));
}

function listEpisodes() {
  const kind = $("#filter").value, all = kind ? ofKind(kind) : [...view.record.episodes];
  if ($("#order").value === "length") all.sort((a, b) => length(b) - length(a));
  const shown = all.slice(0, view.rows);
  const rows = fillTable($("#episodes"), ["Kind", "Start", "End", "Length", "Lowest bpm", "Mean", "Highest", "Strip"], shown.map((e) =>
    [kindLabel(e.kind), when(e.start_s), e.unended ? "Unknown" : when(e.end_s, 11), capital(lasted(e)), ...[e.bpm_low, e.bpm_mean, e.bpm_high].map(whole), make("button")]));
  rows.forEach((row, n) => {
    row.className = "episode";
    row.onclick = () => {
      view.open.delete(shown[n]) || view.open.add(shown[n]);
      showStrip(row, shown[n]);
    };
    showStrip(row, shown[n]);
  });
  $("#episodes").hidden = !all.length;
  $("#more").hidden = shown.length === all.length;
  $("#listed").textContent = !all.length ? Object.values(view.record.tallies ?? {}).some(([count]) => count !== 0) ? "No episode is listed." : "No episode was found." : shown.length < all.length ? `The first ${whole(shown.length)} of ${counted(all.length, "episode")} are listed.` : "";
}

// Nothing here waits, so the page is whole as soon as it has loaded.
function openRecord(index) {
  const r = readJson(`record-${index}`);
  Object.assign(view, { record: r, rows: FIRST_ROWS, open: new Set() });
  document.title = `Rhythm report: ${$("#name").textContent = summary.names[index]}`;
  $("#source").textContent = `${duration(r.seconds)}${epochAt(0) != null ? ` from ${when(0)}` : "; times count from its start"}. Found by nanobeat in ${r.source}.`;
  $("#notes").replaceChildren(...r.notes.map((note) => make("li", {}, capital(note))));
  showFigures(r);
  showTables(r);
  drawTrend(r);
  prepareViewer(r);
  drawPoincare(r.poincare);
  const present = Object.keys(KINDS).filter((kind) => ofKind(kind).length);
  $("#filter").replaceChildren(new Option("Every kind", ""), ...present.map((kind) => new Option(KINDS[kind], kind)));
  listEpisodes();
  const sections = { rates: (strip) => !strip.kind && !strip.label, ectopy: (strip) => strip.label, examples: (strip) => strip.kind };
  for (const [id, belongs] of Object.entries(sections)) {
    $(`#${id} div`).replaceChildren(...r.opening.filter(belongs).map(openingFigure));
    $(`#${id}`).hidden = !r.opening.some(belongs);
  }
  $("#labels-key").hidden = r.beatCodes == null;
  $("main").ariaBusy = false;
}

$("#records").append(...summary.names.map((name, index) => new Option(name, index)));
$("#records").hidden = summary.names.length < 2;
$("#records").onchange = (event) => openRecord(+event.target.value);
$("#filter").onchange = $("#order").onchange = listEpisodes;
$("#more").onclick = () => { view.rows = Infinity; listEpisodes(); };
$("#print").onclick = () => print();
const limitsText = ({ fast_bpm, slow_bpm, pause_s, run_beats, run_bpm }) =>
  `Fast is above ${fast_bpm} bpm, slow is below ${slow_bpm}, and a pause is ${pause_s} s or more.` +
  (run_beats ? ` A run has at least ${run_beats} beats, at ${run_bpm} bpm or more.` : "");
$("#limits").textContent = `${summary.limits ? limitsText(summary.limits) : "The limits for fast, slow, pause and runs were the device's own, and are not in its log."} A ventricular rhythm is tachycardia, flutter or fibrillation. SVT is a supraventricular run that starts abruptly. Nothing is found where there is no signal.`;
openRecord(0);
