// The chosen stream: how it stands, its model and notes, and the cards in between.

const FAMILIES = {
  bernoulli: "whether each pair has an edge",
  poisson: "a count for each pair",
  gaussian: "a measurement for each pair",
  gamma: "a positive amount for each pair",
};
const UNITS = { s: "second", m: "minute", h: "hour", d: "day", w: "week", mo: "month" };

function leftOut(count, noun) {
  return `Left out to ${report ? "keep this file small" : "bound the worker's memory"}: ${plural(count, noun)}.`;
}

function periodLength(interval) {
  const [, count, unit] = interval.match(/^(\d+)(\w+)$/);
  return plural(Number(count), UNITS[unit]);
}

function standing() {
  const { flags, times, episodes, episode, counts, received } = view.history;
  const status = statusOf(flags.at(-1));
  const news =
    episodes.find(({ open }) => open)?.alarms.at(-1).summary ?? "Its alarm came before this history begins.";
  const sentences = {
    alarm: episode ? news : "A chart signals.",
    calming: `No chart signals now, but the episode is still open. ${news}`,
    learning: "Learning what is normal. No chart can signal yet.",
  };
  const facts = [
    ["Latest period ", when(times.at(-1))],
    !report && ["Processed ", when(Math.floor(received))],
    ["Nodes ", whole.format(counts.nodes)],
    ["Edges ", whole.format(counts.edges)],
    counts.self_loops > 0 && ["Self-loops dropped ", whole.format(counts.self_loops)],
    counts.ignored_edges > 0 && ["Edges to unknown nodes dropped ", whole.format(counts.ignored_edges)],
  ];
  return { status, sentence: sentences[status.kind], facts: facts.filter(Boolean) };
}

function modelFacts({ family, interval, directed, terms, estimator, season }) {
  const facts = {
    Family: [el("code", {}, family), ` ${FAMILIES[family]}`],
    Period: interval ? periodLength(interval) : "not known yet",
    Pairs: directed ? "directed" : "undirected",
    Terms: terms.length ? terms.map((term) => [el("code", {}, term), " "]) : "the intercept alone",
    Cycle: season ? plural(season, "period") : "none",
    Estimator: el("code", {}, estimator),
  };
  return el(
    "dl",
    {},
    Object.entries(facts).map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]),
  );
}

function noteList(notes, dropped) {
  const item = ({ text, time, times }) =>
    el(
      "li",
      {},
      text,
      el("small", {}, times > 1 ? `${plural(times, "time")}, last on ${when(time)}` : when(time)),
    );
  return [
    notes.length
      ? el("ul.notes.scroll", { tabindex: 0 }, notes.map(item).reverse())
      : el("p.muted", {}, "Nothing noted in this history."),
    dropped > 0 && el("p.muted.left-out", {}, leftOut(dropped, "earlier note")),
  ];
}

const streamParts = {
  title: el("div.title"),
  facts: el("p.facts"),
  banner: el("div", { role: "status" }),
  model: el("div"),
  notes: el("div"),
};

const streamNode = el(
  "article",
  {},
  el("header.standing", {}, streamParts.title, streamParts.facts),
  streamParts.banner,
  el(
    "div.cards",
    {},
    el(
      "div.wide",
      {},
      chartsCard.node,
      coefficientsCard.node,
      el(
        "section.card.model",
        {},
        el("div", {}, el("h3", {}, "Model"), streamParts.model),
        el("div", {}, el("h3", {}, "Notes"), streamParts.notes),
      ),
    ),
    episodesCard.node,
  ),
);

function showStream() {
  const { model, notes, dropped } = view.history;
  const { status, sentence, facts } = standing();
  if (!streamNode.isConnected) fill(byId("stream"), streamNode);
  redraw(streamParts.title, [view.stream, status], () => [
    el("h2", {}, el("bdi", {}, view.stream)),
    badge(status),
  ]);
  redraw(streamParts.facts, facts, () =>
    facts.map(([name, value]) => el("span", {}, name, el("b", {}, value))),
  );
  redraw(streamParts.banner, [sentence], () => sentence && el(`p.banner.${status.kind}`, {}, sentence));
  redraw(streamParts.model, model, () => modelFacts(model));
  redraw(streamParts.notes, [notes, dropped.notes, view.zone], () => noteList(notes, dropped.notes));
  showEpisodes();
  showCharts();
  showCoefficients();
}

function whyNoStream() {
  if (view.stream == null) {
    if (report) return ["No results", "This run accepted no snapshot."];
    return [
      "Waiting for the first snapshot",
      "A stream appears here when this worker next processes one of its snapshots. The history starts empty after a restart, " +
        "but the streams' models and open episodes are kept in Kafka.",
    ];
  }
  const heading = ["No history of ", el("bdi", {}, view.stream)];
  if (report) return [heading, "This report holds no stream of that name."];
  return [
    heading,
    "Another worker may hold it, or this one has seen no snapshot of it since it started. It will appear here if one comes.",
  ];
}

function showNoStream() {
  for (const held of [chartsCard.totalPlots, chartsCard.controlPlots, coefficientsCard.plots]) {
    for (const plot of held.values()) plot.destroy();
    held.clear();
  }
  const [heading, text] = whyNoStream();
  fill(byId("stream"), el("div.empty", {}, el("h2", {}, heading), el("p", {}, text)));
}
