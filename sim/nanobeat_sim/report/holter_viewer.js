
// ---- The ECG at any time

const VIEWER_S = 3 * ROW_S, VIEWER_LEAD_S = ROW_S / 2;
const viewer = { time: null, request: 0 };

// The steps from `from` on, as far as their blocks were kept.
async function traceStrip(trace, from, span) {
  const size = summary.blockS * trace.fs, first = Math.max(Math.round((from + trace.delay) * trace.fs), 0), count = Math.round(span * trace.fs);
  const steps = [];
  for (let block = Math.floor(first / size); steps.length < count && block % trace.every === 0 && trace.blocks[block / trace.every]; block++) {
    const values = await unpack(trace.blocks[block / trace.every]), skipped = Math.max(first - block * size, 0);
    steps.push(...values.slice(skipped, skipped + count - steps.length));
  }
  return steps.length ? { from: first / trace.fs - trace.delay, fs: trace.fs, steps } : {};
}

// Marks `time` on the trend, and shows the figure that `making` gives.
async function showInViewer(time, making) {
  const request = ++viewer.request, figure = await making;
  if (request !== viewer.request) return;
  viewer.time = time;
  $("#cursor").setAttribute("d", `M${trendX(time)} 8V${TREND.bottom}`);
  $("#viewer-strip").replaceChildren(figure);
  const opens = $("#viewer").hidden;
  $("#viewer").hidden = false;
  if (opens) (figure.querySelector("svg") ?? figure).scrollIntoView({ block: "nearest" });
}

function closeViewer() {
  Object.assign(viewer, { time: null, request: viewer.request + 1 });
  $("#cursor")?.removeAttribute("d");
  $("#viewer").hidden = true;
}

function viewAt(wanted) {
  const r = view.record, time = clamp(wanted, 0, r.seconds), span = Math.min(VIEWER_S, r.seconds);
  const from = clamp(time - VIEWER_LEAD_S, 0, r.seconds - span);
  const spans = r.episodes.filter((episode) => episode.start_s < from + span && episode.end_s > from);
  const kinds = [...new Set(spans.map((episode) => episode.kind))].flatMap((kind) => [" ", kindLabel(kind)]);
  return showInViewer(time, (async () => {
    const strip = await withBeats(r, { from, span, spans, ...r.trace && await traceStrip(r.trace, from, span) });
    return stripFigure(strip, make("b", {}, `At ${when(time)}`), ...kinds);
  })());
}

function viewEpisode(episode) {
  if (view.record.trace?.every === 1) return viewAt(episode.start_s);
  return showInViewer(episode.start_s, unpackedEpisode(view.record, episode).then(episodeFigure));
}

// A click in a kind's lane goes to its nearest episode, which may be narrower than a pixel.
function viewNear(time, kind) {
  const r = view.record, away = (episode) => Math.max(episode.start_s - time, time - episode.end_s, 0);
  const nearest = (episodes) => episodes.reduce((a, b) => a && away(a) <= away(b) ? a : b, null);
  const episode = kind && nearest(ofKind(kind)), reach = 6 * r.seconds / TREND.width;
  if (r.beatCodes == null) return r.episodes.length && viewEpisode(episode ?? nearest(r.episodes));
  if (episode && away(episode) < reach && (away(episode) || length(episode) < reach)) return viewEpisode(episode);
  if (!(r.trace?.every > 1)) return viewAt(time);
  const period = r.trace.every * summary.blockS, block = Math.min(Math.round(time / period), r.trace.blocks.length - 1);
  return viewAt(block * period + VIEWER_LEAD_S);
}

// After the last it begins again.
async function viewNext(label) {
  const codes = await allBeats(view.record), first = beatAfter(codes, viewer.time + VIEWER_LEAD_S);
  const isWanted = (code) => beatLabel(code) === label;
  const code = codes.subarray(first).find(isWanted) ?? codes.find(isWanted);
  if (code != null) viewAt(beatTime(code));
}

function prepareViewer(r) {
  closeViewer();
  $("#earlier").hidden = $("#later").hidden = r.beatCodes == null;
  $("#next-v").hidden = r.beatCodes == null || !r.ventricular_beats;
  $("#next-s").hidden = !r.supraventricular_beats;
  const kept = r.trace?.every > 1 ? ` This page holds one minute of ECG in every ${r.trace.every}, and the starts of the ${summary.mostStrips} longest episodes of each kind.` : "";
  $("#viewer-hint").textContent = r.beatCodes != null ? `Click the trend to see the ${r.trace ? "ECG" : "beats"} there.${kept}` :
    r.episodes.length ? "Click the trend to see the nearest episode." : "";
}

$("#trend").onclick = (event) => {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform($("#trend").getScreenCTM().inverse());
  viewNear(clamp((x - TREND.left) / TREND.width, 0, 1) * view.record.seconds, Object.keys(KINDS)[Math.floor((y - TREND.lanes) / TREND.lane)]);
};
$("#trend").onkeydown = (event) => {
  const step = { Enter: 0, ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step != null) viewNear(clamp((viewer.time ?? 0) + step * Math.max(view.record.seconds / 100, VIEWER_S), 0, view.record.seconds));
};
$("#earlier").onclick = () => viewAt(viewer.time - VIEWER_S);
$("#later").onclick = () => viewAt(viewer.time + VIEWER_S);
$("#next-v").onclick = () => viewNext("V");
$("#next-s").onclick = () => viewNext("S");
$("#close").onclick = closeViewer;

