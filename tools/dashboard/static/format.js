// Numbers as text. Any number in a payload may be null.

export const known = Number.isFinite;
export const clamp = (value, low = 0, high = 1) => (known(value) ? Math.min(high, Math.max(low, value)) : low);
export const fixed = (value, digits = 2) => (known(value) ? value.toFixed(digits).replace("-", "−") : "–");
export const percent = (share) => (known(share) ? `${Math.round(share * 100)}%` : "–");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const spaced = (name) => name.replaceAll(/[_-]/g, " ");

/** A share as an SVG length. */
export const along = (share) => `${(clamp(share) * 100).toFixed(2)}%`;

/** A probability, which is never rounded to certainty. */
export const chance = (value) => (!known(value) ? "–" : value < 0.005 ? "< 0.01" : value >= 0.995 ? "> 0.99" : fixed(value));

const HOURS_FROM = 7200;

/** Round a tie to the even number, as Python does. Usable seconds often end in exactly .5. */
const roundHalfEven = (value) => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));

/** An amount of signal in seconds, minutes or hours, exactly as `duration` in models/text/wording.py gives it. */
export function roundedDuration(seconds) {
  if (!known(seconds)) return "–";
  if (seconds < 1800) return `${roundHalfEven(seconds)} s`;
  return seconds < HOURS_FROM ? `${roundHalfEven(seconds / 60)} min` : `${roundHalfEven(seconds / 360) / 10} h`;
}

/** Whole seconds for a sitting, and hours for days of actigraphy. `scale` is the length that chooses the unit. */
export const duration = (seconds, scale = seconds) =>
  scale < HOURS_FROM ? `${Math.floor(seconds)} s` : known(seconds) ? `${Number((seconds / 3600).toFixed(1))} h` : "–";

/** Minutes and seconds, such as 1:05, or hours if `scale` is two hours or more. */
export const clock = (seconds, scale = seconds) =>
  scale < HOURS_FROM && known(seconds)
    ? `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`
    : duration(seconds, HOURS_FROM);

/** The length of a block: in minutes if they are whole, and otherwise in seconds. */
export const length = (seconds) => (Math.round(seconds) % 60 === 0 && seconds >= 60 ? `${Math.round(seconds / 60)} min` : `${Number(seconds.toFixed(1))} s`);

export const conditionName = (name) => (["eyes_closed", "eyes_open"].includes(name) ? capital(spaced(name)) : `Task “${spaced(name)}”`);

export const hertz = (rate) => (known(rate) ? `${rate < 10 ? Number(rate.toPrecision(2)) : fixed(rate, 0)} Hz` : "–");

/** A daemon's sentence, which may name a command between backticks, in the words of this page. */
export const forOperator = (text) =>
  capital(text).replaceAll(/(send) `start`/gi, (_, verb) => `${verb === "Send" ? "Press" : "press"} Start`).replaceAll(/`([^`]*)`/g, "“$1”");

/** The words before the colon in the sentence about a sitting that was cut short, such as "Interrupted". */
export const shortEnding = (outcome) => outcome.text.split(":")[0].slice(0, 20);

export const ago = (seconds) => (seconds < 90 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`);

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const TIME_PARTS = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "longOffset" };
let times = new Intl.DateTimeFormat("en", TIME_PARTS);

/** Give times in the server's zone, as reports and date filters do. A browser that does not know it keeps its own. */
export function useZone(timeZone) {
  try {
    times = new Intl.DateTimeFormat("en", { ...TIME_PARTS, timeZone });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

/** A time with its zone, exactly as `local_time` in tools/results/times.py gives it. */
export function when(time) {
  const date = new Date(time);
  if (!known(date.getTime())) return "–";
  const { year, month, day, hour, minute, timeZoneName } = Object.fromEntries(times.formatToParts(date).map(({ type, value }) => [type, value]));
  return `${year}-${month}-${day} ${hour}:${minute} ${timeZoneName.replace("GMT", "UTC").replace("+00:00", "")}`;
}
