for (const header of document.querySelectorAll("table.sortable th")) {
  header.addEventListener("click", () => {
    const body = header.closest("table").tBodies[0];
    const way = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    const compare = ({ cells: one }, { cells: other }) => {
      const [a, b] = [one[header.cellIndex], other[header.cellIndex]];
      if (!a.classList.contains("n")) return a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
      const [x, y] = [a, b].map((cell) => Number((cell.dataset.value ?? "-inf").replace("inf", "Infinity")));
      return (x > y) - (x < y);
    };
    body.append(...[...body.rows].sort((one, other) => way * compare(one, other)));
  });
}
