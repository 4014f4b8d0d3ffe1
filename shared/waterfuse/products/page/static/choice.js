// From what the address asks for to everything that is to be shown, or the nearest that there is.

import * as catalog from "./catalog.js";
import { Frame } from "./frame.js";
import { isDay, nearest, periodText, timeOf } from "./text.js";
import { periodOfFigures } from "./zone.js";

export async function choose(state) {
  const site = await catalog.readSite();
  const area = site.areas.find((each) => each.id === state.area) ?? site.areas[0];
  if (!area) throw new Error("This catalog has no maps");
  const notes = state.area && state.area !== area.id ? [`There is no area “${state.area}”, so this is ${area.name}.`] : [];
  // The map does not fail with what is only beside it.
  const spare = (reading, instead) => reading.catch((error) => {
    notes.push(`${error.message}. What is shown may be incomplete.`);
    return instead;
  });
  const [grid, periods, events, zones, alerts, outlines] = await Promise.all([
    catalog.readGrid(area),
    catalog.readPeriods(area),
    spare(catalog.readEvents(area), []),
    spare(catalog.readZones(area), []),
    spare(catalog.readAlerts(area), null),
    spare(catalog.readOutlines(area), null),
  ]);
  if (!periods.daily.length || !grid.finest) throw new Error(`${area.name} has no maps on the page yet`);
  const open = (shelf, step) => Frame.open(area, grid, shelf, step);

  async function closest(asked) {
    const shelf = asked?.length === 7 && periods.monthly.length ? "monthly" : "daily";
    const period = asked && !Number.isNaN(timeOf(asked)) ? nearest(periods[shelf], timeOf(asked)) : periods[shelf].at(-1);
    if (asked && asked !== period) notes.push(`There is no map of ${asked}, so this is ${periodText(period)}.`);
    const frame = await open(shelf, period);
    if (!frame) throw new Error(`The map of ${periodText(period)} is missing`);
    return frame;
  }

  const event = events.find((each) => each.id === state.event);
  const asked = state.month ?? state.day;
  let frame = event ? await open("events", event) : !asked && await open("latest");
  if (state.event && !frame?.event) notes.push("There is no map of that event's extent.");
  frame ||= await closest(asked);

  const zone = zones.find((each) => [each.id, each.name].includes(state.zone ?? frame.event?.zone)) ?? zones[0];
  const curve = zone ? await spare(catalog.readCurve(area, zone), []) : [];
  const measured = zone && periodOfFigures(frame, curve);
  // Credits, and most warnings, are in daily maps alone, so a month and the latest view borrow those of their newest day.
  const newestDay = ["latest", "monthly"].includes(frame.shelf) && periods.daily.findLast((day) => day.startsWith(frame.period));
  const [before, figures, newest] = await Promise.all([
    state.before && closest(isDay(frame.period) ? `${state.before}-01`.slice(0, 10) : state.before.slice(0, 7)),
    measured && spare(catalog.readFigures(area, zone, measured), null),
    newestDay && spare(open("daily", newestDay), null),
  ]);
  const steps = { ...periods, events: events.map((each) => each.id), latest: periods.daily };
  return { site, area, grid, steps, events, zones, alerts, outlines, zone, curve, figures, frame, before, newest, notes };
}

/** What a map is first compared with: the last day before the event that it lies in, or else the map before it. */
export function earlierThan({ frame, steps, events, zone }) {
  const { period } = frame;
  const event = frame.event ?? (isDay(period) && events.find((each) => each.zone === zone?.name && each.began <= period && !(each.ended <= period)));
  const periods = isDay(period) ? steps.daily : steps.monthly;
  return periods.findLast((each) => each < (event ? event.began : period)) ?? periods[0];
}
