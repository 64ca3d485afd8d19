// Users' text reaches the page only as text nodes and on the canvas, never as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const FIVE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 5 });
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const NATURAL = new Intl.Collator(undefined, { numeric: true });

// The twin of `brief` in figures.py.
function brief(value) {
  if (value === null) return "";
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e15)) return value.toExponential(2);
  return (size < 1e4 ? FIVE_DIGITS : WHOLE).format(value + 0);
}

const signed = (value) => (value > 0 ? "+" : "") + brief(value);

for (const header of document.querySelectorAll("table.sortable th")) {
  header.addEventListener("click", () => {
    const body = header.closest("table").tBodies[0];
    const way = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    const compare = ({ cells: one }, { cells: other }) => {
      const [a, b] = [one[header.cellIndex], other[header.cellIndex]];
      if (!a.classList.contains("n")) return NATURAL.compare(a.textContent, b.textContent);
      const [x, y] = [a, b].map((cell) => Number((cell.dataset.value ?? "-inf").replace("inf", "Infinity")));
      return (x > y) - (x < y);
    };
    body.append(...[...body.rows].sort((one, other) => way * compare(one, other)));
  });
}
