const data = JSON.parse(document.getElementById("data").textContent);
const [linkIds, fromNodes, toNodes] = data.columns.map((column) => column.values);
const figures = data.columns.slice(3);

/** Users' text only ever becomes a text node. */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Each column has as many decimals as its largest figure leaves room for.
for (const column of figures) {
  const largest = column.values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const wanted = column.name.includes("flow") ? 3 : 4;
  const least = column.name.includes("flow") ? 0 : 2;
  const digits = Math.min(8, Math.max(least, wanted - 1 - Math.floor(Math.log10(largest || 1))));
  const { format } = new Intl.NumberFormat("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: column.name === "flow_change" ? "exceptZero" : "auto",
  });
  column.text = (link) => {
    const value = column.values[link];
    return value === null ? "–" : format(value).replace("-", "−");
  };
}

/** The maps share one view: the point at their centre, and a zoom of 1 when the frame just fits. */
function drawMaps({ points, size, lanes, weight, tail, head }) {
  const tip = document.getElementById("tip");
  const home = { x: size[0] / 2, y: size[1] / 2, zoom: 1 };
  const view = { ...home };
  const drawn = [...tail.keys()].filter((link) =>
    [...points[tail[link]], ...points[head[link]]].every((value) => value !== null));
  const isDrawn = new Set(drawn);
  const maps = [...document.querySelectorAll(".map")].map((figure, number) => {
    const [canvas, marks] = figure.querySelectorAll("canvas");
    const { bands, bandOf } = data.layers[number];
    const groups = bands.map((band) => ({ ...band, links: [] }));
    for (const link of drawn) groups[bandOf[link]].links.push(link);
    groups.sort((a, b) => a.strength - b.strength);
    return { figure, canvas, marks, groups, bands, bandOf };
  });
  let marked = null;
  let waiting = false;

  const thickness = () => Math.min(1.25, weight * view.zoom ** 0.45);

  function measure(map) {
    const [width, height] = [map.canvas.clientWidth, map.canvas.clientHeight];
    const fit = Math.min((width - 104) / size[0], (height - 36) / size[1]);
    Object.assign(map, { width, height, scale: fit * view.zoom, thick: thickness() });
  }

  const screenX = (map, node) => map.width / 2 + (points[node][0] - view.x) * map.scale;
  const screenY = (map, node) => map.height / 2 - (points[node][1] - view.y) * map.scale;

  /** A link's ends in pixels, moved to its right so that others between its nodes show too. */
  function segment(map, link) {
    const x1 = screenX(map, tail[link]), y1 = screenY(map, tail[link]);
    const x2 = screenX(map, head[link]), y2 = screenY(map, head[link]);
    if (Math.max(x1, x2) < -20 || Math.min(x1, x2) > map.width + 20) return null;
    if (Math.max(y1, y2) < -20 || Math.min(y1, y2) > map.height + 20) return null;
    const aside = (map.bands[map.bandOf[link]].width / 2 + 0.6 + 8 * lanes[link]) * map.thick;
    const step = aside / (Math.sqrt((x2 - x1) ** 2 + (y2 - y1) ** 2) || 1);
    const dx = (y1 - y2) * step, dy = (x2 - x1) * step;
    return [x1 + dx, y1 + dy, x2 + dx, y2 + dy];
  }

  function cleared(map, canvas) {
    canvas.width = Math.round(map.width * devicePixelRatio);
    canvas.height = Math.round(map.height * devicePixelRatio);
    // Many short strokes are quicker on the processor than on a graphics card.
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  function stroke(pen, ends) {
    pen.beginPath();
    pen.moveTo(ends[0], ends[1]);
    pen.lineTo(ends[2], ends[3]);
    pen.stroke();
  }

  function paint(map) {
    measure(map);
    const pen = cleared(map, map.canvas);
    for (const { colour, width, links } of map.groups) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: Math.max(0.5, width * map.thick) });
      for (const link of links) {
        const ends = segment(map, link);
        if (ends) stroke(pen, ends);
      }
    }
    paintNodes(map, pen);
    paintMark(map);
  }

  /** Nodes get their names once few enough are in sight. */
  function paintNodes(map, pen) {
    const inSight = new Map();
    for (const link of drawn) {
      for (const [node, name] of [[tail[link], fromNodes[link]], [head[link], toNodes[link]]]) {
        const x = screenX(map, node), y = screenY(map, node);
        if (x > 0 && y > 0 && x < map.width && y < map.height) inSight.set(node, [x, y, name]);
      }
      if (inSight.size > 60) return;
    }
    Object.assign(pen, { font: "10px sans-serif", textAlign: "center", textBaseline: "middle" });
    for (const [x, y, name] of inSight.values()) {
      const label = name.length > 14 ? `${name.slice(0, 13)}…` : name;
      const width = Math.max(16, pen.measureText(label).width + 6);
      Object.assign(pen, { fillStyle: "#fff", strokeStyle: "#aab1bc", lineWidth: 1 });
      pen.beginPath();
      pen.roundRect(x - width / 2, y - 8, width, 16, 8);
      pen.fill();
      pen.stroke();
      pen.fillStyle = "#4a5361";
      pen.fillText(label, x, y + 0.5);
    }
  }

  function paintMark(map) {
    const pen = cleared(map, map.marks);
    const ends = marked === null ? null : segment(map, marked);
    if (!ends) return;
    const [x1, y1, x2, y2] = ends;
    Object.assign(pen, { strokeStyle: "#1d2430", lineWidth: 2.5, lineCap: "round" });
    stroke(pen, ends);
    pen.translate((x1 + x2) / 2, (y1 + y2) / 2);
    pen.rotate(Math.atan2(y2 - y1, x2 - x1));
    for (const side of [-6, 6]) stroke(pen, [-4, side, 4, 0]);
  }

  function redraw() {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      maps.forEach(paint);
    });
  }

  function nearest(map, x, y) {
    let best = null, least = 12 ** 2;
    for (const link of drawn) {
      const ends = segment(map, link);
      if (!ends) continue;
      const dx = ends[2] - ends[0], dy = ends[3] - ends[1];
      const along = ((x - ends[0]) * dx + (y - ends[1]) * dy) / (dx * dx + dy * dy || 1);
      const at = Math.max(0, Math.min(1, along));
      const distance = (ends[0] + at * dx - x) ** 2 + (ends[1] + at * dy - y) ** 2;
      if (distance < least) [best, least] = [link, distance];
    }
    return best;
  }

  function mark(link, event) {
    if (link !== marked) {
      marked = link;
      maps.forEach(paintMark);
    }
    tip.hidden = link === null;
    if (tip.hidden) return;
    tip.replaceChildren(
      element("strong", `Link ${linkIds[link]}: ${fromNodes[link]} → ${toNodes[link]}`),
      ...figures.map((own) => element("div", element("span", own.title), own.text(link))));
    const place = (at, extent, room) => (at + 16 + extent > room ? at - 16 - extent : at + 16);
    tip.style.left = `${Math.max(0, place(event.clientX, tip.offsetWidth, innerWidth))}px`;
    tip.style.top = `${Math.max(0, place(event.clientY, tip.offsetHeight, innerHeight))}px`;
  }

  /** Zoom while the point under this pixel stays where it is. */
  function zoom(map, factor, x = map.width / 2, y = map.height / 2) {
    factor = Math.max(0.02, Math.min(5000, view.zoom * factor)) / view.zoom;
    view.x += ((x - map.width / 2) / map.scale) * (1 - 1 / factor);
    view.y -= ((y - map.height / 2) / map.scale) * (1 - 1 / factor);
    view.zoom *= factor;
    maps.forEach(measure);
    redraw();
  }

  function pan(map, dx, dy) {
    view.x -= dx / map.scale;
    view.y += dy / map.scale;
    redraw();
  }

  function goTo(place) {
    Object.assign(view, place);
    maps.forEach(measure);
    redraw();
  }

  function listen(map) {
    const on = (type, handle) => map.canvas.addEventListener(type, handle, { passive: false });
    const point = (event) => mark(nearest(map, event.offsetX, event.offsetY), event);
    let held = null;
    on("wheel", (event) => {
      if (event.deltaY >= 0 && view.zoom <= 1.001) return; // The page scrolls on past a whole map.
      event.preventDefault();
      const factor = Math.exp(-event.deltaY * (event.deltaMode ? 0.1 : 0.003));
      zoom(map, Math.max(factor, Math.min(1, 1 / view.zoom)), event.offsetX, event.offsetY);
      mark(null);
    });
    on("dblclick", (event) => zoom(map, 2, event.offsetX, event.offsetY));
    on("pointerdown", (event) => {
      held = event;
      map.canvas.setPointerCapture(event.pointerId);
      point(event);
    });
    on("pointermove", (event) => {
      if (held?.pointerId !== event.pointerId) return point(event);
      pan(map, event.clientX - held.clientX, event.clientY - held.clientY);
      held = event;
      mark(null);
    });
    on("lostpointercapture", () => (held = null));
    on("pointerleave", (event) => event.pointerType === "touch" || mark(null));
    on("keydown", (event) => {
      const move = { Left: [40, 0], Right: [-40, 0], Up: [0, 40], Down: [0, -40] };
      const step = move[event.key.replace("Arrow", "")];
      const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
      if (event.ctrlKey || event.metaKey || !(step || factor)) return;
      event.preventDefault();
      step ? pan(map, ...step) : zoom(map, factor);
    });
    for (const button of map.figure.querySelectorAll("[data-zoom]")) {
      button.onclick = () => (+button.dataset.zoom ? zoom(map, +button.dataset.zoom) : goTo(home));
    }
    new ResizeObserver(() => paint(map)).observe(map.canvas);
  }

  maps.forEach(measure);
  maps.forEach(listen);
  addEventListener("scroll", () => (tip.hidden = true));
  return {
    has: (link) => isDrawn.has(link),
    show(link) {
      const [[x1, y1], [x2, y2]] = [points[tail[link]], points[head[link]]];
      const length = Math.hypot(x2 - x1, y2 - y1) || 0.01;
      marked = link;
      goTo({ x: (x1 + x2) / 2, y: (y1 + y2) / 2, zoom: Math.max(1, Math.min(60, 0.1 / length)) });
      document.getElementById("maps").scrollIntoView({ block: "nearest" });
    },
  };
}

const atlas = data.plan && drawMaps(data.plan);
