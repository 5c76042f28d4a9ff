// The track map and the traces against distance, with one cursor between them.
(function () {
  const source = document.getElementById("lap-data");
  if (!source) return;
  const { channels, laps, colours } = JSON.parse(source.textContent);
  const [map, traces, picker, dot, line, readout] =
    ["map", "traces", "channel", "map-cursor", "trace-cursor", "readout"].map((id) => document.getElementById(id));
  const reference = laps.find((lap) => lap.reference);
  const config = { responsive: true };
  const rowPx = 112;
  let cursor = 0; // an index into the reference lap

  function drawMap() {
    // The reference lap loses no time to itself, so that channel shows the first other lap.
    const lap = (picker.value === "lost" && laps.find((one) => one.shown && !one.reference)) || reference;
    const marker = { size: 7, color: lap[picker.value], colorscale: "Viridis", colorbar: { thickness: 12 } };
    const axis = { visible: false };
    const layout = { margin: { l: 0, r: 0, t: 0, b: 0 }, xaxis: axis, yaxis: { ...axis, scaleanchor: "x" } };
    const trace = { x: lap.x, y: lap.y, mode: "markers", marker, hoverinfo: "none" };
    return Plotly.react(map, [trace], { ...layout, hovermode: "closest" }, { ...config, displayModeBar: false }).then(placeCursor);
  }

  function drawTraces() {
    const data = [];
    const layout = {
      height: rowPx * channels.length + 70,
      margin: { l: 45, r: 10, t: 45, b: 25 },
      legend: { orientation: "h", y: 1, yanchor: "top", yref: "container", x: 0 },
      xaxis: { ticksuffix: " m", anchor: "y" + channels.length, zeroline: false },
      hovermode: false,
      uirevision: "kept",
      annotations: [],
    };
    const shown = laps.filter((lap) => lap.shown);
    channels.forEach((channel, row) => {
      const top = 1 - row / channels.length;
      layout["yaxis" + (row + 1)] = { domain: [top - 0.8 / channels.length, top], nticks: 4, zerolinecolor: "#bbb" };
      const place = { x: 0, y: top, xref: "paper", yref: "paper", xanchor: "left", yanchor: "bottom" };
      layout.annotations.push({ text: channel.title, showarrow: false, ...place });
      shown.forEach((lap, number) => {
        const style = { width: lap.reference ? 1.8 : 1.1, color: colours[number % colours.length] };
        const names = { name: lap.title, legendgroup: String(number), showlegend: row === 0 };
        data.push({ x: lap.metres, y: lap[channel.name] || [], yaxis: "y" + (row + 1), line: style, ...names });
      });
    });
    return Plotly.react(traces, data, layout, config).then(placeCursor);
  }

  function placeCursor() {
    if (!map._fullLayout || !traces._fullLayout) return;
    const pixel = (axis, value) => axis._offset + axis.l2p(value) + "px";
    dot.style.left = pixel(map._fullLayout.xaxis, reference.x[cursor]);
    dot.style.top = pixel(map._fullLayout.yaxis, reference.y[cursor]);
    line.style.left = pixel(traces._fullLayout.xaxis, reference.metres[cursor]);
    const value = (reference[picker.value] || [])[cursor];
    const shown = value == null || picker.value === "lost" ? "" : ": " + value;
    readout.textContent = "at " + Math.round(reference.metres[cursor]) + " m" + shown;
  }

  traces.addEventListener("mousemove", (event) => {
    const axis = traces._fullLayout.xaxis;
    const metres = axis.p2l(event.clientX - traces.getBoundingClientRect().left - axis._offset);
    const last = reference.metres.length - 1;
    cursor = Math.min(Math.max(Math.round((metres / reference.metres[last]) * last), 0), last);
    placeCursor();
  });
  document.querySelectorAll("input[data-lap]").forEach((box) => {
    const lap = laps[box.dataset.lap];
    box.checked = lap.shown;
    box.addEventListener("change", () => {
      lap.shown = box.checked;
      drawTraces();
    });
  });
  for (const channel of channels) {
    const title = new DOMParser().parseFromString(channel.title, "text/html").body.textContent;
    picker.add(new Option(title, channel.name));
  }
  picker.addEventListener("change", drawMap);
  drawMap().then(drawTraces).then(() => {
    map.on("plotly_hover", (event) => {
      cursor = Math.min(event.points[0].pointIndex, reference.metres.length - 1);
      placeCursor();
    });
    for (const plot of [map, traces]) plot.on("plotly_afterplot", placeCursor);
  });
})();
