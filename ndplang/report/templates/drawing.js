// Draws a network on a canvas, with the detail that suits the number of links in sight.
const INK = "#1c2733", ROAD = "#52718f", IDLE = "#c3ccd4", PLAN = "#d9480f";
// Colours differ in lightness, or as blue from orange, so that colour-blind readers can tell them apart.
const LOADS = [[0.5, "#aebdca"], [0.8, "#e9b83a"], [1, "#e0702b"], [1.2, "#a8234d"], [Infinity, "#35104f"]];
const LESS = "#1f6fb4", MORE = "#e08214";
const SIDES = [[7, 0], [-7, 0], [2, -12], [-2, -12], [2, 12], [-2, 12], [0, -14], [0, 14]]; // of a node, for its label

// Each link as x, y, x, y, ... from its tail to its head.
function linesOf({ x, y, tails, heads, bends }) {
  return tails.map((tail, link) => {
    const line = [x[tail], y[tail]];
    for (const step of bends[link] ?? []) line.push(line.at(-2) + step);
    line.push(x[heads[link]], y[heads[link]]);
    return line;
  });
}

function boxOf(lines) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const line of lines) for (let i = 0; i < line.length; i++) {
    box[i % 2] = Math.min(box[i % 2], line[i]);
    box[2 + i % 2] = Math.max(box[2 + i % 2], line[i]);
  }
  return box;
}

function middleOf(line) {
  const i = 2 * Math.floor((line.length / 2 - 1) / 2), [x0, y0, x1, y1] = line.slice(i, i + 4);
  return [(x0 + x1) / 2, (y0 + y1) / 2, Math.atan((y1 - y0) / (x1 - x0 || 1e-9))];
}

class Drawing {
  constructor(canvas, data) {
    Object.assign(this, { canvas, data, pen: canvas.getContext("2d"), lines: linesOf(data) });
    this.boxes = this.lines.map((line) => boxOf([line]));
    this.isZone = new Set(data.zones);
    this.neighbours = data.x.map(() => []);
    data.tails.forEach((tail, link) => {
      this.neighbours[tail].push(data.heads[link]);
      this.neighbours[data.heads[link]].push(tail);
    });
  }

  // A one-way link keeps to its right, so that both directions show.
  trace(link, width) {
    const { pen, view, data } = this, line = this.lines[link], last = line.length - 2;
    const side = data.two_way ? 0 : width / 2 + this.median, k = view.k;
    const left = view.width / 2 - view.x * k, top = view.height / 2 - view.y * k;
    for (let i = 0; i <= last; i += 2) {
      const from = Math.max(i - 2, 0), to = Math.min(i + 2, last);
      const dx = line[to] - line[from], dy = line[to + 1] - line[from + 1], shift = side / (Math.sqrt(dx * dx + dy * dy) || 1);
      const x = line[i] * k + left - dy * shift, y = line[i + 1] * k + top + dx * shift;
      i ? pen.lineTo(x, y) : pen.moveTo(x, y);
    }
  }

  stroke(links, colour, width, extra = 0) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width + extra, lineCap: width + extra > 2 ? "round" : "butt" });
    for (let start = 0; start < links.length; start += 32) { // short paths are much quicker to fill
      pen.beginPath();
      for (const link of links.slice(start, start + 32)) this.trace(link, width);
      pen.stroke();
    }
  }

  widthAt(share) { return Math.round(2 * (this.thinnest + (this.widest - this.thinnest) * share)) / 2; }

  // `style` gives each link's colour, as a place in `colours`, and its share of the greatest width.
  draw(view, style, selected, placePins, ratio) {
    const { canvas, pen, data } = this;
    [this.view, canvas.width, canvas.height] = [view, Math.round(view.width * ratio), Math.round(view.height * ratio)];
    pen.scale(ratio, ratio);
    pen.lineJoin = "round";
    for (const line of data.outline) {
      pen.beginPath();
      for (let i = 0; i < line.length; i += 2) pen.lineTo(...view.toScreen(line[i], line[i + 1]));
      Object.assign(pen, { fillStyle: "#f9f5ea", strokeStyle: "#cbc1a5", lineWidth: 1 });
      pen.fill();
      pen.stroke();
    }
    const [left, top] = view.toMap(-12, -12), [right, bottom] = view.toMap(view.width + 12, view.height + 12);
    this.inSight = [];
    this.boxes.forEach((b, link) => b[0] <= right && b[2] >= left && b[1] <= bottom && b[3] >= top && this.inSight.push(link));
    const room = Math.sqrt(view.width * view.height / (this.inSight.length + 1)); // pixels between links
    this.widest = Math.max(3, Math.min(data.two_way ? 10 : 7, room / (data.two_way ? 5 : 3.5)));
    [this.thinnest, this.median] = room < 14 ? [0.5, 0] : [1, 0.5];

    const batches = new Map();
    for (const link of this.inSight) {
      const key = 100 * style.colour(link) + 2 * this.widthAt(style.share(link));
      batches.get(key)?.push(link) ?? batches.set(key, [link]);
    }
    const bold = (link) => Math.max(3, this.widthAt(style.share(link)));
    const chosen = data.chosen.length > 200 ? [] : data.chosen;
    for (const key of [...batches.keys()].sort((a, b) => a - b)) {
      this.stroke(batches.get(key), style.colours[Math.floor(key / 100)], key % 100 / 2);
    }
    for (const link of selected) this.stroke([link], "#1c273338", bold(link), 12);
    for (const links of [chosen, selected]) {
      for (const link of links) this.stroke([link], style.casing, bold(link), 2.5);
      for (const link of links) this.stroke([link], style.colours[style.colour(link)], bold(link));
    }
    this.annotate(room, placePins, style);
  }

  annotate(room, placePins, style) {
    const { pen, view, data } = this, buttons = view.stage.querySelector(".zoom");
    const taken = [[view.width - buttons.offsetWidth - 10, 0, view.width, buttons.offsetHeight + 10]];
    const ends = (links) => links.flatMap((link) => [data.tails[link], data.heads[link]]);
    const spot = (node) => view.toScreen(data.x[node], data.y[node]);
    const isSeen = (node) => spot(node).every((v, axis) => v > 0 && v < (axis ? view.height : view.width));
    const dot = (node, radius, fill, stroke) => {
      pen.beginPath();
      pen.arc(...spot(node), radius, 0, 7);
      Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: 1.2 });
      pen.fill();
      pen.stroke();
    };
    const zones = data.zones.filter(isSeen);
    const junctions = room > 36 ? [...new Set(ends(this.inSight))].filter((n) => !this.isZone.has(n) && isSeen(n)) : [];
    this.showsZones = zones.length > 0 && !style.discs && room > 16 && zones.length < view.width * view.height / 4000;
    for (const node of junctions) dot(node, 1.6, "#fff", ROAD);
    for (const node of this.showsZones ? zones : []) dot(node, 3.6, "#fff", INK);
    for (const [node, share] of style.discs ?? []) {
      dot(node, 1.5 + Math.min(14, room / 1.2) * Math.sqrt(Math.abs(share)), share ? (share < 0 ? LESS : MORE) + "d0" : "#fff", share ? "#fff" : ROAD);
    }

    // In order of importance, each in the first free spot, or not at all.
    const write = (text, places, colour, angle = 0) => {
      const half = pen.measureText(text).width / 2 + 2;
      const [w, h] = [half * Math.abs(Math.cos(angle)) + 7 * Math.abs(Math.sin(angle)), half * Math.abs(Math.sin(angle)) + 7];
      const free = places(half).find(([x, y]) => x > w && y > h && x + w < view.width && y + h < view.height
        && !taken.some((b) => x - w < b[2] && b[0] < x + w && y - h < b[3] && b[1] < y + h));
      if (!free) return false;
      taken.push([free[0] - w, free[1] - h, free[0] + w, free[1] + h]);
      pen.save();
      pen.translate(...free);
      pen.rotate(angle);
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, fillStyle: colour, textAlign: "center", textBaseline: "middle" });
      pen.strokeText(text, 0, 0);
      pen.fillText(text, 0, 0);
      pen.restore();
      return true;
    };
    const mayLabel = data.is_named || room > (this.lines.length < 200 ? 20 : 60), places = mayLabel && room > 16 ? zones : [];
    const labelled = [...new Set([...places.slice(0, 4), ...(mayLabel ? ends(data.chosen.slice(0, 200)).filter(isSeen) : []),
      ...places, ...(mayLabel && room > 50 ? junctions : [])])].slice(0, 80);
    const label = (node) => {
      const [x, y] = spot(node), ways = this.neighbours[node].map((other) => Math.atan2(data.y[other] - data.y[node], data.x[other] - data.x[node]));
      const crossings = ([u, v]) => ways.filter((way) => Math.cos(way - Math.atan2(v - y, u - x)) > 0.85).length;
      write(data.nodes[node], (half) => SIDES.map(([dx, dy]) => [x + dx + Math.sign(dx) * half, y + dy]).sort((a, b) => crossings(a) - crossings(b)), INK);
    };
    for (const [x, y] of labelled.map(spot)) taken.push([x - 3, y - 3, x + 3, y + 3]);
    pen.font = "12.5px system-ui, sans-serif";
    labelled.slice(0, 4).forEach(label); // the largest places come even before the projects' numbers
    placePins(taken);
    labelled.slice(4).forEach(label);

    const written = new Set();
    pen.font = "italic 11px system-ui, sans-serif";
    for (const link of data.names && room > 20 ? [...data.chosen, ...this.inSight] : []) {
      const name = data.names[link], box = this.boxes[link];
      if (!name || written.has(name) || Math.hypot(box[2] - box[0], box[3] - box[1]) * view.k < 4 * name.length) continue;
      const [u, v, angle] = middleOf(this.lines[link]), [x, y] = view.toScreen(u, v);
      const beside = [-13, 13].map((away) => [x - away * Math.sin(angle), y + away * Math.cos(angle)]);
      if (write(name, () => beside, "#44525f", angle)) written.add(name);
    }
  }

  // The link under a point of the screen. Of two directions, it is the one on that side.
  nearest(view, point) {
    const [x, y] = view.toMap(...point), side = this.data.two_way ? 0 : 2 / view.k;
    let found = null, least = 12 / view.k;
    for (const link of this.inSight) {
      const line = this.lines[link], box = this.boxes[link], reach = least + side;
      if (x < box[0] - reach || x > box[2] + reach || y < box[1] - reach || y > box[3] + reach) continue;
      for (let i = 2; i < line.length; i += 2) {
        const dx = line[i] - line[i - 2], dy = line[i + 1] - line[i - 1], length = Math.hypot(dx, dy) || 1;
        const u = x - line[i - 2] + side * dy / length, v = y - line[i - 1] - side * dx / length;
        const along = Math.max(0, Math.min(1, (u * dx + v * dy) / length ** 2));
        const distance = Math.hypot(u - along * dx, v - along * dy);
        if (distance < least) [found, least] = [link, distance];
      }
    }
    return found;
  }
}
