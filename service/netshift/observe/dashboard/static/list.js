// The streams, most urgent first. Only the first few matches become elements, so thousands stay quick.

const STREAMS_AT_ONCE = 100;
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const byUrgency = (a, b) =>
  a.status.rank - b.status.rank || (b.episodes > 0) - (a.episodes > 0) || naturally(a.id, b.id);

function streamItem({ id, status, time, episodes, summary }, isTabStop) {
  const href = `#${new URLSearchParams({ stream: id })}`;
  return el(
    "li",
    {},
    el(
      "a",
      { href, "data-key": href, "aria-current": id === view.stream, tabindex: isTabStop ? 0 : -1 },
      el("bdi.name", { title: id }, id),
      badge(status),
      el("small", {}, summary || [when(time), episodes > 0 && ` · ${plural(episodes, "episode")}`]),
    ),
  );
}

function showList() {
  const wanted = byId("search").value.toLowerCase();
  const matches = view.streams.filter(({ id }) => id.toLowerCase().includes(wanted));
  const shown = matches.slice(0, view.streamsShown);
  const tabStop = shown.find(({ id }) => id === view.stream) ?? shown[0];
  const drawn = shown.map(({ revision, ...rest }) => rest);
  redraw(byId("streams"), [drawn, view.stream, view.zone], () =>
    shown.map((stream) => streamItem(stream, stream === tabStop)),
  );

  const open = view.streams.filter(({ status }) => status.rank < 2).length;
  fill(
    byId("tally"),
    wanted && `${whole.format(matches.length)} of `,
    plural(view.streams.length, "stream"),
    open > 0 && [" · ", el("b.signal", {}, plural(open, "open episode"))],
  );
  fill(byId("more"), `Show more (${whole.format(matches.length - shown.length)} left)`).hidden =
    shown.length === matches.length;
  if (!report) document.title = open ? `(${open}) netshift` : "netshift";
}

walkWithArrows(byId("streams"));
byId("search").addEventListener("input", () => {
  view.streamsShown = STREAMS_AT_ONCE;
  showList();
});
byId("search").addEventListener("keydown", (event) => {
  const first = byId("streams").querySelector("a");
  if (event.key === "Enter") first?.click();
  if (event.key === "ArrowDown") first?.focus();
});
byId("more").addEventListener("click", () => {
  view.streamsShown += STREAMS_AT_ONCE;
  showList();
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input")) return;
  event.preventDefault();
  byId("search").focus();
});
