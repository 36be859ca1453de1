// Where the data comes from: the report itself, or the worker that served the page.

const report = JSON.parse(byId("report").textContent);

class Unreachable extends Error {}

/** The worker's answer, or null when it has no such thing. */
async function fetchJson(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(10000) });
    if (response.ok) return await response.json();
    if (response.status === 404) return null;
  } catch (cause) {
    throw new Unreachable(path, { cause });
  }
  throw new Unreachable(path);
}

async function loadStreams() {
  const listing = report ?? (await fetchJson("page/streams"));
  if (!listing) throw new Unreachable("page/streams");
  return {
    started: listing.started,
    streams: listing.streams.map(([id, flags, time, episodes, revision, summary]) => {
      return { id, status: statusOf(flags), time, episodes, revision, summary };
    }),
  };
}

async function loadHistory(id) {
  const packed = report
    ? report.histories[report.streams.findIndex(([stream]) => stream === id)]
    : await fetchJson(`page/stream?${new URLSearchParams({ id })}`);
  return packed ? unpack(packed) : null;
}
