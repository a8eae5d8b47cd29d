// A species' chart, as the numbers and paths of its picture.

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return Number(([1, 2, 5, 10].find((factor) => factor * power >= least) * power).toPrecision(1));
}

function ticks(low, high, most, place, format) {
  const step = Math.max(roundStep((high - low) / most), high - low > 1 ? 1 : 0), found = [];
  for (let at = Math.ceil(low / step); at * step <= high; at++) {
    const value = Number((at * step).toPrecision(10));
    found.push({ at: place(value), text: format(value) });
  }
  return found;
}

function chartOf(species, years, { counts, band, equations, last, actsFrom }, width, height) {
  const [first, end] = [years[0], years[years.length - 1]];
  const census = species.census.filter(([year]) => first <= year && year <= end);
  const before = last && last.counts[species.name];
  const every = [counts, band ? band[3] : [], equations || [], before || [], census.map((dot) => dot[1])];
  const most = 1.06 * Math.max(1, ...every.map((own) => own.reduce((a, b) => Math.max(a, b), 0)));
  const box = { width, height, left: 10 + 6.5 * Math.round(most).toLocaleString("en").length, right: width - 14, top: 6, bottom: height - 18 };
  const x = (year) => box.left + ((box.right - box.left) * (year - first)) / (end - first);
  const y = (count) => box.bottom - ((box.bottom - box.top) * count) / most;
  const points = (values, times = years) =>
    values.flatMap((value, at) => (first <= times[at] && times[at] <= end ? `${x(times[at]).toFixed(1)} ${y(value).toFixed(1)}` : []));
  const line = (own) => (own.length ? `M${own.join("L")}` : "");
  const between = (low, high) => line([...points(low), ...points(high).reverse()]);
  const now = counts[counts.length - 1];
  return {
    ...box,
    name: species.name,
    title: species.plural[0].toUpperCase() + species.plural.slice(1),
    colour: species.colour,
    now: now.toLocaleString("en"),
    xTicks: ticks(first, end, (box.right - box.left) / 42, x, String),
    yTicks: ticks(0, most, (box.bottom - box.top) / 26, y, (value) => value.toLocaleString("en")),
    bands: band ? [between(band[0], band[3]), between(band[1], band[2])] : [],
    equations: equations && line(points(equations)),
    last: before && line(points(before, last.years)),
    run: line(points(counts)),
    end: [x(years[counts.length - 1]), y(now)],
    census: census.map(([year, count]) => [x(year), y(count)]),
    marks: actsFrom.filter((year) => year < end).map((year, at) => ({ at: x(year), text: at ? "" : String(Math.floor(year)) })),
  };
}
