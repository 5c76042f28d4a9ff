// The lap view. Every control changes `state`, and all that is shown is drawn from it.
(function () {
  const data = JSON.parse(document.getElementById("lap-data").textContent);
  const { laps, corners, measures } = data;
  const LOST = { name: "lost", title: "Time lost", unit: "s", digits: 2 };
  const channels = laps.length > 1 ? [data.channels[0], LOST, ...data.channels.slice(1)] : data.channels;
  const MARGIN = { l: 42, r: 8, t: 4, b: 20 }; // px, of each trace
  const SPAN = 5; // points each way, over which the map takes the rate of the time lost
  const CONFIG = { responsive: true, displayModeBar: false, showTips: false };
  const byId = (id) => document.getElementById(id);

  const state = {
    ticked: laps.map((lap) => lap.ticked),
    reference: data.reference, // places in `laps`
    mapLap: null, // null until one is chosen
    channel: channels[0].name,
    zoom: null, // from and to which metre
    cursor: 0, // metres
    ...(history.state?.ticked?.length === laps.length ? history.state : {}),
  };

  function change(values) {
    Object.assign(state, values);
    history.replaceState(state, ""); // for the Back button
    draw();
  }

  // What follows from the state.

  const tickedLaps = () => laps.filter((_, k) => state.ticked[k]);
  const referenceLap = () => laps[state.reference];
  const range = () => state.zoom ?? [0, Math.max(...tickedLaps().map((lap) => lap.length), referenceLap().length)];
  const metresOf = (lap) => lap.seconds.map((_, k) => (k * lap.length) / (lap.seconds.length - 1));
  const pointAt = (lap, metres) => Math.round((metres / lap.length) * (lap.seconds.length - 1));

  function mappedLap() {
    if (state.ticked[state.mapLap]) return laps[state.mapLap];
    const others = tickedLaps().filter((lap) => lap !== referenceLap());
    const reference = state.ticked[state.reference] ? [referenceLap()] : [];
    return (state.channel === LOST.name ? [...others, ...reference] : [...reference, ...others])[0];
  }

  function secondsAt(lap, metres) {
    const last = lap.seconds.length - 1;
    const place = (metres / lap.length) * last;
    if (place > last + 0.5) return NaN;
    const k = Math.min(Math.floor(place), last - 1);
    return lap.seconds[k] + (place - k) * (lap.seconds[k + 1] - lap.seconds[k]);
  }

  const lostAt = (lap, metres) => secondsAt(lap, metres) - secondsAt(referenceLap(), metres);

  function valuesOf(lap, channel) {
    return channel === LOST ? metresOf(lap).map((metres) => lostAt(lap, metres)) : (lap.channels[channel.name] ?? []);
  }

  function lossRate(lap) {
    const lost = valuesOf(lap, LOST);
    const metres = metresOf(lap);
    return lost.map((_, k) => {
      const before = Math.max(k - SPAN, 0);
      const after = Math.min(k + SPAN, lost.length - 1);
      return (100 * (lost[after] - lost[before])) / (metres[after] - metres[before]);
    });
  }

  // Users' names only ever become text nodes.

  function element(tag, properties = {}, children = []) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  const fixed = (value, digits, signDisplay = "negative") =>
    value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay });
  const inColour = (lap, text) => element("span", { textContent: text, style: `color: ${lap.colour}` });

  function offer(id, options, chosen) {
    byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
    byId(id).value = chosen;
  }

  // Drawing.

  const rows = channels.map((channel) => ({ channel, label: element("p"), plot: element("div", { className: "strip" }) }));
  const traceCursor = element("div", { id: "trace-cursor" });
  byId("traces").append(...rows.flatMap((row) => [row.label, row.plot]), traceCursor);
  const boxes = [...document.querySelectorAll("input[data-lap]")];
  const sectionOf = (corner) => [corner.section_start, corner.section_end];

  function drawControls() {
    boxes.forEach((box, k) => (box.checked = state.ticked[k]));
    const named = laps.map((lap, k) => [k, lap.title]);
    offer("channel", channels.map((channel) => [channel.name, channel.title]), state.channel);
    offer("map-lap", named.filter(([k]) => state.ticked[k]), laps.indexOf(mappedLap()));
    offer("reference", named, state.reference);
    byId("reference").parentElement.hidden = laps.length < 2;
    const sections = corners.map((corner, k) => [sectionOf(corner), `Turn ${k + 1}`]);
    const isOwn = state.zoom && !sections.some(([section]) => String(section) === String(state.zoom));
    const own = isOwn ? [[state.zoom, `${state.zoom.map(Math.round).join(" to ")} m`]] : [];
    offer("zoom", [["", "All"], ...sections, ...own], String(state.zoom ?? ""));
  }

  function mapColours(lap) {
    const channel = channels.find((one) => one.name === state.channel);
    if (channel !== LOST) {
      return { about: `${channel.title}, ${channel.unit}`, color: valuesOf(lap, channel), colorscale: "Viridis" };
    }
    const color = lossRate(lap);
    const sizes = color.filter(Number.isFinite).map(Math.abs).sort((a, b) => a - b);
    const most = sizes[Math.floor(0.93 * sizes.length)] || 1; // a standing start must not take the whole scale
    const colorscale = [[0, "#1f6fb4"], [0.5, "#ddd"], [1, "#b5384a"]];
    return { about: `Time lost to ${referenceLap().title}, s per 100 m`, color, colorscale, cmin: -most, cmax: most };
  }

  function mapNotes(lap) {
    const at = (metres) => ({ x: lap.x[pointAt(lap, metres)], y: lap.y[pointAt(lap, metres)] });
    const plain = { showarrow: false, bgcolor: "rgba(255,255,255,0.7)", yshift: 14 };
    const turns = corners.map((corner, k) => ({ ...at(corner.apex), ...plain, text: String(k + 1) }));
    const from = at(0);
    const arrow = { ...at(0.04 * lap.length), ax: from.x, ay: from.y, axref: "x", ayref: "y", arrowhead: 2, arrowwidth: 2.5 };
    const start = { ...from, ...plain, yshift: -16, text: "Start" };
    return [...turns.filter((turn) => turn.x !== undefined), { ...arrow, text: "" }, start];
  }

  function drawMap() {
    const lap = mappedLap();
    const axis = { visible: false, fixedrange: true };
    const layout = { margin: { l: 0, r: 0, t: 0, b: 0 }, xaxis: axis, yaxis: { ...axis, scaleanchor: "x" }, showlegend: false };
    if (!lap) {
      byId("map-title").textContent = "Tick a lap.";
      return Plotly.react("map", [], layout, CONFIG);
    }
    const { about, ...colours } = mapColours(lap);
    byId("map-title").replaceChildren(inColour(lap, lap.title), `: ${about}`);
    const [from, to] = range();
    const zoomed = metresOf(lap).map((metres) => metres >= from - 1 && metres <= to + 1);
    const marker = { ...colours, size: zoomed.map((isIn) => (isIn ? 8 : 3)), line: { width: 0 }, colorbar: { thickness: 10 } };
    const track = { x: lap.x, y: lap.y, mode: "markers", marker: { ...marker, opacity: 1 }, hoverinfo: "skip" };
    return Plotly.react("map", [track], { ...layout, annotations: mapNotes(lap), dragmode: false }, CONFIG);
  }

  function drawTrace({ channel, plot }) {
    const lines = tickedLaps().map((lap) => ({
      x: metresOf(lap),
      y: valuesOf(lap, channel),
      mode: "lines",
      line: { color: lap.colour, width: lap === referenceLap() ? 1.8 : 1.2 },
    }));
    const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, opacity: 0.12, line: { width: 0 }, layer: "below" };
    const troubled = (lap) => lap.troubles.map((one) => ({ ...shade, x0: one.from, x1: one.to, fillcolor: lap.colour }));
    const layout = {
      margin: { ...MARGIN, autoexpand: false },
      xaxis: { range: [...range()], ticksuffix: " m", nticks: 6, zeroline: false },
      yaxis: { nticks: 4, fixedrange: true, zerolinecolor: "#bbb" },
      shapes: channel === channels[0] ? tickedLaps().flatMap(troubled) : [],
      showlegend: false,
      hovermode: false,
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must be able to scroll
    };
    return Plotly.react(plot, lines, layout, { ...CONFIG, doubleClick: "autosize" });
  }

  function cornerTable(title, cell) {
    const names = tickedLaps().map((lap) => element("th", {}, [inColour(lap, lap.title)]));
    const body = corners.map((corner, k) => {
      const name = element("td", { textContent: `Turn ${k + 1}, ${corner.side}` });
      return element("tr", {}, [name, ...tickedLaps().map((lap) => element("td", cell(lap, k)))]);
    });
    const head = element("tr", {}, [element("th"), ...names]);
    return element("table", {}, [element("caption", { textContent: title }), head, ...body]);
  }

  function lostIn(lap, k) {
    const lost = lostAt(lap, corners[k].section_end) - lostAt(lap, corners[k].section_start);
    return { textContent: Number.isFinite(lost) ? fixed(lost, 2, "exceptZero") : "-" };
  }

  function drawCorners() {
    const measured = measures.map(({ name, title }) =>
      cornerTable(title, (lap, k) => ({
        textContent: lap.corners[k][name],
        className: lap.corners[k].flagged.includes(name) ? "flag" : "",
      })),
    );
    const lost = laps.length > 1 ? [cornerTable(`Time lost to ${referenceLap().title}, s`, lostIn)] : [];
    byId("corners").replaceChildren(...lost, ...measured);
    byId("corner-section").hidden = !corners.length;
  }

  function reading(lap, channel) {
    const value = channel === LOST ? lostAt(lap, state.cursor) : lap.channels[channel.name]?.[pointAt(lap, state.cursor)];
    return inColour(lap, `${lap.title}: ${Number.isFinite(value) ? `${fixed(value, channel.digits)} ${channel.unit}` : "-"}`);
  }

  function troublesAtCursor(lap) {
    const reach = lap.length / lap.seconds.length;
    const here = lap.troubles.filter((one) => one.from - reach <= state.cursor && state.cursor <= one.to + reach);
    return here.map((one) => inColour(lap, `${lap.title}: ${one.text}`));
  }

  function mapPixel(lap, k) {
    const { xaxis, yaxis } = byId("map")._fullLayout;
    return [xaxis._offset + xaxis.l2p(lap.x[k]), yaxis._offset + yaxis.l2p(lap.y[k])];
  }

  const traceWidth = () => byId("traces").clientWidth - MARGIN.l - MARGIN.r;

  function drawCursor() {
    for (const { channel, label } of rows) {
      const title = channel === LOST ? `${LOST.title} to ${referenceLap().title}` : channel.title;
      label.replaceChildren(element("b", { textContent: title }), ...tickedLaps().map((lap) => reading(lap, channel)));
    }
    const turn = corners.findIndex((corner) => corner.entry <= state.cursor && state.cursor <= corner.exit);
    const place = `At ${Math.round(state.cursor)} m` + (turn < 0 ? "" : `, in turn ${turn + 1}`);
    byId("readout").replaceChildren(place, ...tickedLaps().flatMap(troublesAtCursor));
    const [from, to] = range();
    traceCursor.style.left = `${MARGIN.l + (traceWidth() * (state.cursor - from)) / (to - from)}px`;
    traceCursor.hidden = state.cursor < from || state.cursor > to;
    const lap = mappedLap();
    const dot = byId("map-cursor");
    dot.hidden = !lap || state.cursor > lap.length;
    if (!dot.hidden) [dot.style.left, dot.style.top] = mapPixel(lap, pointAt(lap, state.cursor)).map((px) => `${px}px`);
  }

  function draw() {
    drawControls();
    drawCorners();
    return Promise.all([drawMap(), ...rows.map(drawTrace)]).then(drawCursor);
  }

  // Input.

  function onPointer(id, metresAt) {
    for (const kind of ["pointerdown", "pointermove"]) {
      byId(id).addEventListener(kind, (event) => {
        const box = byId(id).getBoundingClientRect();
        state.cursor = metresAt(event.clientX - box.left, event.clientY - box.top);
        drawCursor();
      });
    }
  }

  onPointer("traces", (x) => {
    const [from, to] = range();
    return from + (to - from) * Math.min(Math.max((x - MARGIN.l) / traceWidth(), 0), 1);
  });

  onPointer("map", (x, y) => {
    const lap = mappedLap();
    if (!lap) return state.cursor;
    const gaps = lap.x.map((_, k) => mapPixel(lap, k)).map(([left, top]) => Math.hypot(left - x, top - y));
    return metresOf(lap)[gaps.indexOf(Math.min(...gaps))];
  });

  function onZoom(event) {
    if (event["xaxis.autorange"]) change({ zoom: null });
    if ("xaxis.range[0]" in event) change({ zoom: [Math.max(event["xaxis.range[0]"], 0), event["xaxis.range[1]"]] });
  }

  const onChoice = (id, values) => byId(id).addEventListener("change", (event) => change(values(event.target.value)));
  onChoice("channel", (channel) => ({ channel }));
  onChoice("map-lap", (k) => ({ mapLap: Number(k) }));
  onChoice("reference", (k) => ({ reference: Number(k) }));
  onChoice("zoom", (section) => ({ zoom: section ? section.split(",").map(Number) : null }));
  boxes.forEach((box) => box.addEventListener("change", () => change({ ticked: boxes.map((one) => one.checked) })));
  window.addEventListener("pageshow", drawControls);

  draw().then(() => {
    rows.forEach(({ plot }) => plot.on("plotly_relayout", onZoom));
    byId("map").on("plotly_afterplot", drawCursor);
  });
})();
