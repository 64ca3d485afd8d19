// A map with its layers, numbered projects, legend and tables. network_map.py makes its data.
const LAYERS = { volume: "Volume", load: "Volume / capacity", change: "Change", origins: "Trip costs" };
const QUICK = 14; // milliseconds. A slower drawing is stretched while the map moves, and redone once it rests.

class NetworkMap {
  constructor(section) {
    const part = (selector) => section.querySelector(selector), data = JSON.parse(part("script").textContent);
    Object.assign(this, { section, part, data, stage: part(".stage"), member: data.members[0], selected: [], cost: 0 });
    this.drawing = new Drawing(part("canvas"), data);
    this.isAlone = data.members.length === 1 && document.querySelectorAll(".map").length === 1;
    this.pinAt = new Map(data.pins.toReversed().flatMap((pin) => pin[2].map((link) => [link, pin])));
    this.pins = data.pins.map(([number, title, links]) => {
      const button = element("button", { className: "pin", title }, number);
      button.addEventListener("click", () => this.select(links));
      return { button, stalk: [0, 0], at: middleOf(this.drawing.lines[links[0]]) };
    });
    part(".pins").append(...this.pins.map((pin) => pin.button));

    const box = boxOf(this.drawing.lines), isSmall = data.tails.length < 40;
    this.stage.style.aspectRatio = Math.max(isSmall ? 1.25 : 0.72, Math.min(isSmall ? 1.6 : 1.2, (box[2] - box[0] + 1) / (box[3] - box[1] + 1)));
    this.view = new Viewport(this.stage, box, {
      moved: () => this.frame ??= requestAnimationFrame(() => this.follow()),
      pointed: (point) => this.hint(point),
      tapped: (point) => this.select([this.drawing.nearest(this.view, point)].filter((link) => link !== null)),
    });
    part("select")?.addEventListener("change", (event) => {
      this.member = data.members[event.target.selectedIndex];
      this.setLayer(this.layer);
      this.select(this.selected);
      for (const table of this.tables) table.fill();
    });
    this.buttons = Object.keys(LAYERS).filter((layer) => data.members.some((m) => layer in m.layers)).map((layer) => {
      const button = element("button", { value: layer }, LAYERS[layer]);
      button.addEventListener("click", () => this.setLayer(layer));
      return button;
    });
    part(".layers").append(...(this.buttons.length > 1 ? this.buttons : []));
    this.view.resize();
    this.setLayer(section.dataset.layer);
    new ResizeObserver(() => {
      if (this.isPrinting || (this.stage.clientWidth === this.view.width && this.stage.clientHeight === this.view.height)) return;
      this.view.resize();
      this.draw();
    }).observe(this.stage);
    addEventListener("beforeprint", () => {
      this.isPrinting = true;
      this.draw(3);
    });
    addEventListener("afterprint", () => { this.isPrinting = false; });
    this.tables = [...document.querySelectorAll(`[data-map=${section.id}]`)].map((table) => new LinkTable(table, this));
    for (const table of this.tables) table.fill();
  }

  column(place, member = this.member) { return this.data.pool[member.columns[place]]; }
  figure(place, link) { return (place === this.member.layers.change ? signed : brief)(this.column(place)[link]); }
  title(link) { return this.data.names?.[link] || this.ends(link); }

  ends(link) {
    const { nodes, tails, heads, two_way } = this.data;
    return nodes[tails[link]] + (two_way ? "–" : " → ") + nodes[heads[link]];
  }

  // Members share one scale, so that they can be compared.
  largest(layer) {
    const columns = this.data.members.filter((m) => layer in m.layers).map((m) => this.column(m.layers[layer], m));
    return columns.reduce((most, values) => values.reduce((m, v) => Math.max(m, Math.abs(v)), most), 0);
  }

  setLayer(wanted) {
    const { layers, headers, title, origins } = this.member, layer = this.layer = wanted in layers ? wanted : "volume";
    for (const button of this.buttons) {
      button.setAttribute("aria-pressed", button.value === layer);
      button.disabled = !(button.value in layers);
    }
    const widthsOf = layer === "change" ? layer : "volume", most = this.largest(widthsOf);
    const sizes = this.column(layers[widthsOf]), values = this.column(layers[layer]), chosen = new Set(this.data.chosen);
    const { marked, whose } = this.section.dataset;
    const marks = this.data.chosen.length ? [[PLAN, marked]] : [];
    const furthest = origins?.reduce((m, [, change]) => Math.max(m, Math.abs(change)), 0);
    const styles = {
      volume: () => ({
        caption: title + whose, colours: [IDLE, ROAD, PLAN], casing: "#fff", key: [...marks, [IDLE, "unused"]],
        colour: (link) => chosen.has(link) ? 2 : +(values[link] > 1e-7 * most),
      }),
      load: () => ({
        caption: `${title}${whose}, coloured by volume / capacity`, colours: ["#dde3e8", ...LOADS.map((band) => band[1])],
        key: LOADS.map(([top, colour], i) => [colour, !i ? `up to ${top}` : top < Infinity ? `to ${top}` : `over ${LOADS[i - 1][0]}`]),
        colour: (link) => values[link] === null ? 0 : 1 + LOADS.findIndex((band) => values[link] <= band[0]),
      }),
      change: () => ({
        caption: `${title}${whose}: ${headers[layers.change]}`, colours: [IDLE, LESS, MORE],
        key: [[LESS, "less"], [MORE, "more"], [IDLE, most ? `within ${brief(Number((most / 50).toPrecision(2)))}` : "no change"]],
        colour: (link) => Math.abs(values[link]) <= this.style.slight ? 0 : values[link] < 0 ? 1 : 2,
        slight: Number((most / 50).toPrecision(2)),
      }),
      origins: () => ({
        caption: `${title}${whose}: change in the mean cost of a trip, by origin`, colours: [IDLE], colour: () => 0,
        key: [[LESS, "cheaper", "disc"], [MORE, "dearer", "disc"], [null, `the largest disc is ${brief(furthest)}`]],
        discs: origins.map(([node, change]) => [node, change / (furthest || 1)]).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])),
      }),
    };
    this.style = { casing: INK, most, share: (link) => layer === "origins" ? 0 : Math.abs(sizes[link]) / (most || 1), ...styles[layer]() };
    this.draw();
  }

  legend() {
    const { style, drawing, data } = this;
    const item = (colour, text, className = "", height = 4) => element("span", {},
      ...(colour ? [element("i", { className, style: `background: ${colour}; height: ${className ? 11 : height}px` })] : []), text);
    const round = (share) => Number((style.most * share).toPrecision(share < 1 ? 1 : 2));
    const widths = style.most && !style.discs ? [0.25, 1].map(round) : [];
    this.part(".legend").replaceChildren(element("b", {}, style.caption), ...style.key.map((entry) => item(...entry)),
      element("span", { className: "widths" }, ...widths.map((size, i) => item("#7d8a96", brief(size) + (i ? " by width" : ""), "", drawing.widthAt(size / style.most)))),
      ...(drawing.showsZones ? [item(null, "○ trips start or end")] : []),
      ...(data.is_placed ? [] : [item(null, "A schematic layout, not to scale")]));
  }

  // Each number stands beside its link, clear of the others if it can be, on a short stalk.
  placePins(taken) {
    const { view } = this, { pen } = this.drawing, size = innerWidth < 704 ? 9 : 11;
    for (const [x, y] of this.pins.map((pin) => view.toScreen(...pin.at))) taken.push([x - 2, y - 2, x + 2, y + 2]);
    pen.beginPath();
    for (const pin of this.pins) {
      const [x, y] = view.toScreen(...pin.at);
      if ((pin.button.hidden = x < 0 || y < 0 || x > view.width || y > view.height)) continue;
      const spots = [1.8, 3.2, 4.8].flatMap((far) => [-2, 2, -1, 1, -3, 3, 0, 4].map((turn) => [far * size, pin.at[2] + turn * Math.PI / 4]))
        .map(([far, angle]) => [x + far * Math.cos(angle), y + far * Math.sin(angle)]);
      const [u, v] = spots.find(([u, v]) => u > size && v > size && u < view.width - size && v < view.height - size
        && !taken.some((b) => u - size < b[2] && b[0] < u + size && v - size < b[3] && b[1] < v + size)) ?? [x, y];
      taken.push([u - size, v - size, u + size, v + size]);
      pin.stalk = [u - x, v - y];
      pen.moveTo(x, y);
      pen.lineTo(u, v);
    }
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
    pen.stroke();
    this.movePins();
  }

  movePins() {
    const { view } = this;
    for (const { button, at, stalk } of this.pins) {
      const [x, y] = view.toScreen(...at);
      Object.assign(button.style, { left: `${100 * (x + stalk[0]) / view.width}%`, top: `${100 * (y + stalk[1]) / view.height}%` });
    }
  }

  draw(ratio = Math.min(devicePixelRatio, 2)) {
    const { view, drawing } = this, { canvas } = drawing, start = performance.now();
    clearTimeout(this.rest);
    drawing.draw(view, this.style, this.selected, (taken) => this.placePins(taken), ratio);
    canvas.style.transform = "";
    this.stage.style.setProperty("--shape", view.width / view.height); // which it keeps on paper
    this.drawn = { x: view.x, y: view.y, k: view.k };
    this.legend();
    // The browser paints later, so the links in sight stand in for that part of the time.
    this.cost = performance.now() - start + drawing.inSight.length / 200;
  }

  follow() {
    const { view, drawn } = this;
    this.frame = null;
    this.hint(null);
    if (drawn.x === view.x && drawn.y === view.y && drawn.k === view.k) return this.drawing.canvas.style.transform && this.draw();
    if (this.cost < QUICK) return this.draw();
    this.drawing.canvas.style.transform = `translate(${(drawn.x - view.x) * view.k}px, ${(drawn.y - view.y) * view.k}px) scale(${view.k / drawn.k})`;
    this.movePins();
    clearTimeout(this.rest);
    this.rest = setTimeout(() => this.draw(), 140);
  }

  hint(point) {
    const tip = this.part(".tip"), { layers, headers, origins } = this.member, { view, data } = this;
    const away = ([node]) => Math.hypot(...view.toScreen(data.x[node], data.y[node]).map((v, axis) => v - point[axis]));
    let words = null;
    if (point && this.layer === "origins") {
      const found = origins.reduce((best, other) => away(other) < away(best) ? other : best);
      if (away(found) < 14) words = [data.nodes[found[0]], `${signed(found[1])} a trip`];
    } else if (point) {
      const link = this.drawing.nearest(view, point), place = layers[this.layer];
      if (link !== null) words = [this.title(link), `${headers[place]}: ${this.figure(place, link) || "none"}`];
    }
    if ((tip.hidden = !words)) return;
    tip.replaceChildren(element("b", { dir: "auto" }, words[0]), words[1]);
    tip.style.left = `${Math.max(0, Math.min(point[0] + 12, view.width - tip.offsetWidth - 4))}px`;
    tip.style.top = `${point[1] + (point[1] > view.height - 70 ? -56 : 16)}px`;
  }

  select(links) {
    const [link] = this.selected = links, { member, data } = this, pin = this.pinAt.get(link);
    for (const badge of document.querySelectorAll("[data-pin]")) badge.closest("tr")?.classList.toggle("selected", Number(badge.dataset.pin) === pin?.[0]);
    const facts = this.part(".facts");
    facts.replaceChildren();
    if (links.length) {
      const [title, ...rest] = new Set([pin?.[1], this.title(link), this.ends(link), `link ${data.ids[link]}`,
        member.barred.includes(link) && `closed to ${member.title}`].filter(Boolean));
      const figures = member.headers.map((name, place) => [name, this.figure(place, link)]).filter(([, text]) => text);
      facts.append(element("p", {}, element("b", {}, element("bdi", {}, title)), " ", element("bdi", {}, rest.join(" · "))),
        element("dl", {}, ...figures.map(([name, text]) => element("div", {}, element("dt", {}, name), element("dd", {}, text)))));
    }
    this.draw();
  }

  find(links) {
    const { view, drawing } = this;
    view.show(boxOf(links.map((link) => drawing.lines[link])), view.least * Math.max(1.6, Math.sqrt(drawing.lines.length / 25)));
    this.select(links);
    this.stage.scrollIntoView({ block: "nearest" });
    this.stage.focus({ preventScroll: true });
  }
}

const maps = [...document.querySelectorAll(".map")].map((section) => new NetworkMap(section));
for (const badge of document.querySelectorAll("[data-pin]")) {
  const own = (map) => map.data.pins.find((pin) => pin[0] === Number(badge.dataset.pin)), map = maps.find(own);
  const handle = badge.closest(".plan tr") ?? badge;
  if (map) handle.addEventListener("click", () => map.find(own(map)[2]));
}
