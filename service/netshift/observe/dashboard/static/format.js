// Numbers and times, in words that read the same everywhere.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const DAY = 86400;
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const precise = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  let text;
  if (size >= 1e15 || (size > 0 && size < 1e-4)) text = value.toExponential(1);
  else text = (size >= 1e5 ? compact : size >= 100 ? whole : precise).format(value || 0);
  return text.replace("-", "−");
}

/** A total, without the decimals that say nothing about a count. */
const amount = (value) => number(value != null && Math.abs(value) >= 1 ? Math.round(value * 10) / 10 : value);
const plural = (count, noun) => `${whole.format(count)} ${noun}${count === 1 ? "" : "s"}`;
const seconds = (isoTime) => Date.parse(isoTime) / 1000;

const zoneFormats = new Map();

function zoneFormat(timeZone) {
  if (!zoneFormats.has(timeZone)) {
    const date = { weekday: "short", year: "numeric", month: "numeric", day: "numeric" };
    const clock = { hourCycle: "h23", hour: "2-digit", minute: "2-digit", second: "2-digit" };
    zoneFormats.set(timeZone, new Intl.DateTimeFormat("en", { timeZone, ...date, ...clock }));
  }
  return zoneFormats.get(timeZone);
}

function isZone(name) {
  try {
    return Boolean(name && zoneFormat(name));
  } catch {
    return false;
  }
}

function calendar(time) {
  const parts = zoneFormat(view.zone).formatToParts(time * 1000);
  const { weekday, year, month, day, hour, minute, second } = Object.fromEntries(
    parts.map((p) => [p.type, p.value]),
  );
  const clock = `${hour}:${minute}${second === "00" ? "" : `:${second}`}`;
  return { weekday, year, month: MONTHS[month - 1], day, clock };
}

/** "18 May 2001", with the time of day unless it is midnight. */
function when(time) {
  const { year, month, day, clock } = calendar(time);
  return `${day} ${month} ${year}${clock === "00:00" ? "" : `, ${clock}`}`;
}

const whenWithWeekday = (time) => `${calendar(time).weekday} ${when(time)}`;

/** Labels for ticks `step` seconds apart. The larger unit goes on a second line, where it changes. */
function tickLabels(ticks, step) {
  let previous;
  return ticks.map((tick) => {
    const { year, month, day, clock } = calendar(tick);
    if (step >= 365 * DAY) return year;
    let [small, large] = [clock, `${day} ${month}`];
    if (step >= DAY) [small, large] = [step >= 28 * DAY ? month : `${day} ${month}`, year];
    const label = large === previous ? small : `${small}\n${large}`;
    previous = large;
    return label;
  });
}
