"use strict";

const comparisons = {
  "<=": (a, b) => a <= b,
  ">=": (a, b) => a >= b,
  "<": (a, b) => a < b,
  ">": (a, b) => a > b,
  "=": (a, b) => a === b,
};

for (const section of document.querySelectorAll(".results")) {
  const heads = [...section.querySelectorAll("th")];
  const body = section.querySelector("tbody");
  const rows = [...body.rows];
  const input = section.querySelector("input");
  const isNumber = (column) => heads[column].classList.contains("number");
  const numberIn = (row, column) => parseFloat(row.cells[column].dataset.value);

  // A word is a comparison on a column of numbers, or else text to look for.
  // A bare number must be a whole cell or setting, or "16" would match any id.
  function test(word) {
    const [, name, sign, limit] = word.match(/^(\w+)(<=|>=|<|>|=)(.+)$/) ?? [];
    const column = heads.findIndex((head) => head.dataset.name === name || head.textContent.toLowerCase() === name);
    if (column >= 0 && isNumber(column)) {
      return (row) => comparisons[sign](numberIn(row, column), Number(limit));
    }
    const matches = isNaN(word) ? (text) => text.includes(word) : (text) => text.split(/[ ,=]/).includes(word);
    return (row) => [...row.cells].some((cell) => matches(cell.textContent.toLowerCase()));
  }

  function filter() {
    const words = input.value.toLowerCase().replace(/\s*([<>=]+)\s*/g, "$1").split(/\s+/).filter(Boolean);
    const tests = words.map(test);
    for (const row of rows) row.hidden = !tests.every((passes) => passes(row));
    section.querySelector("output").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  }

  // Undefined figures come last in either direction.
  function sort(column) {
    const direction = heads[column].ariaSort === "ascending" ? -1 : 1;
    for (const head of heads) head.ariaSort = null;
    heads[column].ariaSort = direction > 0 ? "ascending" : "descending";
    const collator = new Intl.Collator("en", { numeric: true });
    rows.sort((a, b) => {
      if (!isNumber(column)) return direction * collator.compare(a.cells[column].textContent, b.cells[column].textContent);
      const [x, y] = [numberIn(a, column), numberIn(b, column)];
      return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : direction * (x - y);
    });
    body.replaceChildren(...rows);
  }

  heads.forEach((head, column) => head.addEventListener("click", () => sort(column)));
  input.addEventListener("input", filter);
  filter();
}
