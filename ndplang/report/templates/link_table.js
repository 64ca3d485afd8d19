// A table of a map's links, which sorts and searches all of them but holds only the first rows.
class LinkTable {
  constructor(section, map) {
    const isAll = section.dataset.rows === "all";
    Object.assign(this, { section, map, most: isAll ? (map.data.tails.length > 20 ? 10 : 20) : 200, way: -1, wanted: "" });
    this.links = isAll ? [...map.data.tails.keys()] : map.data.chosen;
    this.order = isAll ? map.member.headers[map.member.layers[map.layer] ?? 0] : null;
    this.bySize = isAll && map.layer === "change"; // until the reader sorts
    section.querySelector("input")?.addEventListener("input", (event) => {
      this.wanted = event.target.value.trim().toLowerCase();
      this.fill();
    });
  }

  // Headings of text are numbers, which no column of the model's can be called.
  rows() {
    const { map, order, way, wanted } = this, { ids } = map.data;
    const found = this.links.filter((link) => `${map.title(link)} ${map.ends(link)} ${ids[link]} ${map.pinAt.get(link)?.[1] ?? ""}`.toLowerCase().includes(wanted));
    if (typeof order === "number") {
      const texts = order ? ids : ids.map((_, link) => map.title(link));
      return found.sort((a, b) => way * NATURAL.compare(texts[a], texts[b]));
    }
    const values = map.column(map.member.headers.indexOf(order));
    const key = (link) => this.bySize ? Math.abs(values[link]) : values[link];
    return values ? found.sort((a, b) => (values[a] === null) - (values[b] === null) || way * (key(a) - key(b))) : found;
  }

  heading(text, key) {
    const cell = element("th", { className: key === text ? "n" : "" }, element("button", {}, text));
    if (key === this.order && !this.bySize) cell.setAttribute("aria-sort", this.way > 0 ? "ascending" : "descending");
    cell.addEventListener("click", () => {
      const place = cell.cellIndex;
      [this.way, this.order, this.bySize] = [key === this.order ? -this.way : 1, key, false];
      this.fill();
      this.section.querySelectorAll("th button")[place].focus();
    });
    return cell;
  }

  row(link) {
    const { map } = this, pin = map.pinAt.get(link), title = map.title(link);
    const name = element("button", { className: "find" }, element("bdi", {}, title));
    if (title !== map.ends(link) && map.ends(link).replace(/ → |–/, " ") !== map.data.ids[link]) name.append(" ", element("small", {}, element("bdi", {}, map.ends(link))));
    const badge = pin ? [element("span", { className: "pin" }, pin[0])] : [];
    const row = element("tr", {}, element("td", {}, element("span", { className: "named" }, ...badge, name)), element("td", {}, map.data.ids[link]),
      ...map.member.headers.map((_, column) => element("td", { className: "n" }, map.figure(column, link))));
    row.addEventListener("click", () => getSelection().isCollapsed && map.find([link]));
    return row;
  }

  fill() {
    const { section, map, most } = this, rows = this.rows(), note = section.querySelector("p");
    const headings = [this.heading("Link", 0), this.heading("Id", 1), ...map.member.headers.map((name) => this.heading(name, name))];
    section.querySelector("h2 span").textContent = map.isAlone ? "" : `: ${map.member.title}`;
    section.querySelector(".scroll").replaceChildren(element("table", { className: "sortable" },
      element("thead", {}, element("tr", {}, ...headings)), element("tbody", {}, ...rows.slice(0, most).map((link) => this.row(link)))));
    note.replaceChildren(rows.length > most ? `The first ${brief(most)} of ${brief(rows.length)} links, ${this.bySize ? "by the size of the change" : "in this order"}. ` : rows.length ? "" : "No link matches.");
    if (rows.length > most) {
      const more = element("button", { className: "longer screen" }, `Show ${Math.min(100, rows.length - most)} more`);
      more.addEventListener("click", () => { this.most += 100; this.fill(); });
      note.append(more);
    }
  }
}
