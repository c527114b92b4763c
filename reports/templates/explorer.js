// The explorer on a turbine's page. Bokeh draws and zooms. Every word is set as text in the page, never in a chart.
// LIBRARY, above, is BokehJS as its package holds it (BSD 3-Clause; its notice is within), packed.

function unpack(packed) {
  const letters = atob(packed), bytes = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) bytes[at] = letters.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// Undoes `_column` of reports/pages/explorer.py.
async function columnOf([packed, count]) {
  if (count === null) return (await unpack(packed).json()).flatMap(([length, text]) => Array(length).fill(text));
  const bytes = new Uint8Array(await unpack(packed).arrayBuffer());
  let code = 0;
  return Array.from({ length: count }, (_, at) => {
    let step = 0;
    for (let place = bytes.length - count + at; place >= 0; place -= count) step = 256 * step + bytes[place];
    code += step % 2 ? -(step + 1) / 2 : step / 2;
    return code === 1 ? null : code / 200;
  });
}

async function explore(tables, words) {
  "use strict";
  const DAY = 864e5, LEFT = 52, RIGHT = 24; // ms; px beside each frame
  const MOST_DAYS_OF_ROWS = 45, MOST_ENTRIES = 40;
  const INK = "#17222e", GREY = "#98a3af", BLUE = "#0a69ad", GREEN = "#00866b", AMBER = "#c48a00";
  const root = document.getElementById("explorer");
  const part = (name) => root.querySelector(`[data-part="${name}"]`);
  const columns = Object.values(tables).flatMap((table) => Object.keys(table).map(async (name) => (table[name] = await columnOf(table[name]))));
  const [library, told] = await Promise.all([unpack(LIBRARY).text(), unpack(words).json(), ...columns]);
  const data = { ...told, ...tables };
  window.eval(library);

  const rowTimes = data.rows.timestamp.map((time) => 1000 * time);
  const gaps = rowTimes.slice(1).map((time, at) => time - rowTimes[at]).sort((a, b) => a - b);
  const rows = { key: "timestamp", columns: data.rows, starts: rowTimes, step: gaps[gaps.length >> 1] ?? 6e5 };
  const days = { key: "day", columns: data.days, starts: data.days.day.map((day) => 1000 * day), step: DAY };
  const held = new Set(rowTimes.map((time) => Math.floor(time / DAY) * DAY));
  const record = [days.starts[0], days.starts.at(-1) + DAY];
  const marks = data.marks.map(([from, to, words, colour, kind]) => {
    const start = Date.parse(from), end = Date.parse(to);
    return { kind, words, colour, start, end: end || (kind === "episode" ? record[1] : start) };
  });
  const has = (name) => [days, rows].some((table) => table.columns[name]?.some((value) => value !== null));
  const within = (table, from, to) => table.starts.flatMap((time, at) => (time >= from && time < to ? [at] : []));
  const iso = (time, length) => new Date(time).toISOString().slice(0, length).replace("T", " ");
  const colourOf = (state) => data.colours[state] ?? INK;

  // A line is [column, label, colour, the one table that it is drawn from, if there is just one].
  const panels = [
    { title: `Power, ${data.unit}`, height: 190, decimals: 0, least: 10, lines: [["neighbours_power", "By the neighbours", GREEN], ["expected_power", "Expected by its wind", BLUE], ["power", "Power", INK]] },
    { title: "State", height: 36, lines: [] },
    { title: "Against the neighbours, % a day", height: 130, decimals: 1, least: 10, trim: 0.01, lines: [["reading_pct", "Wind reading", AMBER, days], ["uplift_pct", "Power", INK, days]] },
    { title: "Wind speed, m/s", height: 120, decimals: 1, least: 2, lines: [["neighbours_wind_speed", "The neighbours'", GREEN], ["wind_speed", "Its own", INK]] },
    { title: "Direction less the neighbours', ° a day", height: 80, decimals: 0, least: 20, lines: [["direction_deg", "Median", INK, days]] },
    { title: "Pitch, °", height: 130, decimals: 1, least: 3, trim: 0.1, lines: [["pitch", "Row", GREY, rows], ["pitch", "Day, at part load", INK, days]] },
    { title: "Yaw error, °", height: 120, decimals: 1, least: 10, trim: 0.02, lines: [["yaw_error", "Row", GREY, rows], ["yaw_error", "Day, at part load", INK, days]] },
  ]
    .map((panel) => ({ ...panel, lines: panel.lines.filter(([name]) => has(name)) }))
    .filter((panel) => panel.lines.length || panel.title === "State");

  let span = record, cursor = null, table = days, moving = false, pending;

  function element(parent, tag, text = "") {
    const made = parent.appendChild(document.createElement(tag));
    made.textContent = text;
    return made;
  }

  // Gives the function that fills the glyph.
  function glyph(plot, shape, fields, style) {
    const source = new Bokeh.ColumnDataSource({ data: Object.fromEntries(fields.map((name) => [name, []])) });
    plot[shape]({ source, ...Object.fromEntries(fields.map((field) => [field, { field }])), ...style });
    return (points) => (source.data = Object.fromEntries(fields.map((name, at) => [name, points.map((each) => each[at])])));
  }

  function figure(height, options) {
    const plot = Bokeh.Plotting.figure({
      frame_height: height, sizing_mode: "stretch_width", toolbar_location: null, tools: [], outline_line_color: "#dde2e7",
      x_range: new Bokeh.Range1d({ start: 0, end: 1 }), y_range: new Bokeh.Range1d({ start: 0, end: 1 }),
      min_border_left: LEFT, min_border_right: RIGHT, min_border_top: 4, min_border_bottom: 4, ...options,
    });
    for (const axis of [...plot.below, ...plot.left]) axis.setv({ minor_tick_line_color: null, axis_line_color: null, major_tick_line_color: GREY, major_tick_in: 0, axis_label_text_font_style: "normal" });
    for (const axis of plot.left) axis.ticker.desired_num_ticks = Math.round(height / 36);
    return plot;
  }

  const BOX = ["left", "right", "bottom", "top", "fill_color"];
  for (const panel of panels) {
    const block = element(part("panels"), "div"), heading = element(block, "p");
    element(heading, "b", panel.title);
    const isState = !panel.lines.length, dated = panel === panels[0] || panel === panels.at(-1);
    const plot = (panel.plot = figure(panel.height, { x_axis_type: "datetime" }));
    plot.below[0].visible = dated;
    plot.below[0].ticker.desired_num_ticks = Math.min(8, Math.round(root.clientWidth / 120));
    plot.below[0].formatter.setv({ minutes: "%H:%M", hourmin: "%H:%M", hours: "%H:%M", days: "%d %b", months: "%b %Y" });
    plot.left[0].visible = plot.center[1].visible = !isState;
    if (!matchMedia("(pointer: coarse)").matches) plot.add_tools(new Bokeh.BoxZoomTool({ dimensions: "width" })); // a finger scrolls
    panel.shade = glyph(plot, "quad", BOX, { line_color: null, fill_alpha: isState ? 1 : 0.6 });
    panel.events = glyph(plot, "segment", ["x0", "x1", "y0", "y1"], { line_color: BLUE, line_dash: "dashed" });
    panel.drawn = panel.lines.map(([name, label, colour, only]) => {
      const key = element(heading, "span");
      Object.assign(element(key, "i"), { className: "line" }).style.background = colour;
      key.append(`${label} `);
      const dots = glyph(plot, "scatter", ["x", "y"], { size: 4, color: colour });
      return { name, only, key, dots, line: glyph(plot, "line", ["x", "y"], { line_color: colour, line_width: 1.3 }), value: element(key, "output") };
    });
    if (isState) panel.state = element(heading, "output");
    panel.frame = element(block, "div");
    panel.frame.className = "frame";
    for (const end of ["start", "end"]) {
      plot.x_range.properties[end].change.connect(() => moving || queueMicrotask(() => show(plot.x_range.start, plot.x_range.end)));
    }
  }
  const cloud = figure(260, { x_axis_label: "Wind speed, m/s", y_axis_label: `Power, ${data.unit}` });
  const drawCloud = glyph(cloud, "scatter", ["x", "y", "fill_color"], { size: 4, line_color: null, fill_alpha: 0.55 });
  const drawCurve = glyph(cloud, "line", ["x", "y"], { line_color: GREEN, line_width: 2 });

  // The points of a line, broken where rows are missing.
  function points(from, indices, name) {
    return indices.flatMap((at) => {
      const point = [from.starts[at] + from.step / 2, from.columns[name][at] ?? NaN];
      return from.starts[at] - from.starts[at - 1] > 1.5 * from.step ? [[point[0], NaN], point] : [point];
    });
  }

  // Of many values, `trim` lets that share run off either end, so that a step of a few degrees can be seen.
  function fit(range, series, least, trim = 0) {
    const ends = series.flatMap((values) => {
      const sorted = values.filter(Number.isFinite).sort((a, b) => a - b), cut = sorted.length < 100 ? 0 : Math.floor(trim * sorted.length);
      return sorted.length ? [sorted[cut], sorted.at(-1 - cut)] : [];
    });
    const [low, high] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 0];
    const room = Math.max(0.08 * (high - low), (least - high + low) / 2);
    range.setv({ start: low - room, end: high + room });
  }

  function show(from, to) {
    const width = Math.min(Math.max(to - from, DAY / 8), Math.max(record[1] - record[0], DAY));
    from = Math.max(record[0], Math.min(from, record[1] - width));
    span = [from, (to = from + width)];
    const shownDays = within(days, from - DAY + 1, to).map((at) => days.starts[at]);
    const heldDays = shownDays.filter((day) => held.has(day)).length;
    const possible = heldDays > 0 && width <= MOST_DAYS_OF_ROWS * DAY;
    table = possible && !part("daily").checked ? rows : days;
    part("daily").disabled = !possible;
    const indices = new Map([[days, within(days, from - 2 * DAY, to + DAY)], [rows, table === rows ? within(rows, from - rows.step, to) : []]]);
    const seen = marks.filter((mark) => mark.start < to && mark.end >= from);

    moving = true;
    for (const panel of panels) {
      const { x_range, y_range } = panel.plot;
      x_range.setv({ start: from, end: to });
      const series = panel.drawn.map((each) => {
        const source = each.only ?? table, all = points(source, indices.get(source), each.name);
        const alone = (at) => !Number.isFinite(all[at - 1]?.[1]) && !Number.isFinite(all[at + 1]?.[1]);
        each.line(all);
        each.dots(all.filter((_, at) => all.length < 120 || alone(at)));
        each.key.hidden = source === rows && table !== rows;
        const running = (at) => rows.columns.state[at] === "produced" && rows.columns.power[at] > 0;
        const scaling = panel.trim && source === rows ? indices.get(rows).filter(running) : indices.get(source);
        return scaling.map((at) => source.columns[each.name][at]);
      });
      if (!panel.state) fit(y_range, series, panel.least, table === rows ? panel.trim : Math.min(panel.trim ?? 0, 0.01));
      const box = (left, right, colour, top = y_range.end) => [left, right, y_range.start, top, colour];
      const unheld = table === rows ? shownDays.filter((day) => !held.has(day)).map((day) => box(day, day + DAY, "#dde2e7")) : [];
      const { state, state_pct } = table.columns;
      const boxes = panel.state
        ? indices.get(table).filter((at) => state[at] !== "produced").map((at) => box(table.starts[at], table.starts[at] + Math.max(table.step, width / 1500), colourOf(state[at]), (state_pct?.[at] ?? 100) / 100))
        : seen.filter((mark) => mark.kind === "episode").map((mark) => box(Math.max(mark.start, from), Math.min(mark.end, to), mark.colour));
      panel.shade([...boxes, ...unheld]);
      panel.events(seen.filter((mark) => mark.kind === "event").map((mark) => [mark.start, mark.start, y_range.start, y_range.end]));
    }
    moving = false;

    const chosen = within(table, from, to), { wind_speed, power, state } = table.columns;
    const dots = chosen.map((at) => [wind_speed[at] ?? NaN, power[at] ?? NaN, colourOf(table === rows || table.columns.state_pct[at] >= 25 ? state[at] : null)]);
    const curve = table === rows ? data.curve.wind_speed.map((speed, at) => [speed, data.curve.power[at]]) : [];
    drawCloud(dots);
    drawCurve(curve);
    [cloud.x_range, cloud.y_range].forEach((range, axis) => fit(range, [[0, ...[...dots, ...curve].map((each) => each[axis])]], 1));
    part("curve").hidden = !curve.length;

    const count = `${chosen.length.toLocaleString("en")} ${table === rows ? "row" : "day"}${chosen.length === 1 ? "" : "s"}`;
    const lacking = table === rows && heldDays < shownDays.length ? " The grey days are kept as daily figures only." : "";
    const hint = possible ? "" : heldDays ? ` Zoom in to ${MOST_DAYS_OF_ROWS} days to see rows.` : " No rows are kept of these days.";
    part("summary").textContent = `${count}, ${iso(from, 10)} to ${iso(to - 1, 10)}.${lacking}${hint}`;
    part("save").textContent = `Save these ${table === rows ? "rows" : "days"} as CSV`;
    [part("from").value, part("to").value] = [iso(from, 10), iso(to - 1, 10)];
    listEntries(seen, table === rows ? chosen : []);
    read(cursor);
    clearTimeout(pending); // browsers limit how often the history may change
    pending = setTimeout(() => remember({ span }), 200);
  }

  // The log's entries that touch a row, the gravest first.
  function logAt(at) {
    return (data.rows.logged_events[at]?.split(" || ") ?? []).map((entry) => {
      const [code, status, message] = entry.split(" | ");
      return { words: [code, message].filter(Boolean).join(" "), routine: status === "Informational" };
    });
  }

  function listEntries(seen, chosen) {
    const begun = chosen.flatMap((at) => {
      const before = logAt(at - 1).map((entry) => entry.words);
      return logAt(at).filter((entry) => !before.includes(entry.words)).map((entry) => ({ ...entry, start: rowTimes[at], words: `Log: ${entry.words}` }));
    });
    // If not all fit: episodes, events, the costliest stops, and then the log, whose routine comes last.
    const entries = [...seen, ...begun.sort((a, b) => a.routine - b.routine)];
    part("entries").replaceChildren();
    for (const entry of entries.slice(0, MOST_ENTRIES).sort((a, b) => a.start - b.start)) {
      const item = element(part("entries"), "li");
      element(item, "button", iso(entry.start, entry.kind === "episode" ? 10 : 16)).onclick = () => goTo(entry.start);
      item.append(` ${entry.words}`);
    }
    if (entries.length > MOST_ENTRIES) element(part("entries"), "li", "Zoom in to see more entries.");
    if (!entries.length) element(part("entries"), "li", "Nothing is recorded in this span.");
  }

  // Puts the cursor at a time, and the values there into the panels' headings.
  function read(time) {
    cursor = time;
    const shown = time !== null && time >= span[0] && time < span[1];
    const place = (from) => (shown ? from.starts.findIndex((start) => start <= time && time < start + from.step) : -1);
    const at = new Map([[days, place(days)], [rows, place(rows)]]), cell = (from, name) => from.columns[name]?.[at.get(from)];
    part("time").value = shown ? `${iso(table.starts[at.get(table)] ?? time, table === rows ? 16 : 10)} UTC` : "Point at a chart to read it.";
    root.style.setProperty("--cursor", shown ? `calc(${LEFT}px + (100% - ${LEFT + RIGHT}px) * ${(time - span[0]) / (span[1] - span[0])})` : "-999em");
    for (const panel of panels) {
      for (const each of panel.drawn) each.value.value = cell(each.only ?? table, each.name)?.toFixed(panel.decimals).replace(/^-(?=[0.]+$)/, "").replace("-", "−") ?? "–";
      if (!panel.state) continue;
      const [state, share, cause] = ["state", "state_pct", "cause"].map((name) => cell(table, name));
      const words = [state?.replace("_", " "), share && `${Math.ceil(share)} % of the day`, cause !== "unknown" && cause, table === rows && (logAt(at.get(rows))[0]?.words ?? cell(rows, "status"))];
      panel.state.value = words.filter(Boolean).join(" · ");
    }
  }

  function goTo(time) {
    cursor = time % DAY ? time : time + DAY / 2;
    const day = Math.floor(time / DAY) * DAY;
    let reach = 0; // as far as rows are kept on either side, or else two months by day
    while (reach < 7 && [-1, 1].every((side) => held.has(day + side * (reach + 1) * DAY) || !days.starts.includes(day + side * (reach + 1) * DAY))) reach++;
    reach = held.has(day) ? Math.max(reach, 1) : 30;
    show(day - reach * DAY, day + (reach + 1) * DAY);
  }

  // Text that a spreadsheet would run gets an apostrophe, as in the run's own CSV files.
  function csvCell(value) {
    if (typeof value !== "string") return value ?? "";
    const safe = value.replace(/^(?=\s*[=+\-@＝＋－＠]|[\t\r\n])|(?<=[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])/g, "'");
    return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  }

  part("save").onclick = (event) => {
    const names = Object.keys(table.columns), when = (time) => (table === rows ? `${new Date(time).toISOString().slice(0, 19)}Z` : iso(time, 10));
    const lines = within(table, ...span).map((at) => [data.site, data.turbine, ...names.map((name) => (name === table.key ? when(table.starts[at]) : table.columns[name][at]))]);
    const text = [["site", "turbine", ...names], ...lines].map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
    URL.revokeObjectURL(event.target.href);
    event.target.href = URL.createObjectURL(new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
    event.target.download = `${root.dataset.name}-${iso(span[0], 10)}-${iso(span[1] - 1, 10)}.csv`;
  };
  const width = () => span[1] - span[0];
  const zoom = (factor, about = cursor >= span[0] && cursor < span[1] ? cursor : span[0] + width() / 2) =>
    show(about - (about - span[0]) * factor, about + (span[1] - about) * factor);
  const actions = {
    all: () => show(...record),
    recent: () => show(record[1] - 30 * DAY, record[1]),
    earlier: () => show(span[0] - width() / 2, span[1] - width() / 2),
    later: () => show(span[0] + width() / 2, span[1] + width() / 2),
    closer: () => zoom(1 / 3),
    wider: () => zoom(3),
  };
  for (const [name, action] of Object.entries(actions)) part(name).onclick = action;
  part("daily").onchange = () => show(...span);
  part("from").onchange = part("to").onchange = () => {
    const [from, to] = [part("from").valueAsNumber, part("to").valueAsNumber + DAY];
    if (from < to && to > record[0] && from > record[0] - 366 * DAY) show(from, Math.min(to, record[1])); // else it is half typed
  };
  part("panels").onpointermove = part("panels").onpointerdown = (event) => {
    const box = part("panels").getBoundingClientRect();
    read(span[0] + (width() * (event.clientX - box.left - LEFT)) / (box.width - LEFT - RIGHT));
  };
  root.addEventListener("day", (event) => goTo(event.detail));

  const asked = Date.parse(root.dataset.day);
  part("live").hidden = false;
  if (history.state?.span) show(...history.state.span);
  else if (asked) goTo(asked);
  else show(...record);
  await Promise.all([...panels.map((panel) => Bokeh.Plotting.show(panel.plot, panel.frame)), Bokeh.Plotting.show(cloud, part("cloud"))]);
  root.dataset.ready = "";
}
