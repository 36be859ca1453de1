// What is in view, its place in the address, and the refresh.

const REFRESH_MS = 2000;
const defaultZone = isZone(report?.timezone) ? report.timezone : "UTC";

const view = {
  // In the address, so that a link shows the same thing.
  stream: null,
  episode: null,
  zoom: null,
  zone: defaultZone,
  // For this visit only.
  revision: null,
  cursor: null,
  streamsShown: STREAMS_AT_ONCE,
  coefficientsShown: COEFFICIENTS_AT_ONCE,
  // From the worker or the report.
  started: null,
  streams: [],
  history: null,
};

function readAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  const [from, to] = ["from", "to"].map((name) => seconds(address.get(name)));
  if (address.get("stream") !== view.stream) {
    view.coefficientsShown = COEFFICIENTS_AT_ONCE;
    coefficientsCard.search.value = "";
    view.history = null;
  }
  Object.assign(view, {
    stream: address.get("stream"),
    episode: address.get("episode"),
    revision: null,
    cursor: null,
  });
  view.zoom = from < to ? [from, to] : null;
  if (isZone(address.get("zone"))) view.zone = address.get("zone");
}

function writeAddress() {
  const [from, to] = view.zoom?.map((time) => new Date(time * 1000).toISOString()) ?? [];
  const parts = {
    stream: view.stream,
    episode: view.episode,
    from,
    to,
    zone: view.zone === defaultZone ? null : view.zone,
  };
  const hash = `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value != null))}`;
  if (hash !== (location.hash || "#")) history.replaceState(null, "", hash);
}

function showView() {
  // An address that was just followed may still be loading.
  if (!view.history) return;
  writeAddress();
  showStream();
}

function showZones() {
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = new Set(
    [view.zone, defaultZone, "UTC", own, ...Intl.supportedValuesOf("timeZone")].filter(Boolean),
  );
  fill(
    byId("zone"),
    [...zones].map((zone) => el("option", {}, zone)),
  ).value = view.zone;
}

/** Loads the chosen stream if it has changed, and shows it. */
async function openStream(restarted = false) {
  view.stream ??= view.streams[0]?.id ?? null;
  const id = view.stream;
  const listed = view.streams.find((stream) => stream.id === id);
  showList();
  if (listed && !restarted && listed.revision === view.history?.revision) return;
  const loaded = listed && (await loadHistory(id));
  if (id !== view.stream) return;
  view.history = loaded;
  if (loaded) showView();
  else showNoStream();
}

async function refresh() {
  const { started, streams } = await loadStreams();
  const restarted = started !== view.started;
  Object.assign(view, { started, streams: streams.sort(byUrgency) });
  await openStream(restarted);
}

let lastAnswer = null;

function showConnection(connected) {
  if (connected) lastAnswer = Math.floor(Date.now() / 1000);
  document.body.classList.toggle("stale", !connected);
  redraw(byId("connection"), connected, () =>
    el(`span.badge.${connected ? "normal" : "alarm"}`, {}, connected ? "Live" : "Disconnected"),
  );
  const age = lastAnswer ? ` What you see is from ${when(lastAnswer)}, and may be out of date.` : "";
  redraw(
    byId("trouble"),
    connected || age,
    () => !connected && `The worker does not answer.${age} Trying again.`,
  );
  byId("trouble").hidden = connected;
  if (!connected) document.title = "(disconnected) netshift";
  else
    fill(byId("scope"), `Only this worker's streams, since it started on ${when(Math.floor(view.started))}.`);
}

async function showWhetherConnected(loading) {
  try {
    await loading;
    showConnection(true);
  } catch (error) {
    showConnection(false);
    if (!(error instanceof Unreachable)) throw error;
  }
}

async function keepRefreshing() {
  const began = performance.now();
  try {
    await showWhetherConnected(refresh());
  } finally {
    // A slow answer means a busy worker, so ask it less often.
    const pause = Math.min(Math.max(REFRESH_MS, 10 * (performance.now() - began)), 15000);
    setTimeout(keepRefreshing, pause);
  }
}

addEventListener("hashchange", async () => {
  readAddress();
  showZones();
  await (report ? openStream() : showWhetherConnected(openStream(true)));
  showView();
});
byId("zone").addEventListener("change", (event) => {
  view.zone = event.target.value;
  showList();
  showView();
});
byId("theme").addEventListener("change", (event) => {
  document.documentElement.dataset.theme = event.target.value;
  showView();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showView);

readAddress();
showZones();
if (report) {
  fill(byId("connection"), el("span.muted", {}, "netshift report"));
  refresh();
} else {
  keepRefreshing();
}
